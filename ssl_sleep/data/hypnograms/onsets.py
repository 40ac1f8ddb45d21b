"""Tables whose rows have onsets. Every other clue to their times is held against those."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.clocks import clock_in, may_change_clocks, unwound
from ssl_sleep.data.hypnograms.columns import Column
from ssl_sleep.data.hypnograms.names import counts_epochs, says_clock, says_utc, seconds_per
from ssl_sleep.data.hypnograms.scoring import GRID_SECONDS, LOOSE_TOLERANCE, Scoring, off_grid, stated_start
from ssl_sleep.data.hypnograms.stage_rows import StageRows
from ssl_sleep.data.hypnograms.time_columns import TimeColumns, is_row_counter, is_wall_clock
from ssl_sleep.data.hypnograms.times import DAY, HOUR, has_thousands_marks
from ssl_sleep.data.stage_words import plain

UNIX_START = date(1970, 1, 1)
"""MNE and pandas write seconds from the start as times of this day."""
LEAST_AGREEING_SHARE = 0.7  # of the steps, for numbers to be those of epochs and not of rows
SHORTEST_BOUT = 15  # seconds, for the median one
BY_CLOCK = "by the clock"
AS_ELAPSED = "with its times as elapsed (call the column 'Elapsed time' or 'Clock time' to settle that)"


def by_onsets(table: StageRows, onset: Column, times: TimeColumns) -> Scoring:
    starts = table.checked(onset, onset.seconds)
    durations = _durations(table, onset, times)
    numbers = times.epoch if times.epoch and not is_row_counter(times.epoch) else None
    if is_wall_clock(onset):
        return _by_clock(table, onset, durations, numbers, has_durations=times.duration is not None)

    scoring = table.scoring(starts, durations)
    if not durations.any():
        _check_marks(table, onset, scoring)
    if numbers:
        scoring = _beside_numbers(table, scoring, starts, durations, numbers)
    first = np.argmax(table.is_stage)
    if times.clock and (clock := clock_in(times.clock.cells[first])):
        scoring = stated_start(scoring, clock._replace(time=(clock.time - starts[first]) % DAY))
    return scoring


def _durations(table: StageRows, onset: Column, times: TimeColumns) -> np.ndarray:
    """From the durations or the ends, which must agree; zero without either."""
    to_ends = None
    if times.end and times.end.is_clock == onset.is_clock and not counts_epochs(times.end.name):
        to_ends = times.end.seconds - onset.seconds
        to_ends = to_ends % (DAY / 2) if onset.is_clock else to_ends
    elif times.end and not times.duration:
        notice(
            f"{table.path}: the ends in {times.end.name!r} are not in the unit of its onsets, "
            "and are not used."
        )
    if not times.duration:
        return np.zeros(len(table.rows)) if to_ends is None else np.nan_to_num(to_ends)

    durations = table.lengths(times.duration, has_thousands_marks(onset.cells))
    durations *= _unstated_unit(table, times.duration, onset.seconds, durations)
    if to_ends is not None:
        # A clock may have been changed by an hour in between.
        misfits = off_grid(to_ends - durations, HOUR) if onset.is_clock else np.abs(to_ends - durations)
        for index in np.flatnonzero(table.is_stage & (durations > 0) & (misfits > 2 * LOOSE_TOLERANCE))[:1]:
            raise InputError(
                f"{table.place(index)}: a stage lasts {durations[index]:g} s, but {to_ends[index]:g} s "
                "by its start and end. Correct it, or delete the column that is wrong."
            )
    return durations


def _unstated_unit(table: StageRows, column: Column, onsets: np.ndarray, durations: np.ndarray) -> float:
    """The seconds in one unit of the durations, as their reach to the next onset shows."""
    if seconds_per(column.name) or counts_epochs(column.name):
        return 1.0
    steps = np.diff(onsets[table.is_stage]) % DAY
    lengths = durations[table.is_stage][:-1]
    for unit, seconds in {
        "seconds": 1.0,
        "epochs": table.epoch,
        "minutes": 60.0,
        "milliseconds": 1e-3,
    }.items():
        if np.count_nonzero(np.abs(steps - seconds * lengths) < LOOSE_TOLERANCE) > max(1, len(steps) / 2):
            if seconds != 1:
                notice(f"{table.path}: by its onsets, {column.name!r} is in {unit}. It is read so.")
            return seconds
    return 1.0


def _check_marks(table: StageRows, onset: Column, scoring: Scoring) -> None:
    """Under a vague header, the numbers beside changes of stage may be lengths, or in another unit."""
    if not scoring.lasts_to_end or len(scoring.onsets) < 3:
        return
    falls = np.flatnonzero(np.diff(onset.seconds[table.is_stage]) < 0)
    if (
        len(falls)
        and re.fullmatch(r"(?:stage)?(?:time|sec)\w*", plain(onset.name))
        and table.column.kind != "event"
    ):
        index = np.flatnonzero(table.is_stage)[falls[0] + 1]
        raise InputError(
            f"{table.place(index)}: {onset.name!r} does not rise. Call the column 'duration' or 'onset'."
        )
    usual = np.median(np.diff(scoring.onsets))
    if usual < SHORTEST_BOUT and not seconds_per(onset.name):
        raise InputError(
            f"{table.path} would change its stage every {usual:g} s. Give the unit in the header of "
            f"{onset.name!r}, as in 'onset (min)', or call it 'epoch' if it holds the numbers of epochs."
        )


def _by_clock(
    table: StageRows, onset: Column, durations: np.ndarray, numbers: Column | None, has_durations: bool
) -> Scoring:
    is_long = table.is_stage & (durations >= GRID_SECONDS)
    is_long[table.is_stage.argmax()] = True
    # Short events that bear a stage's name would hide the step from one stage to the next.
    is_stage = is_long if is_long.sum() > table.is_stage.sum() / 2 else table.is_stage
    lengths = durations[is_stage][:-1]
    expected = np.where(has_durations & (lengths > LOOSE_TOLERANCE), lengths, np.nan)
    if numbers:
        counted = table.epoch * np.diff(numbers.values[is_stage])
        if _mostly_agree(counted, np.diff(onset.seconds[is_stage]) % (DAY / 2)):
            expected = counted
    onsets, clock, change, went_forward = unwound(onset.cells, onset.seconds, is_stage, expected, table.place)
    if clock.zone is None and says_utc(onset.name):
        clock = clock._replace(zone=0.0)
    written_durations = durations
    if not has_durations:
        durations = _without_changed_hour(durations, onsets, is_stage)

    scoring = replace(table.scoring(onsets, durations), clock=clock, how=BY_CLOCK)
    as_written = scoring
    if change is not None:
        notice(f"{table.place(change)}: the clock then jumps by an hour, as when summer time begins or ends.")
        if went_forward and not numbers:
            as_written = scoring.shifted(HOUR * (scoring.onsets > onsets[change]))
            ends_show_it = durations[change] < written_durations[change]
            if not ends_show_it and not _is_dated_for_a_change(onset.cells[change]):
                scoring = _or_as_summer_time(as_written, scoring)
    if numbers:
        scoring = _beside_numbers(table, scoring, onsets, durations, numbers)
    return _or_as_elapsed(scoring, as_written, onset)


def _is_dated_for_a_change(cell: str) -> bool:
    clock = clock_in(cell)
    return clock is not None and any(map(may_change_clocks, clock.dates))


def _or_as_summer_time(with_hole: Scoring, closed_up: Scoring) -> Scoring:
    clock = with_hole.clock and with_hole.clock._replace(was_changed=False)
    with_hole = replace(with_hole, clock=clock, how="with that hour as unscored")
    return with_hole.or_else(closed_up, "with that hour left out for summer time", is_fallback=True)


def _without_changed_hour(durations: np.ndarray, onsets: np.ndarray, is_stage: np.ndarray) -> np.ndarray:
    """From start to end, the stage during which the clock was changed is an hour off."""
    rows = np.flatnonzero(is_stage)
    steps = np.diff(onsets[rows])
    excess = durations[rows[:-1]] - steps
    is_off = (excess > HOUR / 2) & (off_grid(excess, HOUR) < 2 * LOOSE_TOLERANCE)
    corrected = durations.copy()
    corrected[rows[:-1][is_off]] = steps[is_off]
    return corrected


def _or_as_elapsed(scoring: Scoring, as_written: Scoring, onset: Column) -> Scoring:
    """Times such as 00:00:30 need not be times of day."""
    clock = scoring.clock
    if clock is None or says_clock(onset.name):
        return scoring
    elapsed = replace(as_written.shifted(clock.time), clock=None)
    if clock.time == 0 or (UNIX_START in clock.dates and clock.time < DAY / 2):
        is_from_mne = UNIX_START in clock.dates
        by_clock = replace(scoring, rivals=(), handicap=float(is_from_mne))
        rivals = (by_clock, *scoring.rivals)
        return replace(elapsed, how=AS_ELAPSED, rivals=rivals, is_fallback=not is_from_mne)
    is_round = off_grid(np.array(clock.time), GRID_SECONDS) == 0
    return scoring.or_else(elapsed, AS_ELAPSED, handicap=1) if is_round else scoring


def _mostly_agree(counted: np.ndarray, steps: np.ndarray) -> bool:
    agree = np.abs(counted - steps) < LOOSE_TOLERANCE
    return bool(agree.sum() >= LEAST_AGREEING_SHARE * len(steps))


def _beside_numbers(
    table: StageRows, scoring: Scoring, onsets: np.ndarray, durations: np.ndarray, numbers: Column
) -> Scoring:
    """Note where the onsets and the epoch numbers part, and whether they begin apart."""
    rows = np.flatnonzero(table.is_stage & np.isfinite(numbers.values))
    epoch = table.options.epoch_seconds or scoring.epoch_seconds
    counted = epoch * np.diff(numbers.values[rows])
    steps = np.diff(onsets[rows])
    if not len(steps) or not _mostly_agree(counted, steps):
        return scoring
    is_bout = np.abs(steps - durations[rows[:-1]]) < LOOSE_TOLERANCE
    for index in np.flatnonzero((np.abs(steps - counted) >= epoch / 2) & ~is_bout & (counted != 0))[:1]:
        is_inside_its_epoch = abs(steps[index] - counted[index]) < epoch and table.column.kind == "event"
        if not is_inside_its_epoch:
            remedy = "give --ignore-clock" if scoring.clock else "delete the onsets"
            conflict = (
                f"{table.place(rows[index + 1])}: its time moves on by {steps[index]:g} s, and its epoch "
                f"number by {counted[index]:g} s. If the numbers are right, {remedy}; if not, delete them."
            )
            may_number_rows = numbers.values[rows[0]] <= 1 and bool((counted == epoch).all())
            return replace(scoring, conflict=conflict, may_number_rows=may_number_rows)

    first = rows[numbers.values[rows].argmin()]
    shift = epoch * (numbers.values[first] - 1) - onsets[first]
    counts_from_zero = scoring.clock is None and abs(shift + epoch) < LOOSE_TOLERANCE
    if numbers.values[first] <= 1 or counts_from_zero or (scoring.clock is None and abs(shift) < epoch):
        return scoring
    by_numbers = replace(scoring.shifted(shift), clock=None)
    return scoring.or_else(by_numbers, "by its epoch numbers", handicap=1 if scoring.clock else 0)
