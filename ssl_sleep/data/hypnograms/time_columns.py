"""Which columns of a hypnogram table say when its stages are."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.columns import Column
from ssl_sleep.data.hypnograms.names import counts_samples, hints_at_time, says_elapsed, seconds_per
from ssl_sleep.data.hypnograms.scoring import LOOSE_TOLERANCE, SHORT_EPOCH, is_multiple, off_grid
from ssl_sleep.data.hypnograms.times import DAY, HOUR, length_of
from ssl_sleep.data.stage_words import plain

LEAST_DISTINCT_SHARE = 1 / 3  # of a clock's cells; a date such as 01.02.20 reads as a time, and repeats
UNIX_SECONDS = (4e8, 4e9)  # from 1982 to 2096
EPOCHS = (SHORT_EPOCH, EPOCH_SECONDS)

_WITHOUT_SECONDS = re.compile(r"\d:\d\d")


class TimeColumns(NamedTuple):
    onset: Column | None = None
    duration: Column | None = None
    end: Column | None = None
    epoch: Column | None = None
    clock: Column | None = None
    """Times of day, beside onsets that count from the start."""


def time_columns(path: Path, columns: list[Column], is_visbrain: bool) -> TimeColumns:
    """By their names, and the others by what they hold. Whatever else looks like a time gets a notice."""
    columns = [_with_unix_times_as_clock(column) for column in columns]
    found = _by_name(columns)
    unnamed = [column for column in columns if _kind(column) is None]
    for fits, kind in VISBRAIN_RULES if is_visbrain else RULES:
        for column in unnamed:
            if getattr(found, kind) is None and column not in found and fits(column, found):
                found = found._replace(**{kind: column})
    for column in columns:
        if column not in found:
            _account_for(path, column, found)
    return found


def is_wall_clock(column: Column) -> bool:
    return column.is_clock and not says_elapsed(column.name) and " day" not in column.cells[0]


def is_row_counter(column: Column) -> bool:
    """Nothing says that its numbers are those of epochs."""
    return column.kind != "epoch" or plain(column.name) == "index"


def _kind(column: Column) -> str | None:
    """Samples say nothing without their rate, so such a column counts as unnamed."""
    if column.kind not in TimeColumns._fields or counts_samples(column.name):
        return None
    if plain(column.name).startswith("sec") and not column.rises and (column.values > 0).all():
        return None  # "Seconds" may as well be lengths
    is_a_count = column.kind == "epoch" and plain(column.name).endswith("s") and not column.rises
    return "duration" if is_a_count and len(column.cells) > 1 else column.kind


def _by_name(columns: list[Column]) -> TimeColumns:
    def doubt(column: Column) -> tuple[bool, ...]:
        is_rounded = (seconds_per(column.name) or 1) > 1
        is_constant = len(set(column.cells)) == 1 and column.kind != "duration"
        return is_constant, is_wall_clock(column), is_rounded, column.is_clock, is_row_counter(column)

    found: dict[str, Column] = {}
    for column in sorted(columns, key=doubt):
        kind = _kind(column)
        if kind == "onset" and kind in found and is_wall_clock(column) and not is_wall_clock(found[kind]):
            kind = "clock"
        if kind:
            found.setdefault(kind, column)
    return TimeColumns(**found)


def _with_unix_times_as_clock(column: Column) -> Column:
    if _kind(column) not in ("onset", "end"):
        return column
    for seconds in (column.values, column.values / 1000):
        if ((seconds > UNIX_SECONDS[0]) & (seconds < UNIX_SECONDS[1])).all():
            return Column(column.name, [datetime.fromtimestamp(each, UTC).isoformat() for each in seconds])
    return column


# What an unnamed column holds, given the columns that are known by then


def _counts_up(column: Column) -> bool:
    return column.rises and not column.is_clock


def _mostly_equal(first: np.ndarray, second: np.ndarray) -> bool:
    misfits = off_grid(first - second, DAY)
    return bool(np.count_nonzero(misfits < LOOSE_TOLERANCE) > len(misfits) / 2)


def _rises_by_one(column: Column, found: TimeColumns) -> bool:
    return _counts_up(column) and bool(np.nanmedian(np.diff(column.values)) == 1)


def _rises_from_zero(column: Column, found: TimeColumns) -> bool:
    if not _counts_up(column) or column.values[0] != 0 or counts_samples(column.name):
        return False
    if found.duration:
        return _mostly_equal(np.diff(column.seconds), found.duration.seconds[:-1])
    return _may_place_the_stages(column, found)


def _is_running_clock(column: Column, found: TimeColumns) -> bool:
    if not column.is_clock or len(set(column.cells)) <= LEAST_DISTINCT_SHARE * len(column.cells):
        return False
    n_falls = np.sum(np.diff(column.seconds) <= 0)
    are_lengths = np.nanmax(column.seconds) < 2 * HOUR and n_falls > len(column.cells) / 4
    return not are_lengths or column.seconds[0] == 0


def _rises_by_the_durations(column: Column, found: TimeColumns) -> bool:
    """By that of its own row, and not by that of the next as an end would."""
    if not found.duration or not _counts_up(column):
        return False
    steps = np.diff(column.seconds)
    durations = found.duration.seconds
    return _mostly_equal(steps, durations[:-1]) and not _mostly_equal(steps, durations[1:])


def _spans_the_onsets(column: Column, found: TimeColumns) -> bool:
    if not found.onset or found.end or _ends_at_the_next_onset(column, found):
        return False
    steps = np.diff(found.onset.seconds)
    units = (1, EPOCH_SECONDS) if len(set(column.cells)) > 1 else (1,)
    return any(_mostly_equal(steps, unit * column.seconds[:-1]) for unit in units)


def _ends_at_the_next_onset(column: Column, found: TimeColumns) -> bool:
    if not found.onset or column.is_clock != found.onset.is_clock:
        return False
    return _mostly_equal(found.onset.seconds[1:], column.seconds[:-1])


def _ends_before_the_next_onset(column: Column, found: TimeColumns) -> bool:
    """In a table without a header, whose stages may leave holes."""
    if not found.onset or column.name or column.is_clock != found.onset.is_clock:
        return False
    onsets = found.onset.seconds
    return bool((column.seconds > onsets).all() and (column.seconds[:-1] <= onsets[1:]).all())


def _holds_whole_epochs(column: Column, found: TimeColumns) -> bool:
    """Where nothing else gives the times. One value throughout may be anything, such as a rate."""
    if any((found.onset, found.end, found.epoch)) or column.rises or len(set(column.cells)) < 2:
        return False
    return any(is_multiple(column.seconds, epoch).all() for epoch in EPOCHS)


def _rises_at_all(column: Column, found: TimeColumns) -> bool:
    return _counts_up(column) and not found.onset


Rule = tuple[Callable[[Column, TimeColumns], bool], str]
RULES: tuple[Rule, ...] = (
    (_rises_by_one, "epoch"),
    (_rises_from_zero, "onset"),
    (_is_running_clock, "onset"),
    (_holds_whole_epochs, "duration"),
    (_rises_by_the_durations, "onset"),
    (_ends_at_the_next_onset, "end"),
    (_spans_the_onsets, "duration"),
    (_ends_before_the_next_onset, "end"),
)
"""In order: each gives its kind to the first unnamed column that fits, unless that kind has been found."""
VISBRAIN_RULES: tuple[Rule, ...] = (
    (_rises_by_one, "epoch"),
    (_rises_at_all, "end"),
)


# The columns that are left


def _account_for(path: Path, column: Column, found: TimeColumns) -> None:
    if _repeats_the_times(column, found) or not _looks_like_time(column):
        return
    label = f"the column {column.name!r}" if column.name else "a column"
    if _counts_up(column) and not found.onset and not found.end and _may_place_the_stages(column, found):
        raise InputError(
            f"{path} has {label} of rising numbers, which may be the starts or the ends of its stages. "
            "Give it in seconds, with the header 'onset' or 'end'."
        )
    notice(f"{path} has {label} that looks like a time ({column.cells[0][:30]!r}, ...). It is not used.")


def _may_place_the_stages(column: Column, found: TimeColumns) -> bool:
    return not found.epoch or np.nanmedian(np.diff(column.seconds)) in EPOCHS


def _looks_like_time(column: Column) -> bool:
    n_distinct = len(set(column.cells))
    if n_distinct == 1:
        return False
    if column.is_clock:
        return n_distinct > LEAST_DISTINCT_SHARE * len(column.cells)
    first = column.cells[0]
    if _WITHOUT_SECONDS.search(first) or length_of(first, counts_hours=False):
        return True
    is_named = column.kind in TimeColumns._fields or hints_at_time(column.name) or seconds_per(column.name)
    return _counts_up(column) or bool(is_named and np.isfinite(column.values).any())


def _repeats_the_times(column: Column, found: TimeColumns) -> bool:
    """It is the starts, ends or durations again, in some unit; or it only counts the rows."""
    values = column.seconds
    if np.array_equal(values - values[0], np.arange(len(values))) and values[0] <= 1:
        return True
    starts = None
    if found.onset:
        starts = found.onset.seconds
    elif found.duration:
        starts = np.cumsum(found.duration.seconds) - found.duration.seconds
    elif found.epoch:
        starts = EPOCH_SECONDS * (found.epoch.values - min(1, found.epoch.values[0]))
    if starts is None or len(starts) < 2:
        return False
    if column.is_clock or (found.onset and is_wall_clock(found.onset)):  # their zeros differ
        return _mostly_equal(np.diff(values), np.diff(starts))
    durations = (
        found.duration.seconds if found.duration else np.diff(starts, append=2 * starts[-1] - starts[-2])
    )
    # Seconds that begin at 30 may as well be the starts of a scoring that begins late.
    may_be_starts = not found.onset and _mostly_equal(np.diff(values), durations[:-1])
    if may_be_starts and values[0] == durations[0] and not found.epoch:
        return False
    return any(_in_proportion(values, times) for times in (starts, starts + durations, durations))


def _in_proportion(values: np.ndarray, seconds: np.ndarray) -> bool:
    if not values[-1] > 0:
        return False
    return bool((np.abs(values * seconds[-1] / values[-1] - seconds) < LOOSE_TOLERANCE).all())
