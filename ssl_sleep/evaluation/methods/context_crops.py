"""Random crops of the training nights, with the targets of pretraining, labels and pseudo-labels."""

from collections.abc import Iterable, Iterator

import numpy as np
import torch

from ssl_sleep.core.epochs import N_STAGES, UNSCORED
from ssl_sleep.evaluation.methods.base import sqrt_class_weights
from ssl_sleep.evaluation.methods.context_inputs import SAMPLE_EPOCHS
from ssl_sleep.objectives.base import Batch
from ssl_sleep.training.loop import Batches

CROPS = 32
LENGTH = 64
MARGIN = 8
PSEUDO_SHARE = 0.75
VARIANCE_FLOOR = 0.03


class Crops:
    """Holds the nights end to end, in half precision so as to take no more room than their embeddings."""

    def __init__(self, views: Iterable[np.ndarray]) -> None:
        nights = [torch.from_numpy(night).half() for night in views]
        self.x = torch.cat(nights)
        self.bounds = np.cumsum([0, *map(len, nights)])
        self.n_crops = int(np.clip(len(self.x) // LENGTH, CROPS // 2, CROPS))

    def nights(self, stride: int = 1) -> Iterator[np.ndarray]:
        for night in self.x.split(np.diff(self.bounds).tolist())[::stride]:
            yield night.float().numpy()

    def unlabelled(self, seed: int) -> Batches:
        """The target is each epoch as scaled by its night, whitened so that faint directions count too."""
        sample = self.x[:: -(-len(self.x) // SAMPLE_EPOCHS)].float().chunk(2, dim=1)[1]
        variances, directions = torch.linalg.eigh(sample.T @ sample / len(sample))
        whitening = directions / (variances + VARIANCE_FLOOR).sqrt()

        def batch(step: int) -> Batch:
            rng = np.random.default_rng([seed, step])
            x = self.x[self._around(rng.integers(len(self.x), size=self.n_crops), rng)[0]].float()
            return Batch(x, x.chunk(2, dim=-1)[1] @ whitening)

        return batch

    def labelled(self, stages: np.ndarray, seed: int, pseudo: np.ndarray | None = None) -> Batches:
        """Crops that hold a label; given ``pseudo`` labels (epochs, 5), most crops are from anywhere."""
        anchors = np.flatnonzero(stages != UNSCORED)
        targets = np.zeros((len(stages), N_STAGES), np.float32)
        targets[anchors, stages[anchors]] = sqrt_class_weights(stages[anchors])
        n_free = 0 if pseudo is None else round(PSEUDO_SHARE * self.n_crops)

        def batch(step: int) -> Batch:
            rng = np.random.default_rng([seed, step])
            centres = np.append(
                rng.choice(anchors, self.n_crops - n_free), rng.integers(len(stages), size=n_free)
            )
            rows, inside = self._around(centres, rng)
            y = targets[rows] * inside[..., None]
            if pseudo is not None:
                guesses = pseudo[rows] * inside[..., None]
                y = (1 - PSEUDO_SHARE) * y / y.sum() + PSEUDO_SHARE * guesses / guesses.sum()
            return Batch(self.x[rows].float(), torch.from_numpy(y))

        return batch

    def _around(self, centres: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Rows of crops that hold ``centres``, and which lie inside the night.

        A crop may overhang its night, repeating the edge. Were it moved inwards, many crops would start
        with the night, and the network could count the epochs to sleep onset in trimmed nights.
        """
        night = np.searchsorted(self.bounds, centres, side="right")[:, None]
        starts = centres - rng.integers(MARGIN, LENGTH - MARGIN, len(centres))
        wanted = starts[:, None] + np.arange(LENGTH)
        rows = wanted.clip(self.bounds[night - 1], self.bounds[night] - 1)
        return rows, rows == wanted
