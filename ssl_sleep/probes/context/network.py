"""The network that reads a night of embeddings, its loss, and the random crops that it learns from.

It knows no position, so any part of a night is staged alike.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import torch
from torch import Tensor, nn

from ssl_sleep.core.epochs import N_STAGES, UNSCORED
from ssl_sleep.objectives.base import Batch, Objective, Optim
from ssl_sleep.probes.parts.labels import sqrt_class_weights
from ssl_sleep.training.batches import Batches

DROPOUT = 0.1
NOISE = 0.3
"""How much crops are disturbed, in standard deviations."""
MASKED = 0.15
OPTIM = Optim("adamw", 1e-2, weight_decay=0.05, warmup=0.05, cosine=True)

CROPS = 32
LENGTH = 64
MARGIN = 8
PSEUDO_SHARE = 0.75


class ContextNetwork(nn.Module):
    """A feed-forward block on each epoch, then a bidirectional LSTM, with shortcuts around both."""

    def __init__(self, in_dim: int, width: int) -> None:
        super().__init__()
        self.input = nn.Linear(in_dim + 1, width)
        self.block = nn.Sequential(nn.Linear(width, 2 * width), nn.GELU(), nn.Linear(2 * width, width))
        self.lstm = nn.LSTM(width, width, batch_first=True, bidirectional=True)
        self.merge = nn.Linear(2 * width, width)
        self.output = nn.Linear(width, N_STAGES)

    def features(self, x: Tensor, masked: Tensor | None = None) -> Tensor:
        """(batch, epochs, ``in_dim``) to (batch, epochs, ``width``), blind to the ``masked`` epochs."""
        # The layer's last input is a flag, which a masked epoch gives in place of its features.
        hidden = nn.functional.linear(x, self.input.weight[:, :-1])
        if masked is not None:
            hidden = torch.where(masked.unsqueeze(-1), self.input.weight[:, -1], hidden)
        hidden = hidden + self.input.bias
        hidden = hidden + self._drop(self.block(hidden))
        return self._drop(hidden + self.merge(self._drop(self.lstm(hidden)[0])))

    def forward(self, x: Tensor, masked: Tensor | None = None) -> Tensor:
        """(batch, epochs, 5) logits."""
        return self.output(self.features(x, masked))

    def _drop(self, hidden: Tensor) -> Tensor:
        """Drops a channel along the whole crop, so that neighbouring epochs cannot stand in for it."""
        if not self.training:
            return hidden
        return hidden * nn.functional.dropout(torch.ones_like(hidden[:, :1]), DROPOUT)


class NoisyStaging(Objective):
    """Cross-entropy on disturbed crops. ``y`` is (batch, epochs, 5): each target times its weight."""

    optim = OPTIM

    def __init__(self, network: ContextNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Batch, phase: str) -> dict[str, Tensor]:
        x = disturb(batch.x, NOISE)
        logits = self.network(x, masked=torch.rand_like(x[..., 0]) < MASKED)
        return {"cross_entropy": -(batch.y * logits.float().log_softmax(dim=-1)).sum() / batch.y.sum()}


def disturb(x: Tensor, strength: float) -> Tensor:
    """Another person's gain and offset for each feature of each crop, and noise on each epoch."""
    gain, offset = strength * torch.randn(2, len(x), 1, x.shape[2], device=x.device)
    return torch.addcmul(offset, x, 1 + gain / 2).add_(torch.randn_like(x), alpha=strength)


def rows_of(table: Tensor, rows: np.ndarray) -> Tensor:
    """``table[rows]`` in float32, several times as quickly."""
    return torch.from_numpy(table.numpy().take(rows, axis=0)).float()


class Crops:
    """Holds the nights end to end, in half precision so as to take no more room than their embeddings."""

    def __init__(self, views: Iterable[np.ndarray]) -> None:
        nights = [torch.from_numpy(night).half() for night in views]
        self.x = torch.cat(nights)
        self.bounds = np.cumsum([0, *map(len, nights)])

    def night(self, index: int) -> np.ndarray:
        return self.x[self.bounds[index] : self.bounds[index + 1]].float().numpy()

    def nights(self) -> Iterator[np.ndarray]:
        return map(self.night, range(len(self.bounds) - 1))

    def labelled(self, stages: np.ndarray, seed: int, pseudo: np.ndarray | None = None) -> Batches:
        """Crops that hold a label; given ``pseudo`` labels (epochs, 5), most crops are from anywhere."""
        anchors = np.flatnonzero(stages != UNSCORED)
        targets = np.zeros((len(stages), N_STAGES), np.float32)
        targets[anchors, stages[anchors]] = sqrt_class_weights(stages[anchors])
        n_crops = int(np.clip(len(self.x) // LENGTH, CROPS // 2, CROPS))
        n_free = 0 if pseudo is None else round(PSEUDO_SHARE * n_crops)

        def batch(step: int) -> Batch:
            rng = np.random.default_rng([seed, step])
            on_labels = rng.choice(anchors, n_crops - n_free)
            anywhere = rng.integers(len(stages), size=n_free)
            rows, inside = self._around(np.append(on_labels, anywhere), rng)
            y = targets[rows] * inside[..., None]
            if pseudo is not None:
                guesses = pseudo[rows] * inside[..., None]
                y = (1 - PSEUDO_SHARE) * y / y.sum() + PSEUDO_SHARE * guesses / guesses.sum()
            return Batch(rows_of(self.x, rows), torch.from_numpy(y))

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
