"""The files around a night: its parts, its exports, and scorings that are not read."""

import shutil
from datetime import time

import pytest

from ssl_sleep import InputError, open_data
from ssl_sleep.data import prepare as preparing
from ssl_sleep.data import store
from ssl_sleep.data.reading import finding
from tests.data.builders import (
    STAGES,
    WORDS,
    assert_sits_right,
    epoch_notes,
    heard,
    patch,
    scored_raw,
    signal,
    tones,
    write_edf,
    write_lines,
    write_night,
)

LIST = [WORDS[stage] for stage in STAGES]


def write_parts(folder, names, second_start, notes=False):
    for name, stages, start in zip(
        names, (STAGES[:5], STAGES[5:]), (time(23, 59), second_start), strict=True
    ):
        write_edf(
            folder / f"{name}.edf",
            [signal("C4-M1", tones(stages))],
            epoch_notes(stages) if notes else None,
            start,
        )


@pytest.mark.parametrize(
    "names", [("p1_part1", "p1_part2"), ("p1_1", "p1_2"), ("p1", "p1 (2)"), ("p1-a", "p1-b")]
)
@pytest.mark.parametrize("scoring", ["whole", "of each", "inside"])
def test_consecutive_files_are_one_night(tmp_path, names, scoring):
    write_parts(tmp_path, names, time(0, 1, 30), notes=scoring == "inside")
    if scoring == "whole":
        write_lines(tmp_path / "p1.txt", LIST)
    if scoring == "of each":
        write_lines(tmp_path / f"{names[0]}.txt", LIST[:5])
        write_lines(tmp_path / f"{names[1]}.txt", LIST[5:])
    (night,) = open_data(tmp_path)
    assert night.name == "p1"
    assert_sits_right(night)


def test_the_pause_between_parts_keeps_its_place(tmp_path):
    write_parts(tmp_path, ("p1_part1", "p1_part2"), time(0, 3, 30), notes=True)
    (night,) = open_data(tmp_path)
    assert night.stages.tolist() == STAGES[:5] + [-1] * 4 + STAGES[5:]
    assert [stage for stage, usable in zip(heard(night), night.usable, strict=True) if usable] == STAGES


@pytest.mark.parametrize("second_start", [time(23, 59), time(0, 20)])
def test_numbered_files_that_do_not_follow_at_once_are_other_people(tmp_path, second_start):
    write_parts(tmp_path, ("nap_1", "nap_2"), second_start)
    assert len({night.person for night in open_data(tmp_path)}) == 2


def test_a_manifest_keeps_parts_apart_and_one_part_can_be_opened_alone(tmp_path):
    write_parts(tmp_path, ("p1_part1", "p1_part2"), time(23, 59), notes=True)
    assert_sits_right(open_data(tmp_path)[0])
    assert_sits_right(open_data(tmp_path / "p1_part2.edf")[0], STAGES[5:])
    write_lines(tmp_path / "manifest.csv", ["file", "p1_part1.edf", "p1_part2.edf"])
    assert [len(night) for night in open_data(tmp_path)] == [5, 7]


@pytest.mark.parametrize(
    ("name", "naming"), [("p1_raw.fif", "neuromag"), ("sub-1_task-sleep_eeg.fif", "bids")]
)
def test_a_split_fif_is_one_night(tmp_path, name, naming):
    scored_raw(stages=STAGES * 8, n_channels=4).save(tmp_path / name, split_size="3MB", split_naming=naming)
    (night,) = open_data(tmp_path)
    assert_sits_right(night, STAGES * 8)
    max(tmp_path.glob("*-*.fif")).unlink()
    with pytest.raises(InputError, match="Copy all its parts"):
        open_data(tmp_path)


def test_a_recording_and_its_export_are_one_night_and_neither_is_a_hypnogram(tmp_path, caplog):
    write_night(tmp_path, "p1")
    scored_raw().set_annotations(None).save(tmp_path / "p1_raw.fif")
    shutil.copy(tmp_path / "p1_raw.fif", tmp_path / "p1.fif")
    for source in (tmp_path, tmp_path / "p1.fif", tmp_path / "p1_raw.fif"):
        (night,) = open_data(source)
        assert_sits_right(night)
    assert "p1.edf in another format" in caplog.text


