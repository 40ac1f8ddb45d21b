"""From any encoder's embeddings to the few scaled features that the night-level model reads.

Unusable epochs are dropped first, so the epochs on either side of a gap become neighbours.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, ndimage, stats

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night

MAX_FEATURES = 32
SAMPLE_EPOCHS = 10_000
LIMIT = 4.0
"""Standard deviations at which features are clipped."""
PRIOR_EPOCHS = 8
"""The weight of the cohort in a night's statistics, which steadies those of a very short night."""
TRUSTED_DISTANCE = (0.5, 2.5)
"""A night's squared distance from the cohort, 1 on average, over which the cohort's scale fades out."""
WAKE_SHARE = 0.2
WAKE_STRETCH = 15


@dataclass(frozen=True)
class Reduction:
    """Standardises embeddings over the cohort, and keeps at most `MAX_FEATURES` directions of them."""

    mean: np.ndarray
    basis: np.ndarray
    """(dimensions, features)."""
    spread: np.ndarray
    """(features,) how far the means of the training nights lie from the cohort's."""

    @classmethod
    def of(cls, nights: Sequence[Night]) -> Self:
        nights = [night for night in nights if night.usable.any()]
        if not nights:
            raise InputError(
                "No training night has a usable epoch. Check the channels with `ssl-sleep info`."
            )
        stride = math.ceil(sum(night.usable.sum() for night in nights) / SAMPLE_EPOCHS)
        rows = [night.embeddings[np.flatnonzero(night.usable)[::stride]] for night in nights]
        sample = np.concatenate(rows, dtype=np.float64)
        mean = sample.mean(axis=0)
        scale = sample.std(axis=0)
        scale[scale <= 1e-6 * np.abs(mean)] = np.inf  # constant but for rounding
        basis = np.diag(1 / scale)
        if len(mean) > MAX_FEATURES:
            basis = _main_directions((sample - mean) / scale) / scale[:, None]
        means = np.stack([(part.mean(axis=0) - mean) @ basis for part in rows])
        return cls(*(part.astype(np.float32) for part in (mean, basis, means.std(axis=0))))

    @property
    def n_features(self) -> int:
        return self.basis.shape[1]

    def __call__(self, night: Night) -> np.ndarray:
        """(usable epochs, features)."""
        embeddings = night.embeddings
        if embeddings.shape[1] != len(self.mean):
            raise InputError(
                f"{night.name} has embeddings of {embeddings.shape[1]} dimensions, and the model reads "
                f"{len(self.mean)}. Embed every night with the same encoder."
            )
        return (embeddings[night.usable].astype(np.float32, copy=False) - self.mean) @ self.basis

    def plain_views(self, night: Night) -> np.ndarray:
        """`views` before anything is known of the night's stages."""
        return self.views(self(night))

    def views(self, features: np.ndarray, wake: np.ndarray | None = None) -> np.ndarray:
        """(epochs, 2 * features): a night scaled by the cohort, and by itself.

        Given each epoch's probability of ``wake``, wake counts for at most `WAKE_SHARE` of the night.
        """
        weights = np.ones(len(features), np.float32) if wake is None else _capped(wake)
        total = weights.sum() + PRIOR_EPOCHS
        mean = weights @ features / total
        centred = features - mean
        variance = (weights @ centred**2 + PRIOR_EPOCHS * features.var(axis=0).clip(1)) / total
        own = centred / np.sqrt(variance)
        # A night unlike any in training, as from another montage, is read by its own scale alone.
        distance = float(mean @ mean) / max(float(self.spread @ self.spread), 1e-12)
        trust = float(np.interp(distance, TRUSTED_DISTANCE, (1, 0)))
        return np.hstack([trust * features + (1 - trust) * own, own]).clip(-LIMIT, LIMIT)


def _capped(wake: np.ndarray) -> np.ndarray:
    # Doubtful epochs amid hours of wake would otherwise outweigh the sleep.
    wake = np.maximum(wake, ndimage.gaussian_filter1d(wake, WAKE_STRETCH) > 0.5)
    # A night with next to no sleep has nothing else to be scaled by.
    share = float(wake.mean().clip(WAKE_SHARE, 0.95))
    kept = WAKE_SHARE / (1 - WAKE_SHARE) * (1 - share) / share
    return (1 - wake * (1 - kept)).astype(np.float32)


def _main_directions(x: np.ndarray) -> np.ndarray:
    """Principal components, half whitened, then mixed so that scaling each does not whiten them fully."""
    last = x.shape[1] - 1
    values, vectors = linalg.eigh(x.T @ x / len(x), subset_by_index=(last - MAX_FEATURES + 1, last))
    half_whitened = vectors / (values.clip(0) + 1e-3) ** 0.25
    basis = half_whitened @ stats.ortho_group.rvs(MAX_FEATURES, random_state=0)
    return basis / (x @ basis).std(axis=0).clip(1e-3)
