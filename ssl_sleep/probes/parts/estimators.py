"""A scikit-learn estimator as a classifier."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.dummy import DummyClassifier

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.data.night import Night
from ssl_sleep.probes.base import Classifier
from ssl_sleep.probes.parts.labels import labelled_rows


@dataclass(frozen=True)
class FittedEstimator(Classifier):
    estimator: Any
    x: np.ndarray
    y: np.ndarray

    @classmethod
    def of(
        cls, estimator: Any, nights: Sequence[Night], seed: int, start: Self | None, limit: int | None = None
    ) -> Self:
        """An estimator cannot go on from a fitted one, so the labels of ``start`` are pooled with the new."""
        x, y = labelled_rows(nights)
        order = np.random.default_rng(seed).permutation(len(y))
        x = x[order]
        y = y[order]
        if start:
            x = np.concatenate([x, start.x])
            y = np.concatenate([y, start.y])
        x = x[:limit]
        y = y[:limit]
        if len(np.unique(y)) == 1:
            estimator = DummyClassifier()
        return cls(estimator.fit(x, y), x, y)

    def predict(self, night: Night) -> np.ndarray:
        x = np.nan_to_num(night.embeddings)
        probabilities = np.zeros((len(night), N_STAGES))
        probabilities[:, self.estimator.classes_] = self._of_known_stages(x)
        return probabilities

    def _of_known_stages(self, x: np.ndarray) -> np.ndarray:
        if hasattr(self.estimator, "predict_proba"):
            return self.estimator.predict_proba(x)
        margins = self.estimator.decision_function(x)
        if margins.ndim == 1:  # of two stages
            margins = np.column_stack([-margins, margins])
        return softmax(margins, axis=1)
