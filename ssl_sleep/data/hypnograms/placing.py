"""Laying a scoring on its recording: where each epoch starts, which stage it has, and whether they fit."""

from dataclasses import replace

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.scoring import SHORT_EPOCH, TOLERANCE, Scoring, is_multiple
from ssl_sleep.data.hypnograms.times import HOUR
from ssl_sleep.data.signals.base import SLACK_SECONDS, Recording

OUTSIDE_SHARE = 0.05
"""A scoring with more than this outside the recording belongs to another night, or another clock."""
LEAST_COVERED_SHARE = 0.25
"""A scoring of less of its recording than this gets a notice."""
USUAL_STEPS = (1, 2, 4, 5, 10, 15, SHORT_EPOCH, EPOCH_SECONDS, 60)
"""Seconds for each value of a list."""
STEP_MISFIT = 0.02
FINEST_SCORING = 10
"""Seconds. A recording is seldom so small a part of its night that a finer step fits by chance."""


def epochs_of(scoring: Scoring, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The onset and stage of each whole epoch in the first ``seconds``, on the scorer's grid."""
    epoch = scoring.epoch_seconds
    scored_onsets, stages = single_epochs(scoring, seconds)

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


def check_fit(scoring: Scoring, recording: Recording, lenient: bool) -> None:
    """Refuse a scoring whose length or times do not fit the recording; if ``lenient``, only say so."""
    if scoring.is_list:
        _check_length(scoring, recording, lenient)
    else:
        _check_times(scoring, recording, lenient)


def _check_length(scoring: Scoring, recording: Recording, lenient: bool) -> None:
    promised = recording.seconds + recording.missing_seconds
    seconds = min(promised, recording.seconds, key=lambda length: abs(scoring.seconds - length))
    epoch = scoring.epoch_seconds
    difference = abs(scoring.seconds - seconds)
    if difference < epoch:
        return
    count = len(scoring.stages)
    problem = (
        f"{scoring.path} has {count:,} stages ({scoring.seconds:,.0f} s), and {recording.path.name} has "
        f"{int(seconds // epoch):,} epochs ({seconds:,.0f} s)"
    )
    for step in USUAL_STEPS:
        if step == scoring.durations[0] or abs(count * step / seconds - 1) >= STEP_MISFIT:
            continue
        if _repeats_each_epoch(scoring.stages, step):
            raise InputError(f"{problem}. They fit at {step} s a stage: give --epoch-seconds {step}.")
        problem += f". If each stage is for {step} s, give --epoch-seconds {step}"
    _report_misfit(scoring, problem, is_allowed=lenient or difference < epoch + TOLERANCE)


def _repeats_each_epoch(stages: np.ndarray, step: int) -> bool:
    """Whether a list surely has a value every ``step`` seconds, and is not just of a longer night."""
    if step < FINEST_SCORING:
        return True
    changes = np.flatnonzero(np.diff(stages)) + 1
    return step < SHORT_EPOCH and len(changes) > 3 and not (changes * step % EPOCH_SECONDS).any()


def _check_times(scoring: Scoring, recording: Recording, lenient: bool) -> None:
    seconds = recording.scorable_seconds
    scored = scoring.stages != UNSCORED
    starts = scoring.onsets[scored]
    ends = scoring.ends[scored]
    total = (ends - starts).sum()
    outside = total - (ends.clip(0, seconds) - starts.clip(0, seconds)).sum()
    # The last of the marked stages may rightly be long.
    least_share = LEAST_COVERED_SHARE / (5 if scoring.lasts_to_end else 1)
    if scoring.seconds - scoring.onsets[0] < least_share * seconds and not lenient:
        notice(f"{scoring.path} covers only {total:,.0f} of the {seconds:,.0f} s of {recording.path.name}.")
    if outside <= scoring.epoch_seconds:
        return
    problem = (
        f"{scoring.path} is scored from {starts[0]:,.0f} to {ends[-1]:,.0f} s, and {recording.path.name} "
        f"lasts {seconds:,.0f} s"
    )
    if scoring.clock and abs(outside - HOUR) < 10 * 60 and not lenient:
        raise InputError(
            f"{problem}. That is an hour off, as after a change of summer time or zone. If only its start is "
            "wrong, give --ignore-clock; if the clock changed in the night, give onsets in seconds."
        )
    _report_misfit(scoring, problem, is_allowed=lenient or outside < OUTSIDE_SHARE * total)


def _report_misfit(scoring: Scoring, problem: str, is_allowed: bool) -> None:
    if is_allowed:
        notice(f"{problem}. The stages that overlap it are used.")
        return
    condition = "its times are right" if scoring.clock else "they start together"
    remedy = f"Check that they belong together. If {condition}, --allow-length-mismatch keeps what overlaps."
    if scoring.clock:
        remedy += " If a clock is wrong and they start together, give --ignore-clock."
    raise InputError(f"{problem}. {remedy}")


def single_epochs(scoring: Scoring, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The onset and stage of each epoch that the scoring covers, in a recording of ``seconds``."""
    epoch = scoring.epoch_seconds
    if scoring.lasts_to_end:
        last = max(epoch, seconds - scoring.onsets[-1])
        scoring = replace(scoring, durations=np.append(scoring.durations[:-1], last))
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
