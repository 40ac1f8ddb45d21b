"""ISRUC-Sleep: its montages, its extracts, and which subgroup a night is of."""

import shutil

import pytest
from scipy.io import savemat

from ssl_sleep.data.open import cohort_of, open_data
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
    assert (cohort_of(folder), cohort_of(folder, "isruc-1")) == ("isruc-3", "isruc-1")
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
