"""Clocks, zones, elapsed times and the other clues to when a stage is."""

from datetime import datetime, timedelta

import pytest

from ssl_sleep import InputError, read_hypnogram
from tests.data.builders import write_lines
from tests.data.hypnograms.laying import NAMES, bouts_of, lines_laid

STAGES = [stage for stage in (0, 1, 2, 3, 2, 4, 0, 2) for _ in range(25)]
N = len(STAGES)
ONE_AM = datetime(2024, 3, 5, 1)
MIDNIGHT = datetime(2024, 3, 2)


def rows(template, first=ONE_AM, jump=0, after=120, words=NAMES):
    """A line for each epoch, by a clock that jumps by ``jump`` seconds ``after`` so many."""

    def at(index):
        return first + timedelta(seconds=30 * index + jump * (index >= after))

    return [
        template.format(n=i + 1, s=30 * i, t=at(i), end=at(i + 1), w=words[w]) for i, w in enumerate(STAGES)
    ]


@pytest.mark.parametrize("jump", [3600, -3600])
@pytest.mark.parametrize("spare", [0, 40])
@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("Epoch,Time,Stage", "{n},{t:%H:%M:%S},{w}"),
        ("Time,Stage", "{t:%I:%M:%S %p},{w}"),
        ("Start,End,Stage", "{t:%H:%M:%S},{end:%H:%M:%S},{w}"),
        ("Start,End,Duration,Event", "{t:%H:%M:%S},{end:%H:%M:%S},30,{w}"),
    ],
)
def test_summer_time_shifts_no_stage(tmp_path, caplog, header, template, jump, spare):
    assert (
        lines_laid(tmp_path, [header, *rows(template, jump=jump)], N + spare, ONE_AM) == STAGES + [-1] * spare
    )
    assert "line 121" in caplog.text and "summer time" in caplog.text


def test_an_unscored_hour_is_told_from_summer_time_by_the_recording_or_the_numbers(tmp_path):
    lines = ["Time,Stage", *rows("{t:%H:%M:%S},{w}", jump=3600)]
    with_hole = STAGES[:120] + [-1] * 120 + STAGES[120:]
    assert lines_laid(tmp_path, lines, N + 120, ONE_AM) == with_hole
    numbered = [f"{i + 1 + 120 * (i >= 120)},{line}" for i, line in enumerate(lines[1:])]
    assert lines_laid(tmp_path, ["Epoch,Time,Stage", *numbered], N + 130, ONE_AM) == with_hole + [-1] * 10


@pytest.mark.parametrize("spare", [5, 40])
def test_where_both_fit_only_a_date_or_an_end_makes_an_hour_summer_time(tmp_path, caplog, spare):
    def laid(header, template, start, first=ONE_AM):
        return lines_laid(tmp_path, [header, *rows(template, first, jump=3600)], N + 120 + spare, start)

    closed_up = STAGES + [-1] * (120 + spare)
    sunday = datetime(2024, 3, 31, 1)
    with_hole = STAGES[:120] + [-1] * 120 + STAGES[120:] + [-1] * spare
    assert laid("Time,Stage", "{t:%H:%M:%S},{w}", ONE_AM) == with_hole
    assert "would also fit night.edf with that hour left out for summer time" in caplog.text
    assert laid("Time,Stage", "{t:%H:%M:%S},{w}", sunday) == closed_up
    assert laid("Time,Stage", "{t},{w}", ONE_AM, first=sunday) == closed_up
    assert laid("Start,End,Stage", "{t:%H:%M:%S},{end:%H:%M:%S},{w}", ONE_AM) == closed_up


def test_a_repeated_hour_that_was_sorted_is_refused(tmp_path):
    lines = [f"{ONE_AM + timedelta(seconds=30 * (i - 120 * (i >= 240))):%H:%M:%S},W" for i in range(400)]
    with pytest.raises(InputError, match="summer time"):
        lines_laid(tmp_path, ["Time,Stage", *sorted(lines)], 400, ONE_AM)


def test_changes_of_stage_on_the_night_of_summer_time_get_a_notice(tmp_path, caplog):
    lines = ["Time,Stage", "00:30:00,W", "00:50:00,N2", "01:40:30,N3", "03:10:00,R"]
    lines_laid(tmp_path, lines, 600, datetime(2024, 3, 24, 0, 30))
    assert not caplog.text
    lines_laid(tmp_path, lines, 600, datetime(2024, 3, 31, 0, 30))
    assert "summer time" in caplog.text


