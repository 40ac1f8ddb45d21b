"""The published rules for cutting the wake before and after sleep."""

import numpy as np

from ssl_sleep.core.epochs import UNSCORED, WAKE
from ssl_sleep.data.options import Trim

_MINUTES_BEFORE_AND_AFTER = {
    "deepsleepnet": (30, 30),
    "braindecode": (30, 30),
    "sleepyco": (30, 30),
    "neurosleepnet": (20, 0),
    "sleep-period": (0, 0),
}


def kept_epochs(stages: np.ndarray, rule: Trim, epoch_seconds: float) -> slice:
    """The epochs that ``rule`` keeps, unscored ones included. A night without sleep stays whole."""
    is_asleep = stages > WAKE
    if rule == "none" or not is_asleep.any():
        return slice(0, len(stages))
    counted = np.arange(len(stages))
    if rule == "deepsleepnet":  # deletes unscored epochs before it counts
        counted = np.flatnonzero(stages != UNSCORED)
    if rule == "sleepyco":  # takes them for sleep
        is_asleep = stages != WAKE
    before, after = (round(60 * minutes / epoch_seconds) for minutes in _MINUTES_BEFORE_AND_AFTER[rule])
    asleep = np.flatnonzero(is_asleep[counted])
    kept = counted[max(0, asleep[0] - before) : asleep[-1] + after + 1]
    return slice(int(kept[0]), int(kept[-1]) + 1)
