"""Whether two stages have each other's codes: the stager then ranks their epochs the wrong way round."""

from itertools import combinations

import numpy as np

from ssl_sleep.core.epochs import N3, N_STAGES, REM

FLOOR = 1e-3
FEWEST = 10
FEWEST_APART = 5
"""Epochs of N3 and REM, which are so unlike that few are enough."""
REVERSED = 0.2
"""The most pairs of epochs that are ranked rightly, as a share. A stager's bias does not change it."""
MISTAKEN = 1.0
"""Median ln odds for the other stage, where a night has only one of N3 and REM."""

Pair = tuple[int, int]


def swaps_in(probabilities: np.ndarray, stages: np.ndarray) -> list[Pair]:
    """The swaps that put the stages right, the most telling first."""
    logs = np.log(probabilities + FLOOR)
    found: list[Pair] = []
    while suspects := [
        pair
        for pair in combinations(range(N_STAGES), 2)
        if pair not in found and _is_reversed(logs, stages, pair)
    ]:
        found.append(max(suspects, key=lambda pair: _gain(logs, stages, pair)))
        stages = swapped(stages, found[-1])
    return found


def swapped(stages: np.ndarray, pair: Pair) -> np.ndarray:
    first, second = pair
    return np.select([stages == first, stages == second], [second, first], stages).astype(np.int8)


def _odds_for_the_other(logs: np.ndarray, stages: np.ndarray, pair: Pair) -> tuple[np.ndarray, np.ndarray]:
    first, second = pair
    odds = logs[:, second] - logs[:, first]
    return odds[stages == first], -odds[stages == second]


def _gain(logs: np.ndarray, stages: np.ndarray, pair: Pair) -> float:
    return float(np.concatenate(_odds_for_the_other(logs, stages, pair)).sum())


def _is_reversed(logs: np.ndarray, stages: np.ndarray, pair: Pair) -> bool:
    fewer, more = sorted(_odds_for_the_other(logs, stages, pair), key=len)
    are_unlike = pair == (N3, REM)
    if len(fewer) >= (FEWEST_APART if are_unlike else FEWEST):
        ranked_rightly = np.searchsorted(np.sort(more), -fewer).mean() / len(more)
        return bool(ranked_rightly < REVERSED)
    return bool(are_unlike and len(more) >= FEWEST and np.median(more) > MISTAKEN)
