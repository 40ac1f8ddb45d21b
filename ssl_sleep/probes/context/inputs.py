"""From any encoder's embeddings to the scaled features that the night-level model reads. No label is used.

Unusable epochs are dropped first, so the epochs on either side of a gap become neighbours.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, ndimage, special, stats
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night

SAMPLE_EPOCHS = 10_000
KNOTS = np.linspace(0.002, 0.998, 101)
"""The quantiles at which each dimension is mapped onto a normal distribution. Beyond them it is clipped."""
MOST_FEATURES = 96
REDUCED_FEATURES = 48
LIMIT = 4.0
"""Standard deviations at which a night's own scale is clipped."""
PRIOR_EPOCHS = 8
"""The weight of the cohort in a night's statistics, which steadies those of a very short night."""
RANGE = (0.05, 0.95)
"""The quantiles that say where a night lies. They depend little on how long each stage lasts."""
TRUSTED_DISTANCE = (3.0, 6.0)
"""A night's squared distance from the cohort, 1 on average, over which it is moved onto the cohort."""
FEWEST_TO_MOVE = 20
"""Epochs. Fewer say too little of a night's range."""
N_CLUSTERS = 6
REWEIGHTINGS = 5
BALANCING_ROUNDS = 3
SHARPNESS = 8
LEAST_SHARE = 0.03


@dataclass(frozen=True)
class Inputs:
    """What the unlabelled nights of a cohort say about scaling any night."""

    knots: np.ndarray
    """(`KNOTS`, dimensions)."""
    basis: np.ndarray
    """(dimensions, features), or empty if the dimensions are few enough to be the features."""
    usual_range: np.ndarray
    """(2, dimensions): the median night's `RANGE`."""
    usual_distance: np.ndarray
    """How far from that a training night lies, on average."""
    centres: np.ndarray
    """(clusters, features): kinds of epoch, on their nights' own scales."""
    shares: np.ndarray
    """(clusters,) how much of the cohort each is."""
    radius: np.ndarray
    """The mean squared distance of an epoch from its centre."""

    @classmethod
    def of(cls, nights: Sequence[Night]) -> Self:
        nights = [night for night in nights if night.usable.any()]
        if not nights:
            raise InputError(
                "No training night has a usable epoch. Check the channels with `ssl-sleep info`."
            )
        stride = math.ceil(sum(night.usable.sum() for night in nights) / SAMPLE_EPOCHS)
        samples = [night.embeddings[np.flatnonzero(night.usable)[::stride]] for night in nights]
        knots = np.quantile(np.concatenate(samples), KNOTS, axis=0).astype(np.float32)
        ranges = [np.quantile(night.embeddings[night.usable], RANGE, axis=0) for night in nights]
        usual_range = np.median(ranges, axis=0).astype(np.float32)
        usual_distance = np.mean([_distance(own, usual_range) for own in ranges])
        nothing = np.zeros(0, np.float32)
        inputs = cls(knots, nothing, usual_range, np.array(usual_distance), nothing, nothing, nothing)
        if knots.shape[1] > MOST_FEATURES:
            inputs = replace(inputs, basis=_main_directions(_normal_ranks(np.concatenate(samples), knots)))
        return inputs._with_clusters([_own_scale(inputs.on_cohort_scale(n))[::stride] for n in nights])

    @property
    def n_features(self) -> int:
        return self.centres.shape[1]

    def __call__(self, night: Night) -> np.ndarray:
        """(usable epochs, 2 × features): the night on the cohort's scale, and on its own."""
        features = self.on_cohort_scale(night)
        return np.hstack([features, self.on_own_scale(features)])

    def on_cohort_scale(self, night: Night) -> np.ndarray:
        """By rank, so that no extreme epoch or skewed dimension outweighs the others."""
        ranks = _normal_ranks(self._brought_near(usable_rows(night, self.knots.shape[1])), self.knots)
        return ranks @ self.basis if self.basis.size else ranks

    def on_own_scale(self, features: np.ndarray) -> np.ndarray:
        """Standardised as if the night held each kind of epoch in the cohort's share.

        A plain mean would move with how much of the night is wake or deep sleep.
        """
        own = features
        for _ in range(REWEIGHTINGS):
            own = _own_scale(features, self._balancing_weights(own))
        return own

    def _balancing_weights(self, scaled: np.ndarray) -> np.ndarray:
        smooth = ndimage.gaussian_filter1d(scaled, 1, axis=0)
        closeness = smooth @ self.centres.T - np.square(self.centres).sum(axis=1) / 2
        members = special.softmax(SHARPNESS * closeness / self.radius, axis=1)
        weights = np.ones(len(members))
        for _ in range(BALANCING_ROUNDS):  # an epoch is partly of several kinds, so one round falls short
            shares = weights @ members / weights.sum()
            weights *= members @ ((self.shares + LEAST_SHARE) / (shares + LEAST_SHARE))
        return weights / weights.mean()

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

    def _with_clusters(self, samples: list[np.ndarray]) -> Self:
        sample = np.concatenate(samples)
        clusters = KMeans(min(N_CLUSTERS, len(sample)), n_init=3, random_state=0)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # equal rows
            members = clusters.fit_predict(sample)
        shares = np.bincount(members, minlength=clusters.n_clusters) / len(sample)
        radius = np.array(max(clusters.inertia_ / len(sample), 1e-3))
        return replace(self, centres=clusters.cluster_centers_, shares=shares, radius=radius)


def usable_rows(night: Night, n_dimensions: int) -> np.ndarray:
    embeddings = night.embeddings
    if embeddings.shape[1] != n_dimensions:
        raise InputError(
            f"{night.name} has embeddings of {embeddings.shape[1]} dimensions, and the model reads "
            f"{n_dimensions}. Embed every night with the same encoder."
        )
    return embeddings[night.usable].astype(np.float32, copy=False)


def own_half(scaled: np.ndarray) -> np.ndarray:
    """Of what `Inputs` gives, the features on the night's own scale."""
    return np.hsplit(scaled, 2)[1]


def _normal_ranks(rows: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Equal values get the middle of their ranks, so a constant dimension becomes zeros."""
    normal = stats.norm.ppf(KNOTS)
    ranks = np.zeros(rows.shape[::-1], np.float32)
    for rank, values, levels in zip(ranks, rows.T, knots.T, strict=True):
        if levels[-1] - levels[0] > 1e-6 * abs(levels[0]):  # else constant but for rounding
            distinct, which, counts = np.unique(levels, return_inverse=True, return_counts=True)
            rank[:] = np.interp(values, distinct, np.bincount(which, normal) / counts)
    return np.ascontiguousarray(ranks.T)


def _own_scale(features: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    weights = np.ones(len(features), np.float32) if weights is None else weights.astype(np.float32)
    total = weights.sum() + PRIOR_EPOCHS
    centred = features - weights @ features / total
    variance = (weights @ np.square(centred) + PRIOR_EPOCHS) / total
    return (centred / np.sqrt(variance)).clip(-LIMIT, LIMIT)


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
