"""Signals: what must not change what is read, and what damage gives."""

import logging
from datetime import datetime

import mne
import numpy as np
import pytest
from edfio import Bdf, BdfSignal, Patient

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms import read_hypnogram
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading import limits
from ssl_sleep.data.reading.channels import Derivation, MissingChannel, find_channel
from ssl_sleep.data.reading.finding import find_nights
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
    write_channels,
    write_edf,
    write_lines,
    write_night,
)
from tests.data.test_hypnograms import FORMATS

UNITS = [
    (b"uV", 1),
    (b"UV", 1),
    (b"\xb5V", 1),
    ("μV".encode(), 1),
    (b"\x83\xcaV", 1),
    (b"mV", 1e-3),
    (b"V", 1e-6),
]


@pytest.mark.parametrize("seed", range(24))
def test_rate_unit_record_length_and_order_change_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    waves = {label: rng.uniform([0.3, 0], [35, 6], (6, 2)) for label in ("C4-M1", "E1-M2", "ECG", "O1-M2")}

    def sampled(label, rate):
        times = np.arange(900 * rate) / rate
        return sum(20 * np.sin(2 * np.pi * hertz * times + phase) for hertz, phase in waves[label])

    unit, scale = UNITS[seed % len(UNITS)]
    rates = {
        label: int(rng.choice([100, 125, 128, 200, 250, 256, 500, 512]))
        for label in rng.permutation(list(waves))
    }
    signals = [signal(label, sampled(label, rate), rate, "", scale) for label, rate in rates.items()]
    path = write_edf(tmp_path / "night.edf", signals, record=int(rng.choice([1, 2, 4, 9, 30, 60])))
    patch(path, 256 + 96 * 4, unit.ljust(8) * 4)

    read = read_recording(path).signals.transpose(1, 0, 2).reshape(2, -1)

    expected = np.stack([sampled("C4-M1", 100), sampled("E1-M2", 100)])
    np.testing.assert_allclose(read[:, 100:-100], expected[:, 100:-100], atol=0.1)


def test_mains_does_not_alias_and_an_offset_leaves_no_ripple(tmp_path):
    hum = 100 * np.sin(2 * np.pi * 60 * np.arange(90 * 256) / 256)
    offset = BdfSignal(
        30_000 + hum, 256, label="Cz", physical_dimension="uV", physical_range=(-50_000, 50_000)
    )
    Bdf([offset]).write(tmp_path / "night.bdf")
    np.testing.assert_allclose(read_recording(tmp_path / "night.bdf").signals[1], 30_000, atol=0.05)


@pytest.mark.parametrize(
    ("wanted", "labels", "expected"),
    [
        *(
            (wanted, ["ECG", "EEG C4-M1"], (1, None))
            for wanted in ("C4:M1", "c4_a1", "C4A1", "eeg c4 - m1", "C4")
        ),
        ("C4-M1", ["EEG A1-Ref", "EEG C4-Ref"], (1, 0)),
        ("horizontal", ["EEG Pz-Oz", "EOG horizontal"], (1, None)),
        ("C4-M1", ["M1-C4"], (None, 0)),
        ("Fpz-Cz", ["Cz-M2", "Fpz-M1", "Fpz-M2"], (2, 0)),
        ("LOC-A2", ["EOG E2-M2", "EOG E1-M2"], (1, None)),
        ("EOG-L", ["EOG(R)", "EOG(L)"], (1, None)),
        ("C4-M1", ["C4-M2", "C4"], None),
        ("C4", ["C4-M1", "C4-Cz"], None),
        ("EEG", ["EEG(sec)", "EEG2"], None),
    ],
)
def test_labels_match_however_they_are_written(wanted, labels, expected):
    assert find_channel(wanted, labels) == (expected and Derivation(*expected))


def test_channels_come_in_the_order_asked_for(tmp_path):
    path = write_channels(tmp_path / "night.edf", {"M1": 10, "ROC": 80, "C4": 60, "F3": 30})
    night = read_recording(path, ReadOptions(eeg=("f3", "C4-A1")))
    assert (night.channels, sizes(night)) == ((("F3", "eeg"), ("C4-A1", "eeg"), ("ROC", "eog")), [30, 50, 80])
    with pytest.raises(MissingChannel, match=r"night\.edf.*'O1' among: M1, ROC, C4, F3"):
        open_data(tmp_path, eeg="O1")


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


@pytest.mark.parametrize("duration", [30, None])
def test_stages_inside_the_recording(tmp_path, duration):
    notes = [(onset, duration, text) for onset, _, text in epoch_notes()]
    notes += [(95.5, 4, "Movement"), (100, None, "Caf?"), (130, None, "2")]
    notes += [(14.2, 1.5, "REM")] if duration else []
    path = write_edf(tmp_path / "night.edf", [signal("EEG", tones())], notes)
    path.write_bytes(path.read_bytes().replace(b"Caf?", b"Caf\xe9"))
    assert_sits_right(open_data(path)[0])


@pytest.mark.parametrize("notes", [[(12.5, None, "Wake")], [(0.83 * beat, None, "R") for beat in range(300)]])
def test_notes_that_sound_like_stages_are_not_a_scoring(tmp_path, notes, caplog):
    (night,) = open_data(write_edf(tmp_path / "night.edf", [signal("EEG", tones())], notes))
    assert not night.scored.any()
    assert "not read as stages" in caplog.text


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


