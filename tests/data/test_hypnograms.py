from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms import read_hypnogram
from ssl_sleep.data.reading import limits
from ssl_sleep.data.reading.trimming import kept_epochs
from ssl_sleep.data.source import open_data
from tests.data.builders import (
    STAGES,
    WORDS,
    assert_sits_right,
    epoch_notes,
    signal,
    tones,
    write_edf,
    write_lines,
    write_night,
)

RUNS = [(0, 60, "W"), (60, 30, "N1"), (90, 60, "N2"), (150, 60, "N3"), (210, 30, "N2"), (240, 60, "REM")]
RUNS += [(300, 30, "N1"), (330, 30, "W")]


def rows(template, words=WORDS, first=datetime(2020, 2, 1, 23, 58)):
    """A line for each epoch, of a scoring that passes midnight."""
    lines = []
    for i, stage in enumerate(STAGES):
        start, end = (first + timedelta(seconds=30 * n) for n in (i, i + 1))
        lines.append(template.format(i=i, n=i + 1, s=30 * i, t=start, end=end, w=words[stage], m=i / 2))
    return lines


FORMATS = {
    "words": rows("{w}", ["wake", "Stage 1", "NREM2", "Sleep stage N3", "Rem"]),
    "legend": ["# 0: Wake, 1: N1, 2: N2, 3: N3, 4: REM", *STAGES],
    "isruc": rows("{w}", "01235"),
    "rechtschaffen": rows("{w}", "W124R"),
    "one line": [",".join(rows("{w}"))],
    "title": ["Night 2, scored in May", "", "Stage", *rows("{w}\n")],
    "yasa": [",Stage,Confidence", *rows("{i},{w},0.9")],
    "pandas": [",0", *rows("{i},{w}")],
    "ours": ["onset,stage,W,N1,N2,N3,REM", *rows("{s},{w},0.2,0.2,0.2,0.2,0.2")],
    "decimal commas": ["onset;label;duration", *rows("{s},0;{w};30,0")],
    "minutes": ["Time (min)\tStage", *rows("{m}\t{w}")],
    "spaces": ["epoch stage", *rows("{n} Sleep stage {w}")],
    "changes": ["onset,stage", *(f"{a},{c}" for a, _, c in RUNS)],
    "u-time": [f"{a},{b},{c}" for a, b, c in RUNS],
    "lengths": ["stage,duration", *(f"{c},{b}" for _, b, c in RUNS)],
    "visbrain": [
        "*Duration_sec\t360.0",
        "*Datafile\tx",
        "Stage\tDuration",
        *(f"{c}\t{a + b - 0.7}" for a, b, c in RUNS),
    ],
    "old visbrain": ["*Duration_sec\t360.0", *(f"{c}\t{a + b}" for a, b, c in RUNS)],
    "elan": ["time_base 1.0", "epoch_nb 360", "epoch_list", *np.repeat(rows("{w}", "01245"), 30)],
    "remlogic": [
        *["RemLogic Event Export", "Patient:\tJosé", "Events Included:", "SLEEP-S0", "SLEEP-REM", ""],
        "Stade\tHeure [hh:mm:ss]\tÉvénement\tDurée[s]",
        *rows("{w}\t{t:%I:%M:%S %p}\tSLEEP-{w}\t30", ["S0", "S1", "S2", "S4", "REM"]),
        "S0\t12:00:05 AM\tAPNEA\t30",
    ],
    "domino": [
        *[
            "Signal ID: SchlafProfil",
            "Start Time: 01.02.2020 23:58:00",
            "Events list: N3,N2,N1,Rem,Wake",
            "Rate: 30 s",
        ],
        *rows("{t:%d.%m.%Y %H:%M:%S},000; {w}", ["Wach", "N1", "N2", "N3", "Rem"]),
    ],
    "alice": ["Epoch,Time,Stage", *rows("{n},{t:%H:%M:%S},{w}", [11, 12, 13, 14, 15])],
    "noxturnal": [
        *["Heure de début,Heure de fin,Événement,Durée,", "[],[],[],[s],"],
        *rows("{t:%d/%m/%Y %H:%M:%S},{end:%d/%m/%Y %H:%M:%S},{w},30,", ["Éveil", *WORDS[1:]]),
    ],
    "events": ["time,event", *rows("{t:%H:%M:%S},Sleep_stage_{w}"), "00:01:10,Arousal", "00:02:11,Movement"],
}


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
        ("XWR", "unknown stage 'X' .entry 1", {"stage_codes": "X=?"}, [-1, 0, 4]),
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
        ("a.csv", ["time,stage", "02:59:00,W", "02:59:30,W", "02:00:00,N1"], "goes back"),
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


