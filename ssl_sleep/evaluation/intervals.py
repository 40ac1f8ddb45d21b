"""95 % intervals over people.

Percentiles of a bootstrap are far too narrow for the few people of a sleep study: with four they cover the
truth three times in four. So the bootstrap gives only the standard error, and Student's t the width.
"""

import numpy as np
from scipy import special

RESAMPLES = 1000
LEVEL = 0.95
EDGE = 1e-4  # keeps the log-odds of a perfect score finite


def resample_counts(n_people: int) -> np.ndarray:
    """(resamples, people): how often each is drawn. Always the same, so that two models' resamples pair."""
    chances = np.full(n_people, 1 / n_people)
    return np.random.default_rng(0).multinomial(n_people, chances, RESAMPLES).astype(float)


def gain_interval(gain: float, resampled: np.ndarray, n_people: int) -> tuple[float, float]:
    margin = _margin(resampled, n_people)
    return gain - margin, gain + margin


def score_interval(score: float, resampled: np.ndarray, n_people: int, least: float) -> tuple[float, float]:
    """For a score from ``least`` to 1. It is found in log-odds, as scores near 1 spread mostly downwards."""

    def log_odds(values: np.ndarray) -> np.ndarray:
        shares = (values - least) / (1 - least)
        return special.logit(shares.clip(EDGE, 1 - EDGE))

    margin = _margin(log_odds(resampled), n_people)
    ends = log_odds(np.array(score)) + np.array([-margin, margin])
    low, high = least + (1 - least) * special.expit(ends)
    return min(low, score), max(high, score)


def _margin(resampled: np.ndarray, n_people: int) -> float:
    standard_error = resampled.std() * np.sqrt(n_people / (n_people - 1))
    return float(special.stdtrit(n_people - 1, (1 + LEVEL) / 2) * standard_error)
