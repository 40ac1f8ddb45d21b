"""Recordings on disk to scored nights, read back by other libraries."""

import json
import os
import shutil
import sys
from dataclasses import replace
from datetime import date, datetime, time

import edfio
import matplotlib.image
import mne
import numpy as np
import pandas as pd
import pyedflib
import pytest
import torch
from sklearn import metrics

from ssl_sleep import STAGES, InputError, ReadOptions, create_encoder, fit_stager, read_hypnogram
from ssl_sleep.data.reading.recording import read_recording
from ssl_sleep.scoring.annotations import write_annotations
from ssl_sleep.scoring.lights import Lights
from ssl_sleep.scoring.picture import draw_night
from ssl_sleep.scoring.score import score
from ssl_sleep.scoring.scored import ScoredNight

TRUTH = np.array([0, 0, 1, 2, 2, -1, -1, 3, 3, 4, 4, 0])
NAMES = ["W", "W", "N1", "N2", "N2", "?", "?", "N3", "N3", "REM", "REM", "W"]
HERTZ = np.array([20, 7, 13, 1, 4])


def write_night(path, stages=TRUTH, labels=("EEG C4-M1", "EOG E1-M2"), token="X"):
    """Each stage is a sine of its own frequency, and unscored epochs are flat. 10 s are left over."""
    epochs = 40 * np.sin(2 * np.pi * HERTZ[stages, None] * np.arange(6000) / 200) * (stages[:, None] >= 0)
    samples = np.append(epochs, np.zeros(2000))
    signals = [
        edfio.EdfSignal(samples, 200, label=label, physical_dimension="uV", physical_range=(-200, 200))
        for label in labels
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        signals,
        patient=edfio.Patient(code="P123", name="Surname_Given"),
        recording=edfio.Recording(
            startdate=date(2021, 3, 4), hospital_administration_code="WARD7", additional=[token]
        ),
        starttime=time(23, 15, 7),
    ).write(path)
    return path


@pytest.fixture(scope="module")
def stager(tmp_path_factory):
    stages = np.random.default_rng(0).permutation(np.arange(40) % 5)
    night = read_recording(write_night(tmp_path_factory.mktemp("fit") / "a.edf", stages))
    torch.manual_seed(0)
    encoder = create_encoder("tinysleepnet", 2, preset="small")
    encoder.provenance.channels = list(night.channels)
    return fit_stager(encoder, [replace(night, stages=stages.astype(np.int8))], method="linear")


@pytest.fixture(scope="module")
def model(stager, tmp_path_factory):
    stager.save(folder := tmp_path_factory.mktemp("model"))
    return folder


@pytest.fixture
def recording(tmp_path):
    return write_night(tmp_path / "night.edf")


def test_a_file_gives_four_outputs_that_other_libraries_read(recording, model, tmp_path):
    before = recording.read_bytes()
    report = score(recording, model, tmp_path / "night.csv")
    table_path, edf, statistics, picture = report.written
    assert set(tmp_path.iterdir()) == {recording, *report.written} and recording.read_bytes() == before

    table = pd.read_csv(table_path)
    assert list(table) == ["onset", "stage", "p_W", "p_N1", "p_N2", "p_N3", "p_REM"]
    assert table.onset.tolist() == list(range(0, 360, 30)) and table.stage.tolist() == NAMES
    chances = table.iloc[:, 2:].to_numpy()
    np.testing.assert_allclose(chances[TRUTH >= 0].sum(axis=1), 1, atol=1e-5)
    assert (chances.argmax(axis=1) == TRUTH)[TRUTH >= 0].all() and np.isnan(chances[TRUTH < 0]).all()

    notes = mne.read_annotations(edf)
    assert notes.onset.tolist() == [0, 60, 90, 150, 210, 270, 330] and notes.duration.sum() == 360
    assert list(notes.description) == [
        f"Sleep stage {mark}" for mark in ("W", "N1", "N2", "?", "N3", "R", "W")
    ]
    for path in (table_path, edf):
        np.testing.assert_array_equal(read_hypnogram(path), TRUTH)

    figures = json.loads(statistics.read_text())
    assert (figures["total_sleep_min"], figures["unscored_min"], figures["note"]) == (3.5, 1, "")
    assert matplotlib.image.imread(picture).std() > 0.1
    for path in report.written:
        assert not any(word in path.read_bytes() for word in (b"Surname", b"P123", b"WARD7", b"simulated"))


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (datetime(2021, 3, 4, 23, 15, 7),) * 2,
        (datetime(1989, 4, 24, 16, 13, 0, 123457), datetime(1989, 4, 24, 16, 13)),
        (datetime(1924, 5, 6, 22, 30), datetime(1985, 1, 1, 22, 30)),
        (None, datetime(1985, 1, 1)),
    ],
)
def test_edfbrowsers_strict_library_accepts_the_annotations(recording, tmp_path, start, expected):
    stages = np.arange(3000) % 5
    night = replace(read_recording(recording), stages=stages, usable=stages >= 0, start=start, simulated=True)
    write_annotations(ScoredNight(night, np.eye(5)[stages], simulated_labels=True), tmp_path / "notes.edf")
    with pyedflib.EdfReader(str(tmp_path / "notes.edf")) as reader:
        onsets, durations, _ = reader.readAnnotations()
        assert reader.filetype == pyedflib.FILETYPE_EDFPLUS
        assert reader.getStartdatetime().replace(microsecond=0) == expected
    np.testing.assert_allclose(onsets, 30 * np.arange(3000), atol=1e-6)
    assert (durations == 30).all()


