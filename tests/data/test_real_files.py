"""Real files of each format, against the counts that their publishers or other readers give."""

import shutil

import edfio
import mne
import numpy as np
import pytest

from ssl_sleep.data.hypnograms import read_hypnogram
from ssl_sleep.data.reading.trimming import kept_epochs
from ssl_sleep.data.signals import open_recording
from ssl_sleep.data.source import open_data
from ssl_sleep.data.splits import count_labels, people
from tests.data.builders import patch, signal, write_edf

COUNTS = {
    "isruc/1_1.xlsx": [165, 119, 373, 178, 119],
    "profusion/100022.xml": [171, 61, 571, 119, 129],
    "physionet-2018/tr03-0005.arousal": [367, 58, 267, 72, 81],
    "physionet-2018/tr03-0005-arousal.mat": [367, 58, 267, 72, 81],
    "bids/sub-1/eeg/sub-1_task-Sleep_acq-psg_events.tsv": [200, 57, 398, 172, 87],
    "bids/sub-2/eeg/sub-2_task-Sleep_acq-psg_events.tsv": [94, 51, 450, 206, 112],
    "remlogic/nfle1.txt": [23, 11, 425, 279, 217],
    "remlogic/nfle4.txt": [64, 56, 415, 334, 249],
    "noxturnal/noxturnal_events_example_unicode.csv": [213, 66, 466, 364, 249],
    "yasa/data_full_6hrs_100Hz_hypno_30s.txt": [43, 22, 318, 182, 155],
}


def counts(stages):
    return np.bincount(stages[stages >= 0], minlength=5).tolist()


def write_stand_in(path, seconds):
    """A flat recording that takes no room on disk."""
    write_edf(path, [signal("EEG Fpz-Cz", np.zeros(3000))], record=30)
    patch(path, 236, f"{seconds // 30:<8}".encode())
    patch(path, 512 + 200 * seconds - 1, b"\0")


@pytest.mark.parametrize("name", COUNTS)
def test_each_format_gives_its_counts(real_data, name):
    assert counts(read_hypnogram(real_data / "formats" / name)) == COUNTS[name]


def test_a_stage_a_second_agrees_with_its_epochs(real_data):
    seconds, epochs = map(read_hypnogram, sorted((real_data / "formats/yasa").glob("data_full*")))
    # The file's changes lie up to 29 s before those of the epochs, so they may round to the one before.
    assert ((seconds == epochs) | (seconds == np.roll(epochs, -1))).all()
    assert np.count_nonzero(np.diff(seconds)) == np.count_nonzero(np.diff(epochs))


def test_annotations_agree_with_mne(real_data):
    path = real_data / "formats/edf-annotations/electrophysiologist_Hypnogram.edf"
    notes = mne.read_annotations(path)
    stages = [["W", "N1", "N2", "N3", "R"].index(text.split()[-1]) for text in notes.description]
    np.testing.assert_array_equal(read_hypnogram(path), np.repeat(stages, (notes.duration // 30).astype(int)))


def test_signal_files_agree_with_edfio(real_data):
    paths = sorted((real_data / "formats/edf").iterdir())
    assert len(paths) == 6
    for path in paths:
        ours, theirs = (
            open_recording(path),
            (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path),
        )
        assert (ours.seconds, ours.start) == (theirs.duration, theirs.startdatetime)
        for lead, expected in zip(ours.leads, theirs.signals, strict=True):
            assert (lead.label, lead.rate) == (expected.label, expected.sampling_frequency)
            slack = 1e-6 * np.abs(expected.physical_range).max()
            np.testing.assert_allclose(lead.read(3, len(expected.data)), expected.data[3:], atol=slack)
        notes = sorted((round(note.onset, 5), note.text) for note in ours.annotations())
        assert notes == sorted((round(note.onset, 5), note.text.strip()) for note in theirs.annotations)


def test_sleep_edf_20_gives_the_published_epochs(real_data, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_SLEEP_CACHE", str(tmp_path / ".cache"))
    for scoring in (real_data / "sleep-edf/hypnograms").glob("SC4[01]*"):
        shutil.copy(scoring, tmp_path)
        last = np.flatnonzero(read_hypnogram(scoring) >= 0)[-1]
        write_stand_in(tmp_path / f"{scoring.name[:7]}0-PSG.edf", 30 * int(last + 1))
    nights = open_data(tmp_path)
    shutil.rmtree(tmp_path / ".cache")
    assert (len(nights), len(people(nights))) == (39, 20)
    assert counts(np.concatenate([night.stages for night in nights])) == [8285, 2804, 17799, 5703, 7717]
    assert not any(night.fingerprint for night in nights)


def test_braindecodes_trimming_gives_its_count(real_data):
    nights = map(read_hypnogram, (real_data / "sleep-edf/hypnograms").glob("SC4[01]*"))
    assert sum((s[kept_epochs(s, "braindecode", 30)] >= 0).sum() for s in nights) == 42_307


def test_telemetry_that_starts_late_is_placed_by_onset(real_data, tmp_path):
    scoring = shutil.copy(real_data / "sleep-edf/hypnograms/ST7041JO-Hypnogram.edf", tmp_path)
    write_stand_in(tmp_path / "ST7041J0-PSG.edf", 36_000)
    (night,) = open_data(tmp_path, trim="none")
    assert np.argmax(night.stages >= 0) == 750 // 30
    for note in edfio.read_edf(scoring).annotations:
        span = night.stages[int(note.onset // 30) : int((note.onset + note.duration) // 30)]
        assert set(span) == {{"W": 0, "1": 1, "2": 2, "3": 3, "4": 3, "R": 4}.get(note.text[-1], -1)}


def test_both_nights_of_boas_are_one_person(real_data, tmp_path):
    root = shutil.copytree(real_data / "formats/bids", tmp_path / "boas")
    for number in (1, 2):
        folder = root / f"sub-{number}/eeg"
        folder.chmod(0o755)
        write_stand_in(folder / f"sub-{number}_task-Sleep_acq-psg_eeg.edf", 27_480)
    nights = open_data(root)
    assert len(people(nights)) == 1
    assert [counts(night.stages) for night in nights] == [COUNTS[name] for name in COUNTS if "bids" in name]


def test_a_labs_folder_and_the_feature_tables(real_data):
    assert count_labels(open_data(real_data / "ucddb/five-stage")).tolist() == [328, 58, 280, 137, 19]
    features = open_data(real_data / "sleep-edf/features")
    assert (len(features), len(people(features)), sum(map(len, features))) == (99, 58, 121_769)
