"""ISRUC-Sleep: its montages, its extracts, and which subgroup a night is of."""

import shutil
from pathlib import Path

import pytest
from scipy.io import savemat

from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.finding import find_nights
from ssl_sleep.data.source import Source, open_data
from tests.data.builders import (
    STAGES,
    assert_sits_right,
    sizes,
    tones,
    write_channels,
    write_lines,
)

ISRUC = {"LOC-A2": 80, "ROC-A1": 10, "C3-A2": 20, "F4-A1": 50, "C4-A1": 30}


def write_isruc(folder, number, channels=ISRUC, seed=0, stages=STAGES):
    write_channels(folder / f"{number}.rec", channels, 200, stages, seed)
    write_lines(folder / f"{number}_1.txt", [*("01235"[stage] for stage in stages), "", ""])
    write_lines(folder / f"{number}_2.txt", "5" * (len(stages) - 3))


def test_isruc_reads_each_montage_by_name(tmp_path):
    first = tmp_path / "subgroupI"
    write_isruc(first / "1", 1)
    shutil.copy(first / "1/1.rec", first / "1/1.edf")
    write_isruc(first / "2", 2, {"E1-M2": 80, "E2-M1": 10, "C4-M1": 30, "F4-M1": 50}, seed=2)
    write_isruc(first / "8", 8, {"LOC-A2": 80, "C3-A2": 20, "C4-A1": 30}, seed=8)
    write_isruc(first / "40", 40, {"ROC": 5, "A1": 15, "LOC": 105, "A2": 25, "F4": 65}, seed=40)

    nights = open_data(tmp_path)

    assert [(n.name, n.cohort) for n in nights] == [(name, "isruc-1") for name in ("1", "2", "8", "40")]
    assert [sizes(night) for night in nights] == [[50, 80], [50, 80], [30, 80], [50, 80]]
    for night in nights:
        assert_sits_right(night)
        assert night.second_stages.tolist() == [4] * 9 + [-1] * 3
    second = open_data(first / "1", scorer=2, drop_last=2, eog="LOC-ROC")[0]
    assert (second.stages.tolist(), second.second_stages.tolist()) == ([4] * 9 + [-1], STAGES[:-2])
    assert sizes(second) == [50, 70]
    write_lines(first / "8/8_2.txt", "04")
    assert open_data(first / "8")[0].second_stages is None


@pytest.mark.parametrize("folders", [("subgroupI", "Subgroup_2", "ISRUC_S3/RawData"), ("1", "2", "3")])
def test_isruc_numbers_restart_in_each_subgroup(tmp_path, folders):
    places = [(0, "1", 1), (1, "1/1", 1), (1, "1/2", 2), (1, "2/1", 1), (2, "1", 1)]
    for seed, (subgroup, below, number) in enumerate(places):
        write_isruc(tmp_path / folders[subgroup] / below, number, {"F4-A1": 50}, seed)
    nights = open_data(tmp_path)
    expected = [("isruc-1", "1"), ("isruc-2", "1"), ("isruc-2", "1"), ("isruc-2", "2"), ("isruc-3", "1")]
    assert [(night.cohort, night.subject) for night in nights] == expected
    assert (len({night.name for night in nights}), len({night.person for night in nights})) == (5, 4)


def test_isruc_says_which_subgroup_it_assumes(tmp_path_factory, caplog):
    folder = tmp_path_factory.mktemp("download")
    write_isruc(folder / "1/1", 1)
    write_isruc(folder / "2/2", 2, seed=1)
    assert [(n.cohort, n.subject) for n in open_data(folder)] == [("isruc-3", "1"), ("isruc-3", "2")]
    assert "--cohort isruc-1" in caplog.text
    assert (Source.of(folder).cohort(), Source.of(folder).cohort("isruc-1")) == ("isruc-3", "isruc-1")
    assert {night.cohort for night in open_data(folder, cohort="isruc-1")} == {"isruc-1"}


def test_isruc_extracts_lack_their_last_thirty_epochs(tmp_path):
    arrays = {
        name.replace("-", "_"): tones(rate=200, size=size).reshape(-1, 6000) for name, size in ISRUC.items()
    }
    (tmp_path / "subgroupIII-Extractedchannels").mkdir()
    savemat(tmp_path / "subgroupIII-Extractedchannels/subject3.mat", arrays)
    write_lines(tmp_path / "RawData/3/3_1.txt", ["01235"[stage] for stage in STAGES + [2] * 30])
    (night,) = open_data(tmp_path)
    assert (night.cohort, night.subject, sizes(night)) == ("isruc-3", "3", [50, 80])
    assert_sits_right(night)


# Where the nights of each subgroup lie in a download, without their suffix.
FIRST = ["1/1", "2/2", "40/40"]
SECOND = ["1/1/1", "1/2/2", "7/1/1"]
THIRD = ["1/1", "2/2", "10/10"]
PEOPLE = {1: ["1", "2", "40"], 2: ["1", "1", "7"], 3: ["1", "2", "10"]}
LAYOUTS = {1: FIRST, 2: SECOND, 3: THIRD}


@pytest.fixture
def root(tmp_path_factory):
    """Unlike ``tmp_path``, it is not named after the test."""
    return tmp_path_factory.mktemp("disk")