def test_the_recordings_start_reaches_the_annotations(recording, model, tmp_path):
    edf = edfio.read_edf(score(recording, model, tmp_path, picture=False).written[1])
    assert edf.startdatetime == datetime(2021, 3, 4, 23, 15, 7)


def test_the_picture_shows_each_stage_at_its_label_and_what_was_simulated(recording):
    figure = draw_night(ScoredNight(read_recording(recording), np.eye(5)[TRUTH], simulated_labels=True))
    hypnogram, spectrogram = figure.axes[:2]
    labels = [label.get_text() for label in hypnogram.get_yticklabels()]
    heights = hypnogram.patches[0].get_data().values
    assert ["?" if np.isnan(height) else labels[int(height)] for height in heights] == NAMES
    peaks = 0.5 + spectrogram.images[0].get_array().argmax(axis=0) / 4
    assert (peaks == HERTZ[TRUTH])[TRUTH >= 0].all()
    assert "simulated labels" in hypnogram.get_title()


@pytest.mark.filterwarnings("error")
def test_any_name_can_be_drawn_and_a_flat_night_is_all_unscored(model, tmp_path):
    path = write_night(tmp_path / "=a$\\frac{$ 夜.v2.edf", np.full(3, -1), labels=["EEG $^{$"])
    report = score(tmp_path, model, tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / f"{path.stem}.csv").stage.tolist() == ["?"] * 3
    assert len(report.written) == 5 and pd.read_csv(report.written[-1]).night[0].startswith("'=a")


@pytest.mark.parametrize("what", ["recording", "labels"])
def test_every_output_says_what_was_simulated(stager, tmp_path, what):
    replace(stager, simulated=what == "labels").save(tmp_path / "model")
    path = write_night(tmp_path / "n.edf", token="ssl_sleep_simulated_seed_0" if what == "recording" else "X")
    written = score(path, tmp_path / "model", tmp_path / "out.csv", picture=False).written
    assert len(written) == 3
    assert all(f"simulated {what}".encode() in path.read_bytes().replace(b"_", b" ") for path in written)


def test_a_lone_flat_epoch_is_unscored_although_its_neighbours_ring_into_it(model, tmp_path):
    path = write_night(tmp_path / "night.edf", np.array([0, -1, 0]))
    assert pd.read_csv(score(path, model, tmp_path / "out.csv", picture=False).written[0]).stage[1] == "?"


def test_eeg_alone_works_with_a_notice(model, tmp_path, caplog):
    path = write_night(tmp_path / "night.edf", labels=["EEG C3-M2"])
    table = pd.read_csv(score(path, model, tmp_path / "out.csv", picture=False).written[0])
    assert "no EOG" in caplog.text and table.stage[TRUTH >= 0].isin(STAGES).all()
    with pytest.raises(InputError, match="no channel 'O1'"):
        score(path, model, tmp_path / "out.csv", ReadOptions(eeg=("O1",)))


def test_a_folder_keeps_equal_stems_apart_and_outlives_a_bad_night(model, tmp_path):
    source, out = tmp_path / "in", tmp_path / "in" / "scored"
    lengths = {"a/night.edf": 3, "b/night.edf": 4, "b/night.rec": 5, "c/other.edf": 6}
    for name, length in lengths.items():
        write_night(source / name, TRUTH[:length])
    (source / "a" / "broken.edf").write_bytes(b"0       and nothing more")
    for _ in range(2):  # the second time, its own outputs lie among the recordings
        report = score(source, model, out, picture=False)
        assert list(report.failed) == ["a/broken.edf"] and "broken.edf" in report.failed["a/broken.edf"]
        names = ["a/night.csv", "b/night.edf.csv", "b/night.rec.csv", "other.csv"]
        assert [len(pd.read_csv(out / name)) for name in names] == [3, 4, 5, 6]
        cohort = pd.read_csv(out / "statistics.ssl-sleep.csv")
        assert dict(zip(cohort.file, 2 * cohort.recording_min, strict=True)) == lengths


def test_an_unforeseen_failure_costs_one_night(model, tmp_path, monkeypatch):
    def read(path, options):
        if path.stem == "huge":
            raise MemoryError("no room")
        return read_recording(path, options)

    monkeypatch.setattr("ssl_sleep.scoring.score.read_recording", read)
    for name in ("huge.edf", "usual.edf"):
        write_night(tmp_path / name)
    report = score(tmp_path, model, tmp_path / "out", picture=False)
    assert "MemoryError" in report.failed["huge.edf"] and report.written[0].name == "usual.csv"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_file_name_in_another_encoding(model, tmp_path):
    write_night(tmp_path / os.fsdecode("café.edf".encode("latin-1")))
    report = score(tmp_path, model, tmp_path / "out", picture=False)
    assert not report.failed and len(pd.read_csv(report.written[-1])) == 1


