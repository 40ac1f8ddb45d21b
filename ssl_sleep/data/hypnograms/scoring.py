"""A scoring as its file gives it, before it is laid on a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_STAGES, UNSCORED
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.reading.limits import check_duration

DAY = 86_400.0
SHORT_EPOCH = 20
TOLERANCE = 0.51  # seconds; clock times are rounded to whole ones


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
    runs_to_end: bool = False
    """Its last stage lasts as long as the recording."""
    clock: float | None = None
    """The time of day, in seconds, at which its onsets are zero."""
    clock_period: float = DAY

    @property
    def seconds(self) -> float:
        return float((self.onsets + self.durations).max())


def listed(path: Path, stages: Sequence[int], seconds: float | None) -> Scoring:
    """One stage for each ``seconds`` from the start of the recording."""
    if not len(stages):
        raise no_stages(path)
    step = float(seconds or EPOCH_SECONDS)
    if not 0 < step <= 60:
        raise InputError(
            f"{path} has a stage every {step:g} s, which is no epoch length. Give --epoch-seconds."
        )
    onsets = step * np.arange(len(stages))
    epoch = SHORT_EPOCH if step == SHORT_EPOCH else EPOCH_SECONDS
    return Scoring(path, onsets, np.full(len(stages), step), np.array(stages, np.int8), epoch, is_list=True)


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
    times, lengths = np.array(onsets, float)[order], np.array(durations, float)[order]
    values = np.array(stages, np.int8)[order]
    check_duration(path, np.abs(times).max() + np.abs(lengths).max())
    steps = np.diff(times)
    # Some writers give a marker the length of one sample.
    marks, runs_to_end = bool((lengths < TOLERANCE).all()), False
    if marks:
        repeats = steps[(values[1:] == values[:-1]) & (steps > 0)]
        if len(repeats) > len(steps) / 3 or (len(steps) and np.ptp(steps) < TOLERANCE):
            lengths = np.full(len(times), _step(path, repeats if len(repeats) else steps))
        else:
            lengths, runs_to_end = np.append(steps, seconds or EPOCH_SECONDS), True
    elif (steps > 0).sum() > 2 and np.median(steps[steps > 0]) < np.median(lengths) / 10:
        raise InputError(f"The onsets in {path} lie closer than its stages last. Give both in seconds.")
    whole = lengths[:-1] if len(lengths) > 1 else lengths
    is_short = is_multiple(whole, SHORT_EPOCH).mean() > max(0.9, is_multiple(whole, EPOCH_SECONDS).mean())
    epoch = SHORT_EPOCH if seconds == SHORT_EPOCH or (is_short and not seconds) else EPOCH_SECONDS
    lengths[lengths <= 0] = 0 if marks else epoch
    return Scoring(path, times, lengths, values, epoch, runs_to_end=runs_to_end)


def seconds_of_day(moment: datetime) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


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


def _step(path: Path, steps: np.ndarray) -> float:
    step = float(np.median(steps))
    if not 0.99 <= step <= 60 + TOLERANCE:
        raise InputError(
            f"{path} has a stage every {step:g} s, which is no epoch length. Give its times in seconds."
        )
    return step