def test_a_scoring_begun_after_the_clocks_changed_goes_by_its_numbers(tmp_path):
    lines = [
        f"{i + 141},{line}" for i, line in enumerate(rows("{t:%H:%M:%S},{w}", datetime(2024, 3, 5, 3, 10)))
    ]
    assert lines_laid(tmp_path, ["Epoch,Time,Stage", *lines], N + 140, ONE_AM) == [-1] * 140 + STAGES


@pytest.mark.parametrize(
    ("zone", "hours"), [("Z", -1), (" UTC", 5), ("+00:00", 0), ("+01:00", 0), ("-0500", -5)]
)
def test_a_zone_is_brought_to_that_of_the_recording(tmp_path, zone, hours):
    lines = rows("{t:%Y-%m-%dT%H:%M:%S}" + zone + ",{w}", ONE_AM + timedelta(hours=hours))
    assert lines_laid(tmp_path, ["time,stage", *lines], N + 30, ONE_AM) == STAGES + [-1] * 30


@pytest.mark.parametrize(("header", "template"), [("Time (UTC)", "{t:%H:%M:%S}"), ("Time", "{t}Z")])
def test_of_the_zones_that_fit_that_which_starts_with_the_recording_wins(tmp_path, caplog, header, template):
    lines = [f"{header},Stage", *rows(template + ",{w}", ONE_AM + timedelta(hours=1))]
    assert lines_laid(tmp_path, lines, N + 130, ONE_AM) == STAGES + [-1] * 130
    assert "moved by -1 h" in caplog.text and "would also fit" in caplog.text


@pytest.mark.parametrize(
    ("header", "first", "n_before"),
    [
        ("Elapsed time", MIDNIGHT, 0),
        ("Time (elapsed)", MIDNIGHT + timedelta(minutes=2), 4),
        ("Tiempo transcurrido", MIDNIGHT + timedelta(minutes=2), 4),
        ("Clock time", MIDNIGHT, 20),
    ],
)
def test_a_header_tells_a_clock_from_elapsed_time(tmp_path, header, first, n_before):
    found = lines_laid(
        tmp_path,
        [f"{header},Stage", *rows("{t:%H:%M:%S},{w}", first)],
        N + 30,
        MIDNIGHT - timedelta(minutes=10),
    )
    assert found == [-1] * n_before + STAGES + [-1] * (30 - n_before)


@pytest.mark.parametrize(("spare", "n_before"), [(0, 0), (19, 0), (20, 20), (30, 20)])
def test_times_from_midnight_go_by_the_clock_if_that_fits(tmp_path, caplog, spare, n_before):
    lines = ["Time,Stage", *rows("{t:%H:%M:%S},{w}", MIDNIGHT)]
    found = lines_laid(tmp_path, lines, N + spare, MIDNIGHT - timedelta(minutes=10))
    assert found == [-1] * n_before + STAGES + [-1] * (spare - n_before)
    assert not n_before or "would also fit night.edf with its times as elapsed" in caplog.text


@pytest.mark.parametrize(("first", "n_before"), [(MIDNIGHT, 20), (datetime(1970, 1, 1, 0, 2), 4)])
def test_a_date_tells_a_clock_from_elapsed_time(tmp_path, first, n_before):
    found = lines_laid(
        tmp_path, ["onset,stage", *rows("{t},{w}", first)], N + 30, MIDNIGHT - timedelta(minutes=10)
    )
    assert found == [-1] * n_before + STAGES + [-1] * (30 - n_before)


def test_a_date_chooses_among_the_days_of_a_long_recording(tmp_path):
    lines = ["time,stage", *rows("{t:%d.%m.%Y %H:%M:%S},{w}")]
    assert lines_laid(tmp_path, lines, 2880 + 500, ONE_AM - timedelta(days=1))[2880:][:N] == STAGES


def test_a_recording_with_a_placeholder_for_its_start_takes_no_clock(tmp_path):
    lines = ["time,stage", *rows("{t:%H:%M:%S},{w}", MIDNIGHT - timedelta(minutes=2))]
    with pytest.raises(InputError, match=r"placeholder.*--ignore-clock"):
        lines_laid(tmp_path, lines, N, datetime(1985, 1, 1))
    assert lines_laid(tmp_path, lines, N, datetime(1985, 1, 1), ignore_clock=True) == STAGES