def lay_out(folder, nights, endings=(".rec", "_1.txt")):
    for night in nights:
        for ending in endings:
            write_lines(folder / f"{night}{ending}", ["0"])


def found(folder, **options):
    """The cohort, subject and number of scorings of each night."""
    entries = find_nights(folder, ReadOptions(**options))
    return [(entry.cohort, entry.subject, len(entry.hypnograms)) for entry in entries]


def whole(subgroup):
    return [(f"isruc-{subgroup}", subject, 1) for subject in PEOPLE[subgroup]]


@pytest.mark.parametrize(
    ("name", "subgroup"),
    [
        ("subgroupI", 1),
        ("Subgroup_1", 1),
        ("sub-group 1", 1),
        ("ISRUC-Sleep-I", 1),
        ("isruc_group1", 1),
        ("subgroupII", 2),
        ("ISRUC_S3/RawData", 3),
        ("ISRUC-III", 3),
        ("isruc3", 3),
        ("group1/ISRUC-III", 3),
        ("ISRUC-III/group1", 3),
        ("ISRUC-III/s2/raw", 3),
        ("ISRUC-III/copy/group1/raw", 3),
        ("group1_ISRUC-III", 3),
        ("subgroupI/iii", 1),
    ],
)
def test_a_clear_name_gives_the_subgroup_and_beats_a_vague_one(root, name, subgroup, caplog):
    nights = SECOND if subgroup == 2 else THIRD
    lay_out(root / name, nights)
    assert [(cohort, count) for cohort, _, count in found(root)] == [(f"isruc-{subgroup}", 1)] * 3
    assert not caplog.text


@pytest.mark.parametrize("subgroup", LAYOUTS)
@pytest.mark.parametrize(
    "above", ["group1", "group1/ISRUC", "home/s1/data", "i", "group2", "workgroup3", "1", "2", "3", "2024"]
)
def test_a_vague_name_above_all_the_nights_changes_nothing(root, above, subgroup, caplog):
    lay_out(root / above, LAYOUTS[subgroup])
    assert found(root / above) == found(root) == whole(subgroup)
    assert f"By its layout it is read as isruc-{subgroup}" in caplog.text


@pytest.mark.parametrize("above", ["", "group2", "5"])
@pytest.mark.parametrize(
    "names", [("I", "II", "III"), ("group1", "group2", "group3"), ("S1", "S2", "S3"), ("1", "2", "3")]
)
def test_vague_names_side_by_side_are_believed_aloud(root, above, names, caplog):
    for name, nights in zip(names, LAYOUTS.values(), strict=True):
        lay_out(root / above / name, nights)
    assert found(root) == whole(1) + whole(2) + whole(3)
    assert f"{root / above / names[0]} as isruc-1" in caplog.text


@pytest.mark.parametrize(
    ("other", "nights", "subgroup"), [("group2", ["3/3", "4/4"], 3), ("group3", ["3/3", "40/40"], 1)]
)
def test_vague_names_are_not_believed_against_the_layout(root, other, nights, subgroup, caplog):
    lay_out(root / "group1", ["1/1", "2/2"])
    lay_out(root / other, nights)
    assert {cohort for cohort, _, _ in found(root)} == {f"isruc-{subgroup}"}
    assert "By its layout" in caplog.text


@pytest.mark.parametrize("above", ["group1", "s2/data", "subgroupI"])
def test_a_name_above_them_does_not_cost_nights_their_scorings(root, above):
    lay_out(root / above, THIRD)
    assert found(root, cohort="isruc-3") == whole(3)


def test_scorings_in_a_vaguely_named_folder_of_the_subgroup_are_used(root):
    lay_out(root / "ISRUC-III/signals", THIRD, [".rec"])
    lay_out(root / "ISRUC-III/group1", THIRD, ["_1.txt"])
    assert found(root) == whole(3)


@pytest.mark.parametrize(("other", "is_said"), [("subgroupI", False), ("group1", True)])
def test_another_subgroups_scoring_is_not_borrowed(root, other, is_said, caplog):
    lay_out(root / "ISRUC-III", ["1/1"], [".rec"])
    lay_out(root / other, ["1/1"], ["_1.txt"])
    assert found(root) == [("isruc-3", "1", 0)]
    assert ("1_1.txt is not read" in caplog.text) == is_said


@pytest.mark.parametrize(
    ("above", "endings"),
    [
        ("subgroup_analysis", [".rec"]),
        ("isruc_paper/other/data/sets/clinic", [".rec"]),
        ("isruc_paper/clinic", [".rec", ".txt"]),
    ],
)
def test_a_labs_numbered_files_are_not_claimed_by_a_folders_name(root, above, endings):
    lay_out(root / above, ["1"], endings)
    assert found(root) == [("lab", None, len(endings) - 1)]


@pytest.mark.parametrize("night", ["ISRUC/4", "subgroupIII/4", "ISRUC/kept/for/later/4/4"])
def test_unscored_nights_are_claimed_by_their_folder(root, night):
    lay_out(root, [night], [".rec"])
    assert found(root) == [("isruc-3", "4", 0)]


def test_the_working_folder_does_not_name_data_beside_it(root, monkeypatch):
    lay_out(root / "download", THIRD)
    (root / "subgroupI").mkdir()
    monkeypatch.chdir(root / "subgroupI")
    assert found(Path("../download")) == whole(3)