def test_scoring_reads_the_whole_file_and_no_hypnogram(tmp_path):
    path = write_channels(tmp_path / "SC4001E0-PSG.edf", {"EEG Pz-Oz": 20, "EEG Fpz-Cz": 50}, seconds=375)
    (tmp_path / "SC4001EC-Hypnogram.edf").write_text("damaged")
    night = read_recording(path, ReadOptions(trim="sleep-period"))
    assert [entry.path for entry in find_nights(tmp_path, ReadOptions())] == [path]
    assert (heard(night), sizes(night), night.scored.any()) == (STAGES, [50], False)
    assert night.start == datetime(1985, 1, 1, 22)


def test_flat_epochs_are_marked(tmp_path):
    values = tones(rate=128)
    values[128 * 60 : 128 * 120] = 7
    night = read_recording(write_edf(tmp_path / "night.edf", [signal("EEG", values, 128)]))
    assert np.flatnonzero(~night.usable).tolist() == [2, 3]


def test_a_night_stuck_at_two_levels_is_flat_and_not_in_a_wrong_unit(tmp_path):
    values = np.concatenate([np.full(128 * 150, 300.0), tones([0, 2], 128), np.full(128 * 150, -300.0)])
    night = read_recording(write_edf(tmp_path / "night.edf", [signal("EEG", values, 128)]))
    assert np.flatnonzero(night.usable).tolist() == [5, 6]


@pytest.mark.parametrize(
    ("unit", "message"), [("", "has no unit"), (".V", r"unit '\.V'"), ("V", "no head gives")]
)
def test_a_doubtful_unit_is_asked_for(tmp_path, unit, message):
    path = write_edf(tmp_path / "night.edf", [signal("C3", tones(), unit=unit)])
    with pytest.raises(InputError, match=f"C3.*{message}.*--unit"):
        read_recording(path)
    assert sizes(read_recording(path, ReadOptions(unit="uV"))) == [50]


def test_a_truncated_file_keeps_its_whole_epochs(tmp_path, caplog):
    path = write_night(tmp_path)
    path.write_bytes(path.read_bytes()[: 768 + 400 * 250 + 77])
    assert_sits_right(open_data(tmp_path)[0], STAGES[:8])
    assert "250 of its 360 records" in caplog.text
    patch(path, 236, b"-1      ")
    assert len(read_recording(path)) == 8


@pytest.mark.parametrize(
    ("offset", "data", "message"),
    [
        (0, b"<html>", "not an EDF"),
        (252, b"9999", "9,999 channels, over the limit"),
        (244, b"0       ", "records last 0 s"),
        (244, b"99999999", "over the limit of 14 days"),
        (244, b"100     ", "sampled at 1 Hz"),
        (256 + 104 * 2, b"400     ", "range of zero"),
        (limits.MAX_RECORDING_BYTES, b"0", "over the limit of 65,536 MiB"),
    ],
)
def test_an_impossible_file_is_refused(tmp_path, offset, data, message):
    patch(path := write_night(tmp_path), offset, data)
    with pytest.raises(InputError, match=f"night.edf.*{message}"):
        read_recording(path)
    path.unlink()


def damaged(data, rng, reach):
    data = bytearray(data[: rng.integers(len(data))] if rng.random() < 0.2 else data)
    for at in rng.integers(reach, size=rng.integers(1, 8)):
        data[at : at + 1] = rng.choice([b"", b"-", b"9", b"0", b" ", b"e", b".", b"\0", b"\n", rng.bytes(1)])
    return bytes(data)


@pytest.mark.filterwarnings("error")
def test_damaged_files_are_read_or_refused_in_one_line(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    edf = write_edf(tmp_path / "whole.edf", [signal("EEG", tones([0, 2]))], epoch_notes([0, 2])).read_bytes()
    tables = ["\n".join(map(str, lines)).encode() for lines in FORMATS.values()]
    cases = [(edf, 768, "a.edf", read_recording), (edf, 1100, "a.edf", read_hypnogram)] * 150
    for data, reach, name, read in (
        cases + [(table, len(table), "a.txt", read_hypnogram) for table in tables] * 15
    ):
        (tmp_path / name).write_bytes(damaged(data, rng, reach))
        try:
            result = read(tmp_path / name)
        except InputError as error:
            refused += 1
            assert name in str(error) and "\n" not in str(error) and "Warning" not in str(error)
        else:
            assert np.isin(result if read is read_hypnogram else result.stages, range(-1, 5)).all()
    assert 100 < refused < 600


def test_a_patients_name_reaches_no_message_or_store(tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("SSL_SLEEP_CACHE", str(tmp_path / "cache"))
    for seed, name in enumerate(("good", "truncated", "broken")):
        signals = [signal("EEG", tones(seed=seed))]
        write_edf(tmp_path / f"lab/{name}.edf", signals, patient=Patient(name="Roe_Jane", code="Roe1"))
        write_lines(tmp_path / f"lab/{name}.txt", ["Patient:\tJane Roe", *FORMATS["words"]])
    patch(tmp_path / "lab/truncated.edf", 236, b"361     ")
    patch(tmp_path / "lab/broken.edf", 236, b"Roe")
    with caplog.at_level(logging.DEBUG):
        nights = open_data(tmp_path / "lab")
    stored = b"".join(path.read_bytes() for path in (tmp_path / "cache").rglob("*.json"))
    assert len(nights) == 2 and "broken.edf" in caplog.text and b"truncated" in stored
    assert "Roe" not in caplog.text + repr(nights) + stored.decode()
