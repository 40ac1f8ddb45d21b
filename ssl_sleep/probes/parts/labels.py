"""The labelled epochs of some nights as a table."""

from collections.abc import Sequence

import numpy as np

from ssl_sleep.data.night import Night


def labelled_rows(nights: Sequence[Night]) -> tuple[np.ndarray, np.ndarray]:
    """The embeddings and stages of the labelled epochs."""
    x = np.concatenate([night.embeddings[night.scored] for night in nights], dtype=np.float32)
    y = np.concatenate([night.stages[night.scored] for night in nights], dtype=np.int64)
    return x, y


class Table:
    """Some nights' embeddings as one array. It is no copy if they are slices of one, as in a sweep."""

    def __init__(self, nights: Sequence[Night]) -> None:
        arrays = [night.embeddings for night in nights]
        whole = arrays[0].base
        if isinstance(whole, np.ndarray) and all(_is_slice(array, whole) for array in arrays):
            self.x = whole
            self.starts = [(array.ctypes.data - whole.ctypes.data) // whole.strides[0] for array in arrays]
        else:
            self.x = np.concatenate(arrays, dtype=np.float32)
            self.starts = np.cumsum([0, *map(len, arrays[:-1])]).tolist()

    def labelled(self, nights: Sequence[Night]) -> tuple[np.ndarray, np.ndarray]:
        """The rows and stages of the labelled epochs, for the same nights with any of their labels."""
        rows = []
        stages = []
        for night, start in zip(nights, self.starts, strict=True):
            epochs = np.flatnonzero(night.scored)
            rows.append((start + epochs).astype(np.int32))
            stages.append(night.stages[epochs])
        return np.concatenate(rows), np.concatenate(stages)


def _is_slice(array: np.ndarray, whole: np.ndarray) -> bool:
    is_alike = array.shape[1:] == whole.shape[1:] and array.strides == whole.strides
    return array.base is whole and is_alike and whole.flags.c_contiguous and whole.dtype == np.float32


def sqrt_class_weights(y: np.ndarray) -> np.ndarray:
    """Per label, the square root of its stage's inverse frequency, scaled to average 1."""
    weights = np.bincount(y)[y] ** -0.5
    return weights / weights.mean()
