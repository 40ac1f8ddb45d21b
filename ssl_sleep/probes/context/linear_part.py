"""The linear part of the night-level model, which reads each epoch with its surroundings."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ssl_sleep.core.epochs import N_STAGES, UNSCORED
from ssl_sleep.probes.linear import LinearClassifier, fit_linear

TIME_CONSTANTS = (1, 4, 24)
PENALTY_C = 0.02
MAX_LABELS = 20_000
FOLDS = 4
SWING_WEIGHT = 8


def surroundings(x: np.ndarray) -> np.ndarray:
    """Each epoch, how unsteady the night is around it, and fading averages of what precedes and follows.

    ``x`` has about unit variance. The columns are not scaled again, so their sizes are their weights.
    """
    swings = np.square(x - ndimage.gaussian_filter1d(x, 2, axis=0)).mean(axis=1, keepdims=True)
    unsteadiness = ndimage.gaussian_filter1d(np.sqrt(swings), 2, axis=0)
    return np.hstack([2**0.5 * x, SWING_WEIGHT * unsteadiness, *fading_averages(x, TIME_CONSTANTS)])


def fading_averages(x: np.ndarray, time_constants: Sequence[float]) -> Iterator[np.ndarray]:
    """For each time constant in epochs, the average of the earlier epochs, then of the later ones."""
    for constant in time_constants:
        yield _fading_past(x, constant)
        yield _fading_past(x[::-1], constant)[::-1]


class LabelledSurroundings(NamedTuple):
    x: np.ndarray
    y: np.ndarray

    @classmethod
    def of(
        cls,
        nights: Iterable[np.ndarray],
        labels: Sequence[np.ndarray],
        read: Callable[[np.ndarray], np.ndarray] = surroundings,
    ) -> "LabelledSurroundings":
        """The labelled epochs of all nights as ``read``, in order, thinned to about `MAX_LABELS`."""
        n_labels = sum(np.count_nonzero(stages != UNSCORED) for stages in labels)
        stride = math.ceil(n_labels / MAX_LABELS)
        x = []
        y = []
        for night, stages in zip(nights, labels, strict=True):
            chosen = np.flatnonzero(stages != UNSCORED)[::stride]
            if len(chosen):
                x.append(read(night)[chosen])
                y.append(stages[chosen])
        return cls(np.concatenate(x), np.concatenate(y))

    def fit(self, start: LinearClassifier | None = None) -> LinearClassifier:
        return fit_linear(self.x, self.y, start or self._unscaled(), PENALTY_C)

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
            guesses.append(classifier.probabilities(self.x[tested]).argmax(axis=1))
        return np.concatenate(guesses) == self.y

    def _unscaled(self) -> LinearClassifier:
        """A start that knows nothing. A few labels would give worse scales than the columns already have."""
        mean = self.x.mean(axis=0)
        weights = np.zeros((N_STAGES, len(mean) + 1), np.float32)
        return LinearClassifier(mean, np.ones_like(mean), weights, np.zeros(N_STAGES, bool))


def _fading_past(x: np.ndarray, time_constant: float) -> np.ndarray:
    decay = np.exp(-1 / time_constant)
    taps = np.array([[0, 1 - decay], [1, -decay]], np.float32)
    return signal.lfilter(*taps, x, axis=0, zi=x[:1])[0]
