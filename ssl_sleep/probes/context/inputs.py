"""From any encoder's embeddings to the scaled features that the night-level model reads. No label is used.

Unusable epochs are dropped first, so the epochs on either side of a gap become neighbours.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night
from ssl_sleep.probes.context.cohort_scale import CohortScale
from ssl_sleep.probes.context.night_scale import NightScale

SAMPLE_EPOCHS = 10_000
USUAL_SWING = 0.35
SWING_SPAN = 3
"""Epochs."""


@dataclass(frozen=True)
class Inputs:
    """What the unlabelled nights of a cohort say about scaling any night."""

    cohort: CohortScale
    night: NightScale

    @classmethod
    def of(cls, nights: Sequence[Night]) -> Self:
        nights = [night for night in nights if night.usable.any()]
        if not nights:
            raise InputError(
                "No training night has a usable epoch. Check the channels with `ssl-sleep info`."
            )
        stride = math.ceil(sum(night.usable.sum() for night in nights) / SAMPLE_EPOCHS)
        cohort = CohortScale.of(nights, stride)
        return cls(cohort, NightScale.of(map(cohort, nights), stride))

    @property
    def n_features(self) -> int:
        return self.night.centres.shape[1]

    def __call__(self, night: Night) -> np.ndarray:
        """(usable epochs, 2 × features): the night on the cohort's scale, and on its own."""
        features = self.cohort(night)
        return np.hstack([features, self.night(features)])

    def with_swings(self, night: Night) -> np.ndarray:
        """(usable epochs, 3 × features): both scales, and how unsteady each feature is around each epoch."""
        scaled = self(night)
        own = scaled[:, self.n_features :]
        jumps = np.abs(own - ndimage.gaussian_filter1d(own, 2, axis=0))
        swings = ndimage.gaussian_filter1d(jumps, SWING_SPAN, axis=0)
        return np.hstack([scaled, 3 * (swings - USUAL_SWING)])
