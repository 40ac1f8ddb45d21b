"""A hypnogram on its own: its forms, its doubts and its faults."""

import numpy as np
import openpyxl
import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms import read_hypnogram
from ssl_sleep.data.reading import limits
from tests.data.builders import (
    STAGES,
    WORDS,
    write_lines,
)
from tests.data.hypnograms.formats import FORMATS, rows


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-16-le", "\r"), ("cp1252", "\r\n")]
)
def test_each_format_however_it_is_saved(tmp_path, name, encoding, end):
    path = tmp_path / "night.txt"
    path.write_bytes(end.join(map(str, FORMATS[name])).encode(encoding))
    assert read_hypnogram(path).tolist() == STAGES


@pytest.mark.parametrize(
    "header", [[], [["Epoch", "Stage", "HR"]], [["Night 1"], [], ["Epoch", "Stage", "HR"]]]
)
def test_excel_with_or_without_a_header(tmp_path, header):
    book = openpyxl.Workbook()
    for row in [*header, *([i + 1, WORDS[stage], 60 + i % 3] for i, stage in enumerate(STAGES)), []]:
        book.active.append(row)
    book.save(tmp_path / "night.xlsx")
    assert read_hypnogram(tmp_path / "night.xlsx").tolist() == STAGES


def test_numbered_epochs_keep_their_place(tmp_path):
    path = write_lines(tmp_path / "night.txt", ["Epoch\tStage", "3\tW", "4\t2", "5\t4", "7\tREM"])
    assert read_hypnogram(path).tolist() == [-1, -1, 0, 2, 3, -1, 4]


def test_thousands_marks_are_not_decimals(tmp_path):
    path = write_lines(
        tmp_path / "night.csv", ["onset;duration;stage", "0;990;W", "990;1.020;N2", "2.010;30;R"]
    )
    assert read_hypnogram(path).tolist() == [0] * 33 + [2] * 34 + [4]


def test_visbrains_description_gives_the_coding(tmp_path):
    write_lines(tmp_path / "night_description.txt", ["time 1.0", "W 5", "N1 3", "N2 2", "N3 1", "REM 4"])
    assert (
        read_hypnogram(write_lines(tmp_path / "night.txt", np.repeat(rows("{w}", "53214"), 30))).tolist()
        == STAGES
    )


def test_epochs_with_two_stages_are_unscored(tmp_path, caplog):
    path = write_lines(tmp_path / "night.csv", ["onset,duration,stage", "0,60,W", "30,60,N2", "90,30,R"])
    assert read_hypnogram(path).tolist() == [0, -1, 2, 4]
    assert "two different stages" in caplog.text


@pytest.mark.parametrize(
    ("lines", "message", "options", "expected"),
    [
        ("01234", "4 may be N3 or REM.*--stage-codes", {"stage_codes": "yasa"}, [0, 1, 2, 3, 4]),
        ("012345", "4 may be N3 or REM", {"stage_codes": "rk"}, [0, 1, 2, 3, 3, 4]),
        ("123", "differs between labs", {"stage_codes": "eesm"}, [0, 4, 1]),
        ("XWR", "unknown stage 'X' .line 1", {"stage_codes": "X=?"}, [-1, 0, 4]),
        (["W", "LIGHT"], "fewer than five stages", {"stage_codes": "light=N2"}, [0, 2]),
        (["scorer1,scorer2", "W,N1", "R,R"], "several columns", {"stage_column": "scorer2"}, [1, 4]),
        (
            ["onset,duration,event", "0,30,Uni", "30,30,N2", "60,30,Uni"],
            "unknown stage 'Uni'",
            {"stage_codes": "Uni=W"},
            [0, 2, 0],
        ),
    ],
)
def test_a_doubt_is_named_and_a_flag_settles_it(tmp_path, lines, message, options, expected):
    path = write_lines(tmp_path / "night.txt", lines)
    with pytest.raises(InputError, match=f"night.txt.*{message}"):
        read_hypnogram(path)
    assert read_hypnogram(path, **options).tolist() == expected


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("a.txt", [], "is empty"),
        ("a.txt", ["Some notes on the night"], "no sleep stages"),
        ("a.csv", ["time,stage", "23:00,W", "23:00,W"], "line 2.*23:00:30"),
        ("a.csv", ["onset,stage", "0,W", "30000,W", "60000,W"], "no epoch length"),
        ("a.csv", ["onset,duration,stage", "0,1e12,W"], "over the limit"),
        ("a.csv", ["time,stage", "02:31:00,W", "02:50:30,N2", "02:40:00,N1"], "line 4.*goes back"),
        ("a.csv", ["W,90", "N1,120", "N2,600"], "starts or the ends"),
        ("a.csv", ["onset,stage", "#REF!,W", "30,R"], "line 2"),
        ("a.xml", ["<a>" * 100_000], "more than 32 deep"),
        ("a.xml", ['<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'], "EntitiesForbidden"),
    ],
)
def test_a_bad_hypnogram_is_refused(tmp_path, name, lines, message):
    with pytest.raises(InputError, match=message):
        read_hypnogram(write_lines(tmp_path / name, lines))


def test_an_oversized_hypnogram_is_refused_unread(tmp_path):
    with (tmp_path / "night.txt").open("wb") as file:
        file.truncate(limits.MAX_HYPNOGRAM_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 64 MiB"):
        read_hypnogram(tmp_path / "night.txt")
