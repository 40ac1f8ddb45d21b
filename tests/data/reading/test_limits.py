"""What impossible and damaged files give."""

import logging

import numpy as np
import pytest
from edfio import Patient

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms import read_hypnogram
from ssl_sleep.data.reading import limits
from ssl_sleep.data.reading.recording import read_recording
from ssl_sleep.data.source import open_data
from tests.data.builders import (
    epoch_notes,
    patch,
    signal,
    tones,
    with_damaged_bytes,
    write_edf,
    write_lines,
    write_night,
)
from tests.data.hypnograms.formats import FORMATS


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


@pytest.mark.filterwarnings("error")
def test_damaged_files_are_read_or_refused_in_one_line(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    edf = write_edf(tmp_path / "whole.edf", [signal("EEG", tones([0, 2]))], epoch_notes([0, 2])).read_bytes()
    tables = ["\n".join(map(str, lines)).encode() for lines in FORMATS.values()]
    cases = [(edf, 768, "a.edf", read_recording), (edf, 1100, "a.edf", read_hypnogram)] * 150
    for data, reach, name, read in (
        cases + [(table, len(table), "a.txt", read_hypnogram) for table in tables] * 15
    ):
        (tmp_path / name).write_bytes(with_damaged_bytes(data, rng, reach))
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
