"""A scoring as its file gives it, before it is laid on a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_STAGES, UNSCORED
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.reading.limits import check_duration

HOUR = 3600
DAY = 24.0 * HOUR
SHORT_EPOCH = 20
TOLERANCE = 0.51  # seconds; clock times are rounded to whole ones
SHORTEST_STEP = 0.99  # seconds from one value to the next
LONGEST_STEP = 60
LEAST_REPEAT_SHARE = 1 / 3  # marks that repeat their stage so often are epochs, not changes of stage
LEAST_SHORT_SHARE = 0.9  # of the durations, for the epochs to be short ones
MOST_OVERLAP = 10  # with stages this many times longer than their spacing, the units differ


class NoStages(InputError):
    """A file that was taken for a hypnogram holds no stages."""


@dataclass(frozen=True)
class Scoring:
    path: Path
    onsets: np.ndarray
    """Seconds in rising order, from ``clock`` if there is one, else from the start of the recording."""
    durations: np.ndarray
    stages: np.ndarray
    epoch_seconds: float = EPOCH_SECONDS
    is_list: bool = False
    """It has no times of its own, so only its length shows that it fits the recording."""
    lasts_to_end: bool = False
    """Its last stage lasts as long as the recording."""
    clock: float | None = None
    """The time of day, in seconds, at which its onsets are zero."""
    clock_period: float = DAY

    @property
    def ends(self) -> np.ndarray:
        return self.onsets + self.durations

    @property
    def seconds(self) -> float:
        return float(self.ends.max())


def listed(path: Path, stages: Sequence[int], seconds: float | None) -> Scoring:
    """One stage for each ``seconds`` from the start of the recording."""
    if not len(stages):
        raise no_stages(path)
    step = float(seconds or EPOCH_SECONDS)
    if not 0 < step <= LONGEST_STEP:
        raise InputError(
            f"{path} has a stage every {step:g} s, which is no epoch length. Give --epoch-seconds."
        )
    onsets = step * np.arange(len(stages))
    durations = np.full(len(stages), step)
    epoch = _epoch_seconds(durations, declared=step)
    return Scoring(path, onsets, durations, np.array(stages, np.int8), epoch, is_list=True)


def timed(
    path: Path,
    onsets: Sequence[float] | np.ndarray,
    durations: Sequence[float] | np.ndarray,
    stages: Sequence[int] | np.ndarray,
    seconds: float | None,
) -> Scoring:
    """Stages with onsets. Without durations they are single epochs, or else mark each change of stage."""
    if not len(stages):
        raise no_stages(path)
    order = np.argsort(onsets, kind="stable")
    onsets = np.array(onsets, float)[order]
    durations = np.array(durations, float)[order]
    stages = np.array(stages, np.int8)[order]
    check_duration(path, np.abs(onsets).max() + np.abs(durations).max())

    if (durations < TOLERANCE).all():  # some writers give a mark the length of one sample
        return _from_marks(path, onsets, stages, seconds)
    steps = np.diff(onsets)
    steps = steps[steps > 0]
    if len(steps) > 2 and np.median(steps) < np.median(durations) / MOST_OVERLAP:
        raise InputError(f"The onsets in {path} lie closer than its stages last. Give both in seconds.")
    epoch = _epoch_seconds(durations, seconds)
    durations[durations <= 0] = epoch
    return Scoring(path, onsets, durations, stages, epoch)


def _from_marks(path: Path, onsets: np.ndarray, stages: np.ndarray, seconds: float | None) -> Scoring:
    steps = np.diff(onsets)
    repeats = steps[(stages[1:] == stages[:-1]) & (steps > 0)]
    are_even = len(steps) > 0 and np.ptp(steps) < TOLERANCE
    are_epochs = are_even or len(repeats) > LEAST_REPEAT_SHARE * len(steps)
    if are_epochs:
        step = _usual_step(path, repeats if len(repeats) else steps)
        durations = np.full(len(onsets), step)
    else:
        durations = np.append(steps, seconds or EPOCH_SECONDS)
    epoch = _epoch_seconds(durations, seconds)
    return Scoring(path, onsets, durations.clip(0), stages, epoch, lasts_to_end=not are_epochs)


def _usual_step(path: Path, steps: np.ndarray) -> float:
    step = float(np.median(steps))
    if not SHORTEST_STEP <= step <= LONGEST_STEP + TOLERANCE:
        raise InputError(
            f"{path} has a stage every {step:g} s, which is no epoch length. Give its times in seconds."
        )
    return step


def _epoch_seconds(durations: np.ndarray, declared: float | None) -> float:
    """20 where that is declared, or where the durations show it; else 30."""
    if declared:
        return SHORT_EPOCH if declared == SHORT_EPOCH else EPOCH_SECONDS
    if len(durations) > 1:
        durations = durations[:-1]  # the last may be cut short
    short_share = is_multiple(durations, SHORT_EPOCH).mean()
    usual_share = is_multiple(durations, EPOCH_SECONDS).mean()
    return SHORT_EPOCH if short_share > max(LEAST_SHORT_SHARE, usual_share) else EPOCH_SECONDS


def seconds_of_day(moment: datetime) -> float:
    return HOUR * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def is_multiple(seconds: np.ndarray, epoch: float) -> np.ndarray:
    return (np.abs(seconds - epoch * np.rint(seconds / epoch)) < TOLERANCE) & (seconds > TOLERANCE)


def checked_stages(path: Path, stages: np.ndarray, count: int) -> np.ndarray:
    """An array of stages in this package's own coding, as int8."""
    if stages.shape not in ((count,), (count, 1)):
        raise InputError(
            f"{path} has {count} epochs, and stages of shape {stages.shape}. Give one stage an epoch."
        )
    for value in np.unique(stages).tolist():
        if value not in range(UNSCORED, N_STAGES):
            raise InputError(
                f"{path} has the stage {value!r}. Use 0-4 for W, N1, N2, N3 and REM, and -1 for unscored."
            )
    return stages.astype(np.int8).ravel()


def no_stages(path: Path) -> NoStages:
    return NoStages(
        f"{path} holds no sleep stages that can be recognised. Check that it is the hypnogram, "
        "or name its column with --stage-column and its values with --stage-codes."
    )
