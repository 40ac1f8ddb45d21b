"""Tables without onsets: stages that follow each other by their ends, lengths, numbers or lines."""

from dataclasses import replace

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.columns import Column
from ssl_sleep.data.hypnograms.header import Table
from ssl_sleep.data.hypnograms.names import counts_epochs, seconds_per
from ssl_sleep.data.hypnograms.scoring import (
    GRID_SECONDS,
    LONGEST_STEP,
    LOOSE_TOLERANCE,
    Scoring,
    is_multiple,
    listed,
    timed,
)
from ssl_sleep.data.hypnograms.stage_rows import StageRows
from ssl_sleep.data.hypnograms.time_columns import TimeColumns, is_row_counter
from ssl_sleep.data.hypnograms.times import DAY, has_thousands_marks
from ssl_sleep.data.hypnograms.vocabulary import QUOTED_LENGTH
from ssl_sleep.data.reading.limits import MAX_SECONDS

SURELY_ENDS = 8  # so many lengths do not rise by chance
LEAST_BOUTS = 10


def starts_from_ends(table: StageRows, end: Column, duration: Column | None) -> Column:
    """Onsets in the form of ``end``. Without durations, each stage begins where the last ended."""
    ends = table.checked(end, end.seconds * (table.epoch if counts_epochs(end.name) else 1))
    if duration:
        starts = ends - table.lengths(duration, has_thousands_marks(end.cells))
    else:
        starts = np.full(len(ends), np.nan)
        known = ends[np.isfinite(ends)]
        starts[np.isfinite(ends)] = np.append(_first_start(table, known, end.is_clock), known[:-1])
    if not end.is_clock:
        return Column("onset (s)", [f"{start:.6f}" for start in starts])
    return Column(end.name, [_as_time(start % DAY) for start in starts])


def _first_start(table: StageRows, ends: np.ndarray, is_clock: bool) -> float:
    """Single epochs are all equally long. A first bout begins with the recording."""
    steps = np.diff(ends) % DAY
    if len(steps) > 1 and np.ptp(steps) < LOOSE_TOLERANCE and steps[0] <= LONGEST_STEP:
        return ends[0] - steps[0] if is_clock else max(0.0, ends[0] - steps[0])
    if is_clock and ends[0] > DAY / 4:
        raise InputError(f"{table.path} says when its stages end, but not when the first begins. Add starts.")
    return 0.0


def _as_time(seconds: float) -> str:
    if np.isnan(seconds):
        return ""
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60:06.3f}"


def by_ends(table: StageRows, ends: np.ndarray) -> Scoring:
    """From the start of the recording. Rows without an end are left out."""
    kept = ends > 0
    onsets = np.full(len(ends), np.nan)
    onsets[kept] = np.append(0, ends[kept][:-1])
    return table.scoring(onsets, np.nan_to_num(ends - onsets))


def by_durations(table: StageRows, column: Column, is_visbrain: bool) -> Scoring:
    lengths = table.lengths(column, has_thousands_marks(column.cells))
    lacks_one = (lengths == 0) & ~np.isfinite(column.seconds)
    table.checked(column, np.where(lacks_one, np.nan, lengths))  # all that follows would be early
    given = lengths[lengths > 0]
    only_rise = len(given) > 1 and (np.diff(given) > 0).all()
    # Visbrain's "Duration" is the time at which each stage ends.
    if only_rise and (is_visbrain or given.sum() > MAX_SECONDS):
        return by_ends(table, lengths)

    ends = np.where(lengths > 0, np.cumsum(lengths), 0)
    scoring = replace(by_ends(table, ends), how=f"with {column.name!r} as lengths in seconds")
    if only_rise:
        as_ends = replace(
            by_ends(table, lengths), how=f"with {column.name!r} as the times at which stages end"
        )
        if len(given) >= SURELY_ENDS:
            return as_ends.or_else(scoring, scoring.how, handicap=0.5)
        scoring = scoring.or_else(as_ends, as_ends.how)
    has_unit = seconds_per(column.name) or counts_epochs(column.name)
    if not has_unit and is_multiple(given, GRID_SECONDS).mean() < 0.5:
        for unit, seconds in (("epochs", table.epoch), ("minutes", 60)):
            if ends.max() * seconds < MAX_SECONDS:
                # If both lie inside the recording, seconds would cover next to nothing of it.
                how = f"with {column.name!r} in {unit}"
                scoring = scoring.or_else(by_ends(table, ends * seconds), how, handicap=-0.5)
    return scoring


def numbers_rows_only(table: StageRows, times: TimeColumns) -> bool:
    """Whether the numbers beside the lengths count bouts, and so say nothing of time."""
    if not times.epoch or not times.duration:
        return False
    lengths = table.lengths(times.duration, grouped=False)[table.is_stage]
    counts_by_one = (np.diff(times.epoch.values[table.is_stage]) == 1).all()
    return bool(is_row_counter(times.epoch) or (counts_by_one and len(set(lengths[:-1])) > 1))


