"""What each signal format keeps: gaps, annotations and whole records."""

import mne
import numpy as np

from ssl_sleep.data.reading.recording import read_recording
from ssl_sleep.data.source import open_data
from tests.data.builders import (
    STAGES,
    assert_sits_right,
    epoch_notes,
    heard,
    patch,
    signal,
    sizes,
    tones,
    write_edf,
    write_lines,
    write_night,
)
from tests.data.hypnograms.formats import FORMATS


def test_gaps_of_edf_plus_keep_their_place(tmp_path):
    kept = [0, 1, 2, 3, 7, 8, 9, 10, 11]
    values = tones(rate=200).reshape(12, -1)[kept].ravel()
    notes = [(0, 30, "makes room for the time stamps")]
    path = write_edf(tmp_path / "night.edf", [signal("C3-M2", values, 200)], notes, record=30)
    width = int(path.read_bytes()[256 + 216 * 2 + 8 :][:8]) * 2
    for record, epoch in enumerate(kept):
        patch(
            path,
            768 + record * (12_000 + width) + 12_000,
            f"+{30 * epoch}\x14\x14".encode().ljust(width, b"\0"),
        )
    patch(path, 192, b"EDF+D")
    write_lines(tmp_path / "night.txt", FORMATS["words"])
    (night,) = open_data(tmp_path)
    assert np.flatnonzero(night.usable).tolist() == kept
    assert (
        night.stages[kept].tolist()
        == np.array(heard(night))[kept].tolist()
        == np.array(STAGES)[kept].tolist()
    )


def test_raw_objects_and_mnes_formats(tmp_path):
    info = mne.create_info(["left", "brain"], 250, ["eog", "eeg"])
    data = 1e-6 * np.stack([tones(rate=250, size=size, onset=10) for size in (80, 50)])
    data[1, 250 * 50] = np.nan
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.set_annotations(mne.Annotations(*zip(*epoch_notes(onset=10), strict=True))).crop(10)
    raw.save(tmp_path / "night_raw.fif", verbose="error")
    for night in (*open_data([raw, raw.copy()]), *open_data(tmp_path)):
        assert (night.stages.tolist(), heard(night)[2:], sizes(night)) == (STAGES, STAGES[2:], [50, 80])
        assert np.flatnonzero(~night.usable).tolist() == [1]
        assert np.isfinite(night.signals).all()


def test_a_raw_object_is_still_its_files_person(tmp_path):
    raw = mne.io.read_raw_edf(write_night(tmp_path), verbose="error")
    assert open_data(raw.crop(30))[0].person == open_data(tmp_path)[0].person


def test_a_truncated_file_keeps_its_whole_epochs(tmp_path, caplog):
    path = write_night(tmp_path)
    path.write_bytes(path.read_bytes()[: 768 + 400 * 250 + 77])
    assert_sits_right(open_data(tmp_path)[0], STAGES[:8])
    assert "250 of its 360 records" in caplog.text
    patch(path, 236, b"-1      ")
    assert len(read_recording(path)) == 8
