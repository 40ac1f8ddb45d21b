"""The published rules for cutting the wake before and after sleep."""

import numpy as np

from ssl_sleep.core.epochs import UNSCORED, WAKE
from ssl_sleep.data.options import Trim

_MINUTES_KEPT = {"neurosleepnet": (20, 0), "sleep-period": (0, 0)}


def kept_epochs(stages: np.ndarray, rule: Trim, epoch_seconds: float) -> slice:
    """The stretch that ``rule`` keeps, unscored epochs included. A night without sleep stays whole."""
    if rule == "none" or not (stages > WAKE).any():
        return slice(0, len(stages))
    before, after = (round(60 * minutes / epoch_seconds) for minutes in _MINUTES_KEPT.get(rule, (30, 30)))
    # DeepSleepNet deletes unscored epochs before it counts; SleePyCo takes them for sleep.
    counted = np.flatnonzero(stages != UNSCORED) if rule == "deepsleepnet" else np.arange(len(stages))
    asleep = np.flatnonzero(stages[counted] != WAKE if rule == "sleepyco" else stages[counted] > WAKE)
    kept = counted[max(0, asleep[0] - before) : asleep[-1] + after + 1]
    return slice(int(kept[0]), int(kept[-1]) + 1)