def by_epoch_numbers(table: StageRows, column: Column, times: TimeColumns) -> Scoring:
    epochs = table.checked(column, column.values)
    kept = np.isfinite(epochs)
    positions = epochs - min(1, epochs[kept].min())  # they count from 1, unless there is a 0
    if times.duration:
        lengths = table.lengths(times.duration, grouped=False)
        return _numbered_bouts(table, positions, lengths, seconds_per(times.duration.name) is not None)
    if times.end:
        last = table.checked(times.end, times.end.values)
        is_next_start = len(epochs) > 1 and last[0] == epochs[1]
        counts = np.nan_to_num(last - epochs + (0 if is_next_start else 1))
        return table.scoring(positions * table.epoch, counts * table.epoch)

    stages = np.array(table.stages(kept))
    order = np.argsort(positions[kept], kind="stable")
    steps = np.diff(positions[kept][order])
    if positions[kept].min() == 0 and (steps == 1).all():
        return listed(table.path, stages[order].tolist(), table.options.epoch_seconds)
    if np.sum(steps == 0) > max(2, len(steps) / 10):
        index = np.flatnonzero(kept)[order[1:][steps == 0].min()]
        raise InputError(
            f"{table.place(index)}: its epoch number comes a second time, as do others. "
            "Give one scoring of one night."
        )
    never_repeat = len(steps) > 2 and (np.diff(stages[order]) != 0).all() and (steps > 1).any()
    if never_repeat and len(stages) >= LEAST_BOUTS and not is_multiple(steps, GRID_SECONDS).all():
        notice(f"{table.path} names an epoch only where the stage changes. Each stage lasts until the next.")
        return table.scoring(positions * table.epoch, np.zeros(len(positions)))
    if len(steps) and np.median(steps) != 1:
        raise InputError(
            f"{table.path}: the numbers in {column.name!r} do not count epochs one by one. "
            "If they are seconds, "
            "call the column 'onset'; if they are the first epochs of bouts, add a column of durations."
        )
    durations = np.full(len(stages), table.epoch)
    return timed(table.path, positions[kept] * table.epoch, durations, stages, table.options.epoch_seconds)


def _numbered_bouts(table: StageRows, positions: np.ndarray, lengths: np.ndarray, has_unit: bool) -> Scoring:
    """Each row has its first epoch and its length. Their ratio shows how long an epoch is, or the unit."""
    steps = np.diff(positions)
    ratios = lengths[:-1][steps > 0] / steps[steps > 0]
    ratio = np.quantile(ratios, 0.75, method="higher") if len(ratios) else table.epoch  # a hole lowers it
    if not has_unit and ratio in (1, 0.5):  # epochs, or minutes
        return table.scoring(positions * table.epoch, lengths * table.epoch / ratio)
    return table.scoring(positions * (ratio if 1 <= ratio <= table.epoch else table.epoch), lengths)


def by_lines(table: StageRows, parts: Table, n_declared: int | None) -> Scoring:
    stages = table.stages(np.ones(len(table.rows), bool))
    seconds = table.options.epoch_seconds
    # Visbrain pads Elan's files beyond the count in their header.
    if n_declared and n_declared < len(stages):
        notice(
            f"{table.path} has {len(stages):,} values, and its header counts {n_declared}. "
            "The rest are not read."
        )
        return listed(table.path, stages[:n_declared], seconds)
    scoring = listed(table.path, stages, seconds)
    if sum(bool(column.n_filled) for column in parts.columns) > 1:
        _mention_counts(table, parts, stages)
        return scoring

    if parts.doubtful:
        title = f"{parts.doubtful[0].cells[0][:QUOTED_LENGTH]!r} (line {parts.doubtful[0].line})"
        with_title = listed(table.path, [UNSCORED] * len(parts.doubtful) + stages, seconds)
        scoring = replace(scoring, how=f"with {title} as a title")
        how = f"with {title} as an epoch of an unknown stage (if so, write ? there)"
        scoring = _or_longer(scoring, with_title, how)
    lines = np.array([row.line for row in table.rows])
    above = max(
        (row.line for row in parts.preamble if row.line < lines[0] and len(row.cells[0]) > 1), default=0
    )
    skips = np.diff(lines, prepend=above) > 1
    is_spaced_out = skips.mean() > 0.5
    if skips.any() and not is_spaced_out and lines[0] < lines[-1]:
        with_blanks = np.full(lines[-1] - above, UNSCORED)
        with_blanks[lines - above - 1] = stages
        first_blank = np.append(above, lines)[skips.argmax()] + 1
        how = f"with its empty lines, such as line {first_blank}, as unscored epochs (if so, write ? there)"
        scoring = _or_longer(scoring, listed(table.path, with_blanks.tolist(), seconds), how)
    return scoring


def _or_longer(scoring: Scoring, longer: Scoring, how: str) -> Scoring:
    """Lists often end an epoch before their recording, so the length cannot speak for one more line."""
    return scoring.or_else(longer, how, is_fallback=len(longer.stages) == len(scoring.stages) + 1)


def _mention_counts(table: StageRows, parts: Table, stages: list[int]) -> None:
    """Stages that never repeat are bouts, so some other column says how long they are."""
    others = [column for column in parts.columns if column is not table.column and (column.values > 0).all()]
    if others and len(stages) > 3 and (np.diff(stages) != 0).all():
        notice(
            f"{table.path} is read as one epoch a line, and its column {others[0].name!r} is not used. "
            "If that holds lengths, call it 'duration (s)' or 'duration (epochs)'."
        )