def test_a_clock_that_skips_while_the_numbers_do_not_needs_a_gap_in_the_recording(tmp_path):
    lines = ["Epoch,Time,Stage", *rows("{n},{t:%H:%M:%S},{w}", jump=120, after=40)]
    with pytest.raises(InputError, match=r"line 42.*by 150 s.*by 30 s.*--ignore-clock"):
        lines_laid(tmp_path, lines, N, ONE_AM)
    assert lines_laid(tmp_path, lines, N, ONE_AM, ignore_clock=True) == STAGES
    gap = [(0.0, 1200.0), (1320.0, 30.0 * (N - 40))]
    assert lines_laid(tmp_path, lines, 0, ONE_AM, segments=gap) == STAGES[:40] + [-1] * 4 + STAGES[40:]


def test_numbers_that_may_count_rows_yield_to_times_that_fit_the_recording(tmp_path, caplog):
    lines = ["Epoch,Time,Stage", *rows("{n},{t:%H:%M:%S},{w}", jump=120, after=40)]
    assert lines_laid(tmp_path, lines, N + 4, ONE_AM) == STAGES[:40] + [-1] * 4 + STAGES[40:]
    assert "line 42" in caplog.text and "Its times are used" in caplog.text
    with pytest.raises(InputError, match="by 150 s"):
        lines_laid(tmp_path, [lines[0], *lines[5:]], N + 4, ONE_AM)


def test_lengths_too_short_for_seconds_are_epochs_though_the_recording_runs_on(tmp_path):
    lines = ["stage,duration", *(f"{NAMES[stage]},{n}" for _, n, stage in bouts_of(STAGES))]
    assert lines_laid(tmp_path, lines, N + 9) == STAGES + [-1] * 9


@pytest.mark.parametrize("lines", [rows("{w}"), ["onset,stage", *rows("{s},{w}")]])
def test_a_scoring_of_the_recorded_time_alone_skips_the_gaps(tmp_path, lines):
    gap = [(0.0, 1200.0), (1320.0, 30.0 * (N - 40))]
    assert lines_laid(tmp_path, lines, 0, segments=gap) == STAGES[:40] + [-1] * 4 + STAGES[40:]


