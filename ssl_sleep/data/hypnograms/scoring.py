"""A scoring as its file gives it, before it is laid on a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_STAGES, UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.times import DAY, HOUR
from ssl_sleep.data.reading.limits import MAX_DAYS, MAX_SECONDS

GRID_SECONDS = 10  # divides epochs of both 20 and 30 s
SHORT_EPOCH = 20
TOLERANCE = 0.51  # seconds; clock times are rounded to whole ones
LOOSE_TOLERANCE = 1.01  # between two times that were both rounded
SHORTEST_STEP = 0.99  # seconds from one value to the next
LONGEST_STEP = 60
LEAST_REPEAT_SHARE = 1 / 3  # marks that repeat their stage so often are epochs, not changes of stage
LEAST_SHORT_SHARE = 0.9  # of the durations, for the epochs to be short ones
MOST_OVERLAP = 10  # with stages this many times longer than their spacing, the units differ


class NoStages(InputError):
    """A file that was taken for a hypnogram holds no stages."""


class Clock(NamedTuple):
    """When a scoring's onsets are zero."""

    time: float
    """Of day, in seconds."""
    period: float = DAY
    zone: float | None = None
    """Seconds ahead of UTC, if the file says."""
    dates: frozenset[date] = frozenset()
    """The days that the file's date may mean."""
    was_changed: bool = False
    """Whether a change of summer time has been taken out of the onsets."""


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
    clock: Clock | None = None
    conflict: str = ""
    """Where its times and its epoch numbers part. A pause in the recording excuses that."""
    may_number_rows: bool = False
    """Its numbers run from the first row to the last, so times that fit the recording excuse it too."""
    rivals: tuple["Scoring", ...] = ()
    """Other ways to read the file, for its recording to decide between."""
    how: str = "as it stands"
    """What sets this way apart from its rivals, in words that follow "is read"."""
    handicap: float = 0.0
    """How much better than its rivals it must fit, in the points of `aligning`."""
    is_fallback: bool = False
    """It reads more into the file than stands there, so a rival that lies inside the recording wins."""

    @property
    def ends(self) -> np.ndarray:
        return self.onsets + self.durations

    @property
    def seconds(self) -> float:
        return float(self.ends.max())

    def shifted(self, seconds: float | np.ndarray) -> "Scoring":
        return replace(self, onsets=self.onsets + seconds, is_list=False, rivals=())

    def or_else(
        self, rival: "Scoring", how: str, handicap: float = 0.0, is_fallback: bool = False
    ) -> "Scoring":
        rival = replace(rival, how=how, handicap=handicap, is_fallback=is_fallback, rivals=())
        return replace(self, rivals=(*self.rivals, rival))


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
    places: Sequence[str] = (),
) -> Scoring:
    """Stages with onsets. Without durations they are single epochs, or else mark each change of stage."""
    if not len(stages):
        raise no_stages(path)
    check_times(path, np.array(onsets, float), np.array(durations, float), places)
    order = np.argsort(onsets, kind="stable")
    onsets = np.array(onsets, float)[order]
    durations = np.array(durations, float)[order]
    stages = np.array(stages, np.int8)[order]

    if (durations <= length_of_marks(onsets)).all():
        return _from_marks(path, onsets, stages, seconds)
    steps = np.diff(onsets)
    steps = steps[steps > 0]
    if len(steps) > 2 and np.median(steps) < np.median(durations) / MOST_OVERLAP:
        raise InputError(f"The onsets in {path} lie closer than its stages last. Give both in seconds.")
    epoch = _epoch_seconds(durations, seconds)
    durations[durations <= 0] = epoch
    return _without_cut_epoch(Scoring(path, onsets, durations, stages, epoch))


def check_times(path: Path, onsets: np.ndarray, durations: np.ndarray, places: Sequence[str] = ()) -> None:
    """Refuse the first entry that no night can have."""
    is_far = ~(np.abs(onsets) <= MAX_SECONDS)
    is_long = ~(durations <= MAX_SECONDS)
    for index in np.flatnonzero(is_far | is_long | (durations < -LOOSE_TOLERANCE))[:1]:
        where = f"{path}, {places[index] if places else f'entry {index + 1}'}"
        if is_far[index]:
            raise InputError(
                f"{where}: a stage begins at {onsets[index]:,.0f} s, over the limit of {MAX_DAYS} days. "
                "Give its times in seconds from the start of the recording."
            )
        fault = f"over the limit of {MAX_DAYS} days" if is_long[index] else "so it ends before it begins"
        raise InputError(f"{where}: a stage lasts {durations[index]:,.0f} s, {fault}. Correct it.")


