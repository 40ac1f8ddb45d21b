"""The sleeper's true state through a night, which drives the signals and which scorers try to name."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_STAGES, SFREQ

STEP_SECONDS = 2
STEP_SAMPLES = STEP_SECONDS * SFREQ
STEPS_PER_EPOCH = EPOCH_SECONDS // STEP_SECONDS
STEPS_PER_MINUTE = 60 // STEP_SECONDS


@dataclass(frozen=True)
class Course:
    """A night in steps of two seconds."""

    blend: np.ndarray
    """(steps, stages): how much of each stage the brain shows. Rows sum to one."""
    activity: np.ndarray
    """(steps,): from 0, lying still with the eyes closed, to 1, up and about."""
    arousal: np.ndarray
    """(steps,): 1 during the few seconds of an arousal."""

    def __len__(self) -> int:
        return len(self.blend)

    @property
    def n_samples(self) -> int:
        return len(self) * STEP_SAMPLES

    def by_stage(self, *values: float) -> np.ndarray:
        """(steps,): a quantity that takes ``values`` in pure W, N1, N2, N3 and REM."""
        return self.blend @ np.array(values)

    def epoch_blend(self) -> np.ndarray:
        return self.blend.reshape(-1, STEPS_PER_EPOCH, N_STAGES).mean(axis=1)


def drift(rng: np.random.Generator, n: int, memory: float) -> np.ndarray:
    """``n`` values of unit variance that forget their past over ``memory`` values."""
    return remember(rng.standard_normal(n), memory)


def remember(noise: np.ndarray, memory: float) -> np.ndarray:
    """Turn white ``noise`` into a drift along its first axis, keeping its variance."""
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise, axis=0, zi=keep * noise[-1:])[0]
