"""The linear part of the night-level model, which reads each epoch with its surroundings."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.probes.linear import LinearClassifier, fit_linear

TIME_CONSTANTS = (1.5, 6, 30)
PENALTY_C = 0.03
MAX_LABELS = 20_000
FOLDS = 4


def surroundings(views: np.ndarray) -> np.ndarray:
    """Each epoch, how unsteady the night is around it, and fading averages of what precedes and follows."""
    own = np.hsplit(views, 2)[1]
    swings = np.abs(own - ndimage.gaussian_filter1d(own, 2, axis=0))
    parts = [views, ndimage.gaussian_filter1d(swings, 3, axis=0)]
    for constant in TIME_CONSTANTS:
        parts.append(_fading_past(views, constant))
        parts.append(_fading_past(views[::-1], constant)[::-1])
    return np.hstack(parts)


class LabelledSurroundings(NamedTuple):
    x: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, views: Iterable[np.ndarray], labels: Sequence[np.ndarray]) -> "LabelledSurroundings":
        """The labelled epochs of all nights, in order, thinned to about `MAX_LABELS`."""
        n_labels = sum(np.count_nonzero(stages != UNSCORED) for stages in labels)
        stride = math.ceil(n_labels / MAX_LABELS)
        x = []
        y = []
        for night, stages in zip(views, labels, strict=True):
            chosen = np.flatnonzero(stages != UNSCORED)[::stride]
            if len(chosen):
                x.append(surroundings(night)[chosen])
                y.append(stages[chosen])
        return cls(np.concatenate(x), np.concatenate(y))

    def fit(self, start: LinearClassifier | None = None) -> LinearClassifier:
        return fit_linear(self.x, self.y, start, PENALTY_C)

    def held_out_hits(self, start: LinearClassifier | None) -> np.ndarray:
        """Whether each label is predicted rightly by a fit without it.

        A fold is consecutive labels, so that with several people it tests mostly people it has not seen.
        """
        if len(self.y) < FOLDS:
            return np.zeros(0, bool)
        folds = np.arange(len(self.y)) * FOLDS // len(self.y)
        guesses = []
        for fold in range(FOLDS):
            tested = folds == fold
            classifier = LabelledSurroundings(self.x[~tested], self.y[~tested]).fit(start)
            guesses.append(classifier.probabilities(self.x)[tested].argmax(axis=1))
        return np.concatenate(guesses) == self.y


def _fading_past(views: np.ndarray, time_constant: float) -> np.ndarray:
    decay = np.exp(-1 / time_constant)
    taps = np.array([[0, 1 - decay], [1, -decay]], np.float32)
    return signal.lfilter(*taps, views, axis=0, zi=views[:1])[0]