def length_of_marks(onsets: np.ndarray) -> float:
    """The longest that a mere mark lasts: some writers give it one sample, and some one second."""
    are_far_apart = len(onsets) > 1 and np.median(np.diff(onsets)) >= GRID_SECONDS
    return 1.0 if are_far_apart else TOLERANCE


def _without_cut_epoch(scoring: Scoring) -> Scoring:
    """Cropping a recording cuts its first bout short. The scorer's grid is that of the others."""
    epoch = scoring.epoch_seconds
    cut = scoring.durations[0] % epoch
    if len(scoring.onsets) < 3 or not LOOSE_TOLERANCE < cut < epoch - LOOSE_TOLERANCE:
        return scoring
    abuts = abs(scoring.ends[0] - scoring.onsets[1]) < TOLERANCE
    if not abuts or not is_multiple(scoring.durations[1:-1], epoch).all():
        return scoring
    onsets = np.append(scoring.onsets[0] + cut, scoring.onsets[1:])
    durations = np.append(scoring.durations[0] - cut, scoring.durations[1:])
    kept = durations > 0
    return replace(scoring, onsets=onsets[kept], durations=durations[kept], stages=scoring.stages[kept])


def _from_marks(path: Path, onsets: np.ndarray, stages: np.ndarray, seconds: float | None) -> Scoring:
    steps = np.diff(onsets)
    repeats = steps[(stages[1:] == stages[:-1]) & (steps > 0)]
    are_even = len(steps) > 0 and np.ptp(steps) < TOLERANCE and not LONGEST_STEP + 1 < steps[0] < HOUR
    are_epochs = are_even or len(repeats) > LEAST_REPEAT_SHARE * len(steps)
    if are_epochs:
        step = _usual_step(path, repeats if len(repeats) else steps)
        durations = np.full(len(onsets), step)
    else:
        durations = np.append(steps, seconds or EPOCH_SECONDS)
        stages = _without_disputed_changes(path, onsets, stages)
    epoch = _epoch_seconds(durations, seconds)
    return Scoring(path, onsets, durations.clip(0), stages, epoch, lasts_to_end=not are_epochs)


def _without_disputed_changes(path: Path, onsets: np.ndarray, stages: np.ndarray) -> np.ndarray:
    disputed = np.append(False, (np.diff(onsets) == 0) & (np.diff(stages) != 0))
    if disputed.any():
        notice(
            f"{path} changes to two different stages at {onsets[disputed][0]:g} s. "
            "Until the next change, the epochs count as unscored."
        )
    return np.where(disputed, UNSCORED, stages).astype(np.int8)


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


def is_multiple(seconds: np.ndarray, epoch: float) -> np.ndarray:
    return (np.abs(seconds - epoch * np.rint(seconds / epoch)) < TOLERANCE) & (seconds > TOLERANCE)


def off_grid(seconds: np.ndarray, epoch: float) -> np.ndarray:
    """How far each lies from a multiple of ``epoch``."""
    return np.abs((seconds + epoch / 2) % epoch - epoch / 2)


def usual_phase(onsets: np.ndarray, weights: np.ndarray, epoch: float) -> float:
    """An onset on the grid of ``epoch`` that the greatest weight of them lies on."""
    seconds = np.rint(onsets % epoch).astype(int)
    at_heaviest = seconds == np.bincount(seconds, weights).argmax()
    return float(onsets[at_heaviest][weights[at_heaviest].argmax()])


def stated_start(scoring: Scoring, clock: Clock) -> Scoring:
    """For a file that has onsets, and also says at what time they are zero. Either may be the truth."""
    by_clock = replace(scoring, clock=clock, is_list=False)
    unsure = replace(scoring, how="from the start of the recording", handicap=1.5)
    return unsure.or_else(by_clock, "from the time of day that it gives (as for a cropped recording)")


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


def no_stages(path: Path, has_columns: bool = False) -> NoStages:
    column = "its column with --stage-column and " if has_columns else ""
    return NoStages(
        f"{path} holds no sleep stages that can be recognised. Check that it is the hypnogram, "
        f"or name {column}its values with --stage-codes."
    )
