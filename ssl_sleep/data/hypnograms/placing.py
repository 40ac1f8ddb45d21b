"""Laying a scoring on its recording: where each epoch starts, and which stage it has."""

from dataclasses import replace

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.scoring import (
    DAY,
    SHORT_EPOCH,
    TOLERANCE,
    Scoring,
    is_multiple,
    seconds_of_day,
)
from ssl_sleep.data.signals.base import Recording

OUTSIDE_SHARE = 0.05
"""A scoring with more than this outside the recording belongs to another night, or another clock."""


def epochs_of(scoring: Scoring, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The onset and stage of each whole epoch in the first ``seconds``, on the scorer's grid."""
    epoch = scoring.epoch_seconds
    if scoring.runs_to_end:
        last = max(epoch, seconds - scoring.onsets[-1])
        scoring = replace(scoring, durations=np.append(scoring.durations[:-1], last))
    scored, stages = _single_epochs(scoring)
    rows = np.append(0, np.cumsum(np.maximum(1, np.rint(np.diff(scored) / epoch)))).astype(int)
    before, after = (max(0, int(span // epoch) + 1) for span in (scored[0], seconds - scored[-1]))
    grid = np.arange(-before, rows[-1] + after + 1)
    previous = np.maximum(np.searchsorted(rows, grid, side="right") - 1, 0)
    onsets = scored[previous] + epoch * (grid - rows[previous])
    placed = np.where(grid == rows[previous], stages[previous], UNSCORED).astype(np.int8)
    inside = (onsets > -0.05) & (onsets + epoch < seconds + 0.05)
    return onsets[inside], placed[inside]


def aligned(scoring: Scoring, recording: Recording) -> Scoring:
    """With its onsets counted from the start of the recording, going by their times of day."""
    if scoring.clock is None:
        return scoring
    if recording.start is None and scoring.clock == 0:
        return replace(scoring, clock=None)
    if recording.start is None:
        raise InputError(
            f"{scoring.path} goes by the clock, and {recording.path.name} has no start time. "
            "If they start together, give --ignore-clock."
        )
    start, period = seconds_of_day(recording.start), scoring.clock_period
    shifts = (scoring.clock - start) % period + period * np.arange(-1, recording.seconds // period + 1)
    overlaps = np.minimum(shifts + scoring.seconds, recording.seconds) - np.maximum(
        shifts + scoring.onsets[0], 0
    )
    if (
        scoring.clock == 0
        and overlaps.max() < min(scoring.seconds, recording.seconds) - scoring.epoch_seconds
    ):
        return replace(scoring, clock=None)  # its times run from 00:00:00, and are time elapsed
    if (overlaps > max(0, overlaps.max()) - TOLERANCE).sum() > 1:
        notice(
            f"The clock times of {scoring.path} fit {recording.path.name} more than once, "
            f"{period / DAY * 24:g} h apart. The earliest fit is used."
        )
    return replace(scoring, onsets=scoring.onsets + shifts[np.argmax(overlaps.round())])


def check_fit(scoring: Scoring, recording: Recording, lenient: bool) -> None:
    """Refuse a scoring whose length or times do not fit the recording; if ``lenient``, only say so."""
    seconds, epoch = recording.seconds + recording.missing_seconds, scoring.epoch_seconds
    if scoring.is_list:
        excess, count = scoring.seconds - seconds, len(scoring.stages)
        if abs(excess) < epoch:
            return
        problem = (
            f"{scoring.path} has {count:,} stages ({scoring.seconds:,.0f} s), and {recording.path.name} has "
            f"{int(seconds // epoch):,} epochs ({seconds:,.0f} s)"
        )
        fits = [
            step
            for step in (1, 2, 4, 5, 10, 15, SHORT_EPOCH, 30, 60)
            if abs(count * step / seconds - 1) < 0.02
        ]
        if fits and fits[0] != scoring.durations[0]:
            raise InputError(f"{problem}. They fit at {fits[0]} s a stage: give --epoch-seconds {fits[0]}.")
        minor = abs(excess) < epoch + TOLERANCE
    else:
        scored = scoring.stages != UNSCORED
        starts, ends = scoring.onsets[scored], (scoring.onsets + scoring.durations)[scored]
        total, inside = (ends - starts).sum(), (ends.clip(0, seconds) - starts.clip(0, seconds)).sum()
        if scoring.seconds - scoring.onsets[0] < seconds / 4 and not (lenient or scoring.runs_to_end):
            notice(
                f"{scoring.path} covers only {total:,.0f} of the {seconds:,.0f} s of {recording.path.name}."
            )
        if total - inside <= epoch:
            return
        problem = (
            f"{scoring.path} is scored from {starts[0]:,.0f} to {ends[-1]:,.0f} s, and {recording.path.name} "
            f"lasts {seconds:,.0f} s"
        )
        minor = total - inside < OUTSIDE_SHARE * total
    if not (lenient or minor):
        clock = (
            ""
            if scoring.clock is None
            else " If a clock is wrong and they start together, give --ignore-clock."
        )
        raise InputError(
            f"{problem}. Check that they belong together; --allow-length-mismatch keeps what overlaps.{clock}"
        )
    notice(f"{problem}. The stages that overlap it are used.")


def _single_epochs(scoring: Scoring) -> tuple[np.ndarray, np.ndarray]:
    epoch, onsets, durations = scoring.epoch_seconds, scoring.onsets, scoring.durations
    ends = onsets + durations
    if is_multiple(durations[:-1], epoch).all() and (ends[:-1] - onsets[1:] < 2 * TOLERANCE).all():
        counts = np.maximum(1, np.rint(durations / epoch)).astype(int)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.repeat(onsets, counts) + epoch * within, np.repeat(scoring.stages, counts)
    # The entries are not whole epochs, or overlap: an epoch takes the stage at its middle.
    grid = onsets[0] + epoch * np.arange(max(1, round((ends.max() - onsets[0]) / epoch)))
    stages, disputed = np.full(len(grid), UNSCORED, np.int8), np.zeros(len(grid), bool)
    firsts, lasts = (np.searchsorted(grid + epoch / 2, times) for times in (onsets, ends))
    for entry in np.flatnonzero((lasts > firsts) & (scoring.stages != UNSCORED)):
        span, stage = slice(firsts[entry], lasts[entry]), scoring.stages[entry]
        disputed[span] |= (stages[span] != UNSCORED) & (stages[span] != stage)
        stages[span] = stage
    if disputed.any():
        notice(
            f"{scoring.path} gives {disputed.sum()} epoch(s) two different stages. They count as unscored."
        )
    return grid, np.where(disputed, UNSCORED, stages)
