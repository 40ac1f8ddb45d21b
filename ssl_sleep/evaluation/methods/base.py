"""What the evaluation methods share."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ssl_sleep.data.night import Night


class Fitted(Protocol):
    def predict(self, night: Night) -> np.ndarray:
        """(epochs, 5) probabilities, without reading the night's stages."""
        ...


class Fit(Protocol):
    def __call__(self, nights: Sequence[Night], seed: int, start: Any = None) -> Fitted:
        """Learn from the stages left visible in ``nights``, going on from an earlier fit if given one."""
        ...


def labelled_rows(nights: Sequence[Night]) -> tuple[np.ndarray, np.ndarray]:
    """The embeddings and stages of the labelled epochs."""
    x = np.concatenate([night.embeddings[night.scored] for night in nights], dtype=np.float32)
    return x, np.concatenate([night.stages[night.scored] for night in nights], dtype=np.int64)


def sqrt_class_weights(y: np.ndarray) -> np.ndarray:
    """Per label, the square root of its stage's inverse frequency, scaled to average 1."""
    weights = np.bincount(y)[y] ** -0.5
    return weights / weights.mean()