@pytest.mark.parametrize(
    "name",
    ["p1.json", "p1.npy", "p1.xls", "p1.rml", "p1_AB.vis", "p1stages.h5", "p1_stages.mat", "scores/p1.pkl"],
)
@pytest.mark.parametrize("has_hypnogram", [False, True])
def test_a_scoring_that_is_not_read_is_named(tmp_path, caplog, name, has_hypnogram):
    write_night(tmp_path, "p1")
    if not has_hypnogram:
        (tmp_path / "p1.txt").unlink()
    for other in ("p1.png", "README.txt", name):
        write_lines(tmp_path / other, ["0"])
    open_data(tmp_path)
    assert name in caplog.text and "png" not in caplog.text and "README" not in caplog.text


def test_a_cohorts_night_without_its_usual_scoring_names_the_one_it_has(tmp_path, caplog):
    write_night(tmp_path, "shhs1-200001")
    open_data(tmp_path)
    assert "shhs1-200001.txt" in caplog.text


def test_a_second_scoring_is_named(tmp_path, caplog):
    write_edf(tmp_path / "p1.edf", [signal("C4-M1", tones())], epoch_notes([0] * 12))
    write_lines(tmp_path / "p1_hypnogram.txt", LIST)
    write_lines(tmp_path / "p1.csv", ["W"] * 12)
    assert_sits_right(open_data(tmp_path)[0])
    assert "p1.csv" in caplog.text and "stages of its own" in caplog.text


@pytest.mark.parametrize("lines", [["C4", *tones([2])], ["onset,duration,event", "5,10,Apnea"]])
def test_a_table_of_samples_or_events_does_not_cost_a_night_its_stages(tmp_path, caplog, lines):
    write_edf(tmp_path / "p1.edf", [signal("C4-M1", tones())], epoch_notes())
    write_lines(tmp_path / "p1.csv", lines)
    assert_sits_right(open_data(tmp_path)[0])
    assert "p1.csv" in caplog.text


def test_records_beyond_a_stale_count_are_read_and_padding_is_not(tmp_path, caplog):
    path = write_night(tmp_path)
    with path.open("ab") as file:
        file.write(bytes(100_000))
    assert_sits_right(open_data(tmp_path)[0])
    patch(write_night(tmp_path), 236, b"150     ")
    (whole,) = open_data(tmp_path)
    assert_sits_right(whole)
    assert "holds 360 records, though its header counts 150" in caplog.text
    write_lines(tmp_path / "night.txt", LIST[:5])
    assert open_data(tmp_path)[0].stages.tolist() == STAGES[:5] + [-1] * 7


def test_what_an_earlier_reader_prepared_is_read_again(tmp_path, monkeypatch, caplog):
    """That reader took the parts of a FIF file for nights, and here also loses an epoch."""
    (lab := tmp_path / "lab").mkdir()
    scored_raw(stages=STAGES * 8, n_channels=4).save(lab / "p1_raw.fif", split_size="3MB")
    with monkeypatch.context() as earlier:
        for module in (preparing, store):
            earlier.setattr(module, "READER_VERSION", 1)
        earlier.setattr(finding, "is_later_part_of_fif", lambda path: False)
        earlier.setattr("ssl_sleep.data.reading.recording.kept_epochs", lambda *_: slice(1, None))
        assert len(open_data(lab)) == len(preparing.prepare(lab, tmp_path / "store").prepared) > 1
    assert len(open_data(tmp_path / "store")) > 1 and "Run the same prepare command again" in caplog.text
    preparing.prepare(lab, tmp_path / "store")
    caplog.clear()
    for source in (lab, tmp_path / "store"):
        (night,) = open_data(source)
        assert_sits_right(night, STAGES * 8)
    assert not caplog.text