@pytest.mark.parametrize(
    "lines",
    [
        ["Start time: 01:05:00", *rows("{w}")],
        ["Elapsed,Clock time,Stage", *rows("{s},{t:%H:%M:%S},{w}", ONE_AM.replace(minute=5))],
    ],
)
def test_a_stated_start_places_a_scoring_that_counts_from_it(tmp_path, lines):
    assert lines_laid(tmp_path, lines, N + 14, ONE_AM) == [-1] * 10 + STAGES + [-1] * 4
    assert lines_laid(tmp_path, lines, N, ONE_AM) == STAGES


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["stage,duration", "W,30", "N1,60", "N2,90"], [0, 1, 1, 2, 2, 2]),
        (["stage,duration", "W,30", "N1,60", "N2,90"], [0, 1, 2]),
        (["stage,duration", "W,1:00", "N1,0:30", "N2,1 min 30 s"], [0, 0, 1, 2, 2, 2]),
        (["stage,duration", "W,1", "N1,0.5", "N2,1.5"], [0, 0, 1, 2, 2, 2]),
        (["W,60", "N1,30", "N2,90"], [0, 0, 1, 2, 2, 2]),
        (["stage,epochs", "W,2", "N1,1", "N2,3"], [0, 0, 1, 2, 2, 2]),
        (["epoch,stage,duration", "3,W,60", "5,N1,30", "7,N2,60"], [-1, -1, 0, 0, 1, -1, 2, 2]),
        (["epoch,stage,duration", "1,W,60", "2,N1,30", "3,N2,60"], [0, 0, 1, 2, 2]),
        (["index,epoch,stage", "0,3,W", "1,4,N1", "2,5,N2"], [-1, -1, 0, 1, 2]),
        (["end,stage", "90,W", "120,W", "150,N2"], [-1, -1, 0, 0, 2]),
        (["end,stage", "90,W", "120,N1", "180,N2"], [0, 0, 0, 1, 2, 2]),
        (["end time,stage", "22:01:30,W", "22:02:00,W", "22:02:30,N2"], [-1, -1, 0, 0, 2]),
        (["onset,duration,stage", "0,2,W", "60,1,N1", "90,3,N2", "180,1,R"], [0, 0, 1, 2, 2, 2, 4]),
        (["onset,Zeitraum,stage", "0,60,W", "60,30,N1", "90,30,N2", "180,30,R"], [0, 0, 1, 2, -1, -1, 4]),
        (["onset,stage,count", "0,W,2", "60,N1,1", "90,N2,3"], [0, 0, 1, 2, 2, 2, -1]),
        (["stage,seconds", "W,60", "N1,30", "N2,90"], [0, 0, 1, 2, 2, 2]),
        (["from,to,stage", "30,90,W", "90,120,N1"], [-1, 0, 0, 1]),
        (["Time (h),stage", "0.033,W", "0.042,W", "0.05,N1", "0.058,N1"], [-1, -1, -1, -1, 0, 0, 1, 1]),
        (
            ["stage,duration", *(f"N{1 + n % 2},{30 * n}" for n in range(1, 9))],
            [1 + n % 2 for n in range(1, 9) for _ in range(n)],
        ),
        (["onset,stage", "0,W", "90,N1", "180,N2"], [0, 0, 0, 1, 1, 1, 2, 2]),
        (["onset,duration,stage", "0,45,W", "45,30,N1", "75,60,N2"], [0, 1, 2, 2]),
    ],
)
def test_the_columns_of_time_in_their_usual_forms(tmp_path, lines, expected):
    seconds = 15 * (lines[1] == "0,45,W")  # a recording that was cropped inside an epoch
    assert lines_laid(tmp_path, lines, len(expected) + seconds / 30) == expected


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["start,end,duration,stage", "0,30,30,W", "30,90,30,N2"], "line 3: a stage lasts 30 s, but 60 s"),
        (["onset,duration,stage", "0,30,W", "30,2592000,N2"], "line 3: a stage lasts 2,592,000 s"),
        (["start,end,stage", "0,30,W", "60,30,N2"], "line 3.*ends before it begins"),
        (["onset,duration,stage", "0,30,W", "30,long,N2"], "line 3: 'long'"),
        (["t0,duration,stage", "120,30,W", "150,30,N1", "180,30,N2"], "'t0'.*starts or the ends"),
        (["epoch,pos,stage", "1,120,W", "2,150,N1", "3,180,N2"], "'pos'.*starts or the ends"),
        (["stage,duration", "W,n/a", "N1,60", "N2,30"], "line 2: 'n/a'"),
        (
            ["epoch,stage", *(f"{n % 4 + 1},W" for n in range(8))],
            "line 6: its epoch number comes a second time",
        ),
        (["stage,time", "W,60", "N1,30", "N2,90", "N3,60"], "line 3: 'time' does not rise"),
        (["onset,stage", "0,W", "4.5,N1", "6,N2", "18,N3"], "every 4.5 s.*'onset .min.'"),
    ],
)
def test_times_that_conflict_or_leave_a_doubt_are_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read_hypnogram(write_lines(tmp_path / "night.csv", lines))


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        (["when,stage", "23:00,W", "23:00,W", "23:01,N1"], "'when'"),
        (["epoch,stage,arousal duration", "1,W,0", "2,N1,4", "3,N1,0"], "'arousal duration'"),
        (["*Duration_sec\t360", "Stage", "W", "N1"], "has no times"),
        (["stage,count", "W,4", "N1,2", "N2,7", "N3,3"], "'count'"),
        (["stage,duration", "W,30", "N1,60", "N2,90"], "times at which stages end"),
    ],
)
def test_a_column_that_may_be_a_time_is_named(tmp_path, caplog, lines, named):
    read_hypnogram(write_lines(tmp_path / "night.csv", lines))
    assert named in caplog.text


def test_a_column_that_only_repeats_the_times_is_not_mentioned(tmp_path, caplog):
    lines = [
        f"{30 * first},{30 * n},{7680 * first + 1},{7680 * (first + n)},{NAMES[stage]}"
        for first, n, stage in bouts_of(STAGES)
    ]
    assert lines_laid(tmp_path, ["onset,duration,begsample,endsample,stage", *lines], N) == STAGES
    assert not caplog.text


def test_changes_of_stage_keep_their_times_over_a_gap(tmp_path):
    lines = ["onset,stage", *(f"{30 * first},{NAMES[stage]}" for first, _, stage in bouts_of(STAGES))]
    assert lines_laid(tmp_path, lines, 0, segments=[(0.0, 1200.0), (1320.0, 30.0 * (N - 44))]) == STAGES


def test_a_scoring_that_leaves_the_gaps_out_is_in_no_doubt(tmp_path, caplog):
    lines = rows("{s},{w}")
    gap = [(0.0, 1200.0), (1320.0, 30.0 * (N - 40))]
    found = lines_laid(tmp_path, ["onset,stage", *lines[:40], *lines[44:]], 0, segments=gap)
    assert found == STAGES[:40] + [-1] * 4 + STAGES[44:] + [-1] * 4 and not caplog.text
