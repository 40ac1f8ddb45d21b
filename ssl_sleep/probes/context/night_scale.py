"""Standardising a night by itself, as if it held each kind of epoch in the cohort's share.

A plain mean would move with how much of the night is wake or deep sleep.
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage, special
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from ssl_sleep.probes.context.cohort_scale import LIMIT

PRIOR_EPOCHS = 8
"""The weight of the cohort in a night's statistics, which steadies those of a very short night."""
N_KINDS = 6
REWEIGHTINGS = 5
BALANCING_ROUNDS = 2
SHARPNESS = 8
LEAST_SHARE = 0.06


@dataclass(frozen=True)
class NightScale:
    centres: np.ndarray
    """(kinds, features): clusters of epochs, on their nights' own scales."""
    shares: np.ndarray
    """(kinds,) how much of the cohort each is."""
    radius: np.ndarray
    """The mean squared distance of an epoch from its centre."""

    @classmethod
    def of(cls, nights: Iterable[np.ndarray], stride: int) -> Self:
        """From every ``stride``-th epoch of ``nights``, which are on the cohort's scale."""
        sample = np.concatenate([_standardised(night, np.ones(len(night)))[::stride] for night in nights])
        clusters = KMeans(min(N_KINDS, len(sample)), n_init=3, random_state=0)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # equal rows
            members = clusters.fit_predict(sample)
        shares = np.bincount(members, minlength=clusters.n_clusters) / len(sample)
        radius = np.array(max(clusters.inertia_ / len(sample), 1e-3))
        return cls(clusters.cluster_centers_, shares, radius)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        own = features
        for _ in range(REWEIGHTINGS):
            own = _standardised(features, self._balancing_weights(own))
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


def _standardised(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    weights = weights.astype(np.float32)
    total = weights.sum() + PRIOR_EPOCHS
    centred = features - weights @ features / total
    variance = (weights @ np.square(centred) + PRIOR_EPOCHS) / total
    return (centred / np.sqrt(variance)).clip(-LIMIT, LIMIT)
