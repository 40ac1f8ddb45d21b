"""Laying a scoring on its recording: where each epoch starts, and which stage it has."""

from dataclasses import replace

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.scoring import (
    HOUR,
    SHORT_EPOCH,
    TOLERANCE,
    Scoring,
    is_multiple,
    seconds_of_day,
)
from ssl_sleep.data.signals.base import SLACK_SECONDS, Recording

OUTSIDE_SHARE = 0.05
"""A scoring with more than this outside the recording belongs to another night, or another clock."""
LEAST_COVERED_SHARE = 0.25
"""A scoring of less of its recording than this gets a notice."""
USUAL_STEPS = (1, 2, 4, 5, 10, 15, SHORT_EPOCH, EPOCH_SECONDS, 60)
"""Seconds for each value of a list."""
STEP_MISFIT = 0.02


def epochs_of(scoring: Scoring, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The onset and stage of each whole epoch in the first ``seconds``, on the scorer's grid."""
    epoch = scoring.epoch_seconds
    if scoring.lasts_to_end:
        last = max(epoch, seconds - scoring.onsets[-1])
        scoring = replace(scoring, durations=np.append(scoring.durations[:-1], last))
    scored_onsets, stages = _single_epochs(scoring)

    # Number the scored epochs, leaving room for the holes between them and for the time on either side.
    steps = np.maximum(1, np.rint(np.diff(scored_onsets) / epoch))
    scored_rows = np.append(0, np.cumsum(steps)).astype(int)
    n_before = max(0, int(scored_onsets[0] // epoch) + 1)
    n_after = max(0, int((seconds - scored_onsets[-1]) // epoch) + 1)
    rows = np.arange(-n_before, scored_rows[-1] + n_after + 1)

    # An unscored epoch is timed from the last scored one.
    previous = np.maximum(np.searchsorted(scored_rows, rows, side="right") - 1, 0)
    onsets = scored_onsets[previous] + epoch * (rows - scored_rows[previous])
    placed = np.where(rows == scored_rows[previous], stages[previous], UNSCORED).astype(np.int8)
    inside = (onsets > -SLACK_SECONDS) & (onsets + epoch < seconds + SLACK_SECONDS)
    return onsets[inside], placed[inside]


def aligned(scoring: Scoring, recording: Recording) -> Scoring:
    """With its onsets counted from the start of the recording, going by their times of day."""
    if scoring.clock is None:
        return scoring
    may_be_elapsed = scoring.clock == 0  # times from 00:00:00 need not be times of day
    if recording.start is None:
        if may_be_elapsed:
            return replace(scoring, clock=None)
        raise InputError(
            f"{scoring.path} goes by the clock, and {recording.path.name} has no start time. "
            "If they start together, give --ignore-clock."
        )

    # Without dates, each turn of the clock is a place where the scoring may lie.
    period = scoring.clock_period
    turns = np.arange(-1, recording.seconds // period + 1)
    shifts = (scoring.clock - seconds_of_day(recording.start)) % period + period * turns
    starts = np.maximum(shifts + scoring.onsets[0], 0)
    ends = np.minimum(shifts + scoring.seconds, recording.seconds)
    overlaps = ends - starts
    whole_overlap = min(scoring.seconds, recording.seconds) - scoring.epoch_seconds
    if may_be_elapsed and overlaps.max() < whole_overlap:
        return replace(scoring, clock=None)
    if (overlaps > max(0, overlaps.max()) - TOLERANCE).sum() > 1:
        notice(
            f"The clock times of {scoring.path} fit {recording.path.name} more than once, "
            f"{period / HOUR:g} h apart. The earliest fit is used."
        )
    return replace(scoring, onsets=scoring.onsets + shifts[np.argmax(overlaps.round())])


def check_fit(scoring: Scoring, recording: Recording, lenient: bool) -> None:
    """Refuse a scoring whose length or times do not fit the recording; if ``lenient``, only say so."""
    if scoring.is_list:
        _check_length(scoring, recording, lenient)
    else:
        _check_times(scoring, recording, lenient)


def _check_length(scoring: Scoring, recording: Recording, lenient: bool) -> None:
    seconds = recording.seconds + recording.missing_seconds
    epoch = scoring.epoch_seconds
    difference = abs(scoring.seconds - seconds)
    if difference < epoch:
        return
    count = len(scoring.stages)
    problem = (
        f"{scoring.path} has {count:,} stages ({scoring.seconds:,.0f} s), and {recording.path.name} has "
        f"{int(seconds // epoch):,} epochs ({seconds:,.0f} s)"
    )
    fits = [step for step in USUAL_STEPS if abs(count * step / seconds - 1) < STEP_MISFIT]
    if fits and fits[0] != scoring.durations[0]:
        raise InputError(f"{problem}. They fit at {fits[0]} s a stage: give --epoch-seconds {fits[0]}.")
    _report_misfit(scoring, problem, is_allowed=lenient or difference < epoch + TOLERANCE)


def _check_times(scoring: Scoring, recording: Recording, lenient: bool) -> None:
    seconds = recording.seconds + recording.missing_seconds
    scored = scoring.stages != UNSCORED
    starts = scoring.onsets[scored]
    ends = scoring.ends[scored]
    total = (ends - starts).sum()
    outside = total - (ends.clip(0, seconds) - starts.clip(0, seconds)).sum()
    covers_little = scoring.seconds - scoring.onsets[0] < LEAST_COVERED_SHARE * seconds
    if covers_little and not lenient and not scoring.lasts_to_end:
        notice(f"{scoring.path} covers only {total:,.0f} of the {seconds:,.0f} s of {recording.path.name}.")
    if outside <= scoring.epoch_seconds:
        return
    problem = (
        f"{scoring.path} is scored from {starts[0]:,.0f} to {ends[-1]:,.0f} s, and {recording.path.name} "
        f"lasts {seconds:,.0f} s"
    )
    _report_misfit(scoring, problem, is_allowed=lenient or outside < OUTSIDE_SHARE * total)


def _report_misfit(scoring: Scoring, problem: str, is_allowed: bool) -> None:
    if is_allowed:
        notice(f"{problem}. The stages that overlap it are used.")
        return
    remedy = "Check that they belong together; --allow-length-mismatch keeps what overlaps."
    if scoring.clock is not None:
        remedy += " If a clock is wrong and they start together, give --ignore-clock."
    raise InputError(f"{problem}. {remedy}")


def _single_epochs(scoring: Scoring) -> tuple[np.ndarray, np.ndarray]:
    """The onset and stage of each epoch that the scoring covers."""
    epoch = scoring.epoch_seconds
    are_whole = is_multiple(scoring.durations[:-1], epoch).all()
    are_apart = (scoring.ends[:-1] - scoring.onsets[1:] < 2 * TOLERANCE).all()
    if not (are_whole and are_apart):
        return _stages_at_middles(scoring)
    counts = np.maximum(1, np.rint(scoring.durations / epoch)).astype(int)
    place_in_bout = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(scoring.onsets, counts) + epoch * place_in_bout, np.repeat(scoring.stages, counts)


def _stages_at_middles(scoring: Scoring) -> tuple[np.ndarray, np.ndarray]:
    epoch = scoring.epoch_seconds
    count = max(1, round((scoring.ends.max() - scoring.onsets[0]) / epoch))
    onsets = scoring.onsets[0] + epoch * np.arange(count)
    middles = onsets + epoch / 2
    firsts = np.searchsorted(middles, scoring.onsets)
    stops = np.searchsorted(middles, scoring.ends)
    stages = np.full(count, UNSCORED, np.int8)
    disputed = np.zeros(count, bool)
    for bout in np.flatnonzero((stops > firsts) & (scoring.stages != UNSCORED)):
        span = slice(firsts[bout], stops[bout])
        stage = scoring.stages[bout]
        disputed[span] |= (stages[span] != UNSCORED) & (stages[span] != stage)
        stages[span] = stage
    if disputed.any():
        notice(
            f"{scoring.path} gives {disputed.sum()} epoch(s) two different stages. They count as unscored."
        )
    return onsets, np.where(disputed, UNSCORED, stages)