@pytest.mark.parametrize(
    ("lines", "start"),
    [
        (FORMATS["remlogic"], time(23, 56, 53)),
        (FORMATS["domino"], time(23, 56, 53)),
        (["Time\tStage", *rows("{t:%I:%M:%S}\t{w}", first=datetime(2020, 1, 1, 0, 58))], time(0, 56, 53)),
    ],
)
def test_clock_times_are_aligned_with_the_recording(tmp_path, lines, start):
    write_edf(tmp_path / "night.edf", [signal("C4-M1", tones(onset=67, seconds=470))], start=start)
    write_lines(tmp_path / "night_hypnogram.txt", lines)
    (night,) = open_data(tmp_path)
    assert night.onset == 7
    assert_sits_right(night, [-1, -1, *STAGES, -1])


def test_an_annotation_file_may_start_before_its_recording(tmp_path):
    write_edf(tmp_path / "night.edf", [signal("C4-M1", tones())], start=time(0, 0, 20))
    write_edf(tmp_path / "night-stages.edf", notes=epoch_notes(onset=50), start=time(23, 59, 30))
    assert_sits_right(open_data(tmp_path)[0])


def test_clocks_that_disagree_are_refused_and_elapsed_times_are_not(tmp_path):
    write_night(tmp_path)
    write_lines(tmp_path / "night.txt", FORMATS["alice"])
    with pytest.raises(InputError, match="--ignore-clock"):
        open_data(tmp_path)
    assert_sits_right(open_data(tmp_path, ignore_clock=True)[0])
    write_lines(tmp_path / "night.txt", rows("{t:%H:%M:%S},{w}", first=datetime(2020, 1, 1)))
    assert_sits_right(open_data(tmp_path)[0])


def test_a_hypnogram_of_the_wrong_length(tmp_path):
    write_night(tmp_path)
    write_lines(tmp_path / "night.txt", rows("{w}")[:9])
    with pytest.raises(InputError, match=r"has 9 stages.* 12 epochs.*--allow-length-mismatch"):
        open_data(tmp_path)
    assert open_data(tmp_path, allow_length_mismatch=True)[0].stages.tolist() == STAGES[:9] + [-1] * 3
    write_lines(tmp_path / "night.txt", np.repeat(rows("{w}"), 30))
    with pytest.raises(InputError, match="--epoch-seconds 1"):
        open_data(tmp_path)
    assert_sits_right(open_data(tmp_path, epoch_seconds=1)[0])


@pytest.mark.parametrize(
    ("rule", "first", "last"),
    [
        ("none", 0, 304),
        ("deepsleepnet", 39, 164),
        ("braindecode", 41, 163),
        ("sleepyco", 30, 304),
        ("neurosleepnet", 61, 103),
        ("sleep-period", 101, 103),
    ],
)
def test_trimming_rules_worked_by_hand(rule, first, last):
    stages = np.zeros(305, np.int8)
    stages[[101, 103]] = 2
    stages[[90, 91, 110, 304]] = -1
    assert kept_epochs(stages, rule, 30) == slice(first, last + 1)
    assert kept_epochs(np.minimum(stages, 0), rule, 30) == slice(0, 305)
