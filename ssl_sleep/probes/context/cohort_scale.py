"""Putting any encoder's embeddings on one scale for a whole cohort, whatever their units and outliers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, stats

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night
from ssl_sleep.probes.parts.by_night import TAIL, in_deviations, robust_moments

LIMIT = 4.0
"""Standard deviations that no feature exceeds."""
SKEWED = 5.0
"""How many times longer than its lower half a dimension's upper half is, if it is read as a logarithm."""
MOST_FEATURES = 96
REDUCED_FEATURES = 48
RANGE = (0.05, 0.95)
"""The quantiles that say where a night lies. They depend little on how long each stage lasts."""
TRUSTED_DISTANCE = (3.0, 6.0)
"""A night's squared distance from the cohort, 1 on average, over which it is moved onto the cohort."""
FEWEST_TO_MOVE = 20
"""Epochs. Fewer say too little of a night's range."""


@dataclass(frozen=True)
class CohortScale:
    floor: np.ndarray
    """(dimensions,) above zero for those that are read as logarithms."""
    mean: np.ndarray
    gain: np.ndarray
    """1 / deviation, and 0 for a constant dimension."""
    usual_range: np.ndarray
    """(2, dimensions): the median night's `RANGE`."""
    usual_distance: np.ndarray
    """How far from that a training night lies, on average."""
    basis: np.ndarray | None = None
    """(dimensions, features), if the dimensions are too many to be the features."""

    @classmethod
    def of(cls, nights: Sequence[Night], stride: int) -> Self:
        """From every ``stride``-th usable epoch."""
        raw = np.concatenate([night.embeddings[np.flatnonzero(night.usable)[::stride]] for night in nights])
        floor = _floor_if_skewed(raw)
        sample = _logged(raw, floor)
        mean, deviation = robust_moments(sample)
        gain = in_deviations(np.ones_like(mean), deviation)

        ranges = [np.quantile(_logged(n.embeddings[n.usable], floor), RANGE, axis=0) for n in nights]
        usual_range = np.median(ranges, axis=0)
        usual_distance = np.mean([_distance(own, usual_range) for own in ranges])
        scale = cls(*(np.array(x, np.float32) for x in (floor, mean, gain, usual_range, usual_distance)))
        if len(mean) <= MOST_FEATURES:
            return scale
        return replace(scale, basis=_main_directions(scale._standardised(sample)))

    def __call__(self, night: Night) -> np.ndarray:
        """(usable epochs, features)."""
        rows = _logged(usable_rows(night, len(self.mean)), self.floor)
        features = self._standardised(self._brought_near(rows))
        return features if self.basis is None else features @ self.basis

    def _standardised(self, rows: np.ndarray) -> np.ndarray:
        return LIMIT * np.tanh((rows - self.mean) * self.gain / LIMIT, dtype=np.float32)

    def _brought_near(self, rows: np.ndarray) -> np.ndarray:
        """A night unlike any in training, as from another montage, is moved into the usual range."""
        own_range = np.quantile(rows, RANGE, axis=0)
        distance = _distance(own_range, self.usual_range) / max(float(self.usual_distance), 1e-12)
        doubt = np.interp(distance, TRUSTED_DISTANCE, (0, 1))
        if not doubt or len(rows) < FEWEST_TO_MOVE:
            return rows
        own_span, usual_span = np.ptp(own_range, axis=0), np.ptp(self.usual_range, axis=0)
        stretch = np.divide(usual_span, own_span, out=np.ones_like(own_span), where=own_span > 0)
        moved = self.usual_range.mean(axis=0) + (rows - own_range.mean(axis=0)) * stretch
        return rows + doubt * (moved - rows)


def usable_rows(night: Night, n_dimensions: int) -> np.ndarray:
    embeddings = night.embeddings
    if embeddings.shape[1] != n_dimensions:
        raise InputError(
            f"{night.name} has embeddings of {embeddings.shape[1]} dimensions, and the model reads "
            f"{n_dimensions}. Embed every night with the same encoder."
        )
    return embeddings[night.usable].astype(np.float32, copy=False)


def _floor_if_skewed(sample: np.ndarray) -> np.ndarray:
    """Above zero for positive dimensions with a long upper tail, as powers and amplitudes have."""
    low, middle, high = np.quantile(sample, (TAIL, 0.5, 1 - TAIL), axis=0)
    skewed = (low > 0) & (high - middle > SKEWED * (middle - low))
    return np.where(skewed, low / 10, 0)


def _logged(rows: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(rows, floor), out=rows.astype(np.float32), where=floor > 0)


def _distance(own_range: np.ndarray, usual_range: np.ndarray) -> float:
    """The mean square of how far the middles lie apart, in usual ranges."""
    span = np.ptp(usual_range, axis=0)
    offsets = (own_range - usual_range).mean(axis=0)
    return float(np.square(np.divide(offsets, span, out=np.zeros_like(offsets), where=span > 0)).mean())


def _main_directions(x: np.ndarray) -> np.ndarray:
    """Principal components, half whitened, then mixed so that scaling each does not whiten them fully."""
    last = x.shape[1] - 1
    covariance = x.T.astype(np.float64) @ x / len(x)
    values, vectors = linalg.eigh(covariance, subset_by_index=(last - REDUCED_FEATURES + 1, last))
    half_whitened = vectors / (values.clip(0) + 1e-3) ** 0.25
    basis = half_whitened @ stats.ortho_group.rvs(REDUCED_FEATURES, random_state=0)
    return (basis / (x @ basis).std(axis=0).clip(1e-3)).astype(np.float32)
