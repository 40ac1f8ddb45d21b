"""The labelled epochs of some nights as a table."""

from collections.abc import Sequence

import numpy as np

from ssl_sleep.data.night import Night


def labelled_rows(nights: Sequence[Night]) -> tuple[np.ndarray, np.ndarray]:
    """The embeddings and stages of the labelled epochs."""
    x = np.concatenate([night.embeddings[night.scored] for night in nights], dtype=np.float32)
    y = np.concatenate([night.stages[night.scored] for night in nights], dtype=np.int64)
    return x, y


def sqrt_class_weights(y: np.ndarray) -> np.ndarray:
    """Per label, the square root of its stage's inverse frequency, scaled to average 1."""
    weights = np.bincount(y)[y] ** -0.5
    return weights / weights.mean()