def test_a_users_files_are_never_replaced(recording, model, tmp_path):
    out = tmp_path / "night.csv"
    out.write_text("onset,stage\n0,W\n")
    with pytest.raises(InputError, match="did not write it"):
        score(recording, model, out)
    assert out.read_text() == "onset,stage\n0,W\n" and len(list(tmp_path.iterdir())) == 2

    out.unlink()
    score(recording, model, out, picture=False)
    out.write_text(corrected := out.read_text().replace(",N1,", ",N2,"))
    assert "edited" in score(tmp_path, model, tmp_path).failed["night.edf"] and out.read_text() == corrected

    other = shutil.copy(recording, tmp_path / "other.ssl-sleep.edf")
    with pytest.raises(InputError, match=r"other\.ssl-sleep\.edf exists"):
        score(recording, model, tmp_path / "other.csv")
    assert other.read_bytes() == recording.read_bytes()


@pytest.mark.parametrize(
    ("source", "out", "message"),
    [
        ("night.edf", "night.edf", r"must end in \.csv"),
        (".", "all.csv", "`out` must be one too"),
        ("absent.edf", "absent.csv", "does not exist"),
    ],
)
def test_wrong_paths_are_explained(recording, model, tmp_path, source, out, message):
    with pytest.raises(InputError, match=message):
        score(tmp_path / source, model, tmp_path / out)


def statistics_of(report):
    return json.loads(next(path for path in report.written if path.suffix == ".json").read_text())


def test_the_statistics_are_those_between_the_lights(recording, model, tmp_path):
    """The recording starts at 23:15:07, so the lights are off for epochs 1 to 8."""
    report = score(recording, model, tmp_path / "night.csv", lights=Lights("23:15:37", "270"))
    figures = statistics_of(report)
    assert (figures["lights_off_s"], figures["lights_on_s"], figures["recording_min"]) == (30, 270, 4)
    assert (figures["sleep_onset_latency_min"], figures["sleep_efficiency_percent"]) == (0.5, 62.5)
    assert figures["REM_min"] == 0 and pd.read_csv(report.written[0]).stage.tolist() == NAMES


def test_agreement_with_the_hypnogram_beside_a_night_is_scikit_learns(recording, model, tmp_path, caplog):
    caplog.set_level("INFO", "ssl_sleep")
    theirs = np.array([0, 1, 1, 2, 3, 2, 2, 3, 3, 4, -1, 0])
    recording.with_suffix(".txt").write_text("\n".join([*STAGES, "?"][stage] for stage in theirs))
    both = theirs[(theirs >= 0) & (TRUTH >= 0)], TRUTH[(theirs >= 0) & (TRUTH >= 0)]
    for _ in range(2):  # the second time, our own night.csv lies there too
        figures = statistics_of(score(recording, model, tmp_path / "night.csv", picture=False))
        assert figures["confusion"] == metrics.confusion_matrix(*both).tolist()
        assert figures["macro_f1"] == pytest.approx(metrics.f1_score(*both, average="macro"), abs=1e-4)
        assert figures["kappa"] == pytest.approx(metrics.cohen_kappa_score(*both), abs=1e-4)
    assert "9 epochs: macro-F1" in caplog.text and not figures["seen_in_training"]
    score(tmp_path, model, tmp_path / "out", picture=False)
    assert pd.read_csv(tmp_path / "out" / "statistics.ssl-sleep.csv").accuracy.tolist() == [0.7778]
    assert "kappa" not in statistics_of(score(recording, model, tmp_path / "night.csv", agreement=False))


def test_agreement_follows_a_hypnogram_that_starts_later(recording, model, tmp_path):
    rows = [f"{30 * epoch},30,{NAMES[epoch]}" for epoch in range(2, 12)]
    (tmp_path / "night_stages.csv").write_text("\n".join(["onset,duration,stage", *rows]))
    figures = statistics_of(score(recording, model, tmp_path / "out" / "a.csv", picture=False))
    assert (figures["compared_epochs"], figures["accuracy"]) == (8, 1)


def test_our_own_scoring_or_an_unreadable_one_gives_no_agreement(recording, model, tmp_path, caplog):
    for _ in range(2):
        assert "kappa" not in statistics_of(score(recording, model, tmp_path / "night.csv", picture=False))
    recording.with_suffix(".txt").write_text("W\n" * 900)
    assert "kappa" not in statistics_of(score(recording, model, tmp_path / "night.csv", picture=False))
    assert "No agreement is reported" in caplog.text


def test_agreement_on_a_person_whom_the_stager_learned_from_is_marked(recording, tmp_path, caplog):
    recording.with_suffix(".txt").write_text("\n".join(NAMES))
    fit_stager("frugal-sim", recording, method="linear").save(tmp_path / ".own")
    assert statistics_of(score(recording, tmp_path / ".own", tmp_path / "a.csv"))["seen_in_training"]
    assert "their agreement flatters it" in caplog.text
