"""Scaling each night's embeddings by that night alone, which removes most of what a montage adds to them."""

import numpy as np

from ssl_sleep.data.night import Night

TAIL = 0.02
"""The share of epochs at either end that does not move a dimension's mean and deviation."""
LIMIT = 4.0


def scaled_by_night(night: Night) -> Night:
    """Each dimension standardised over the usable epochs, and clipped. No label is read."""
    scaled = np.zeros(night.embeddings.shape, np.float32)
    if night.usable.any():
        rows = night.embeddings[night.usable]
        mean, deviation = robust_moments(rows)
        scaled[night.usable] = in_deviations(rows - mean, deviation).clip(-LIMIT, LIMIT)
    return night.with_embeddings(scaled)


def distance_between(source: np.ndarray, target: np.ndarray) -> float:
    """How far the means of two tables lie apart, as a root mean square in the source's deviations."""
    mean, deviation = robust_moments(source)
    return float(np.sqrt(np.square(in_deviations(robust_moments(target)[0] - mean, deviation)).mean()))


def robust_moments(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and deviation. The deviation is 0 where it is constant but for rounding."""
    tame = rows.clip(*np.quantile(rows, (TAIL, 1 - TAIL), axis=0)).astype(np.float64)
    mean = tame.mean(axis=0)
    deviation = tame.std(axis=0)
    return mean, np.where(deviation > 1e-6 * np.abs(mean), deviation, 0)


def in_deviations(offsets: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    return np.divide(offsets, deviation, out=np.zeros(offsets.shape), where=deviation > 0)
