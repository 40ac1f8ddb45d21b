"""The night-level model's pretraining: a few numbers for each epoch that say what state it is in.

An epoch must find its neighbour among other epochs of its night, through heavy noise. What serves for that
is what many features agree on and what lasts for minutes. The noise of single features does not, nor does
anything that is the same all night.
"""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.objectives.base import Batch, Objective, Optim
from ssl_sleep.objectives.parts.losses import EXCLUDED, scores, unit
from ssl_sleep.probes.context.network import rows_of
from ssl_sleep.training.batches import Batches

WIDTH = 128
DIM = 12
N_STATES = 2 * DIM
OPTIM = Optim("adamw", 3e-3, weight_decay=0.05, warmup=0.05, cosine=True)
NIGHTS = 8
PAIRS = 64  # from each night of a batch
NEAR = 4
NOISE = 0.6
DROPPED = 0.2
TEMPERATURE = 0.5


class States(nn.Module):
    """Two perceptrons, each giving a unit vector.

    One reads only the night's own scale, which carries best from person to person. The other reads all.
    """

    def __init__(self, n_features: int) -> None:
        super().__init__()
        self.of_own = _perceptron(n_features)
        self.of_all = _perceptron(3 * n_features)

    def forward(self, x: Tensor) -> Tensor:
        """(..., 3 × features) to (..., 2, `DIM`)."""
        own = x.chunk(3, dim=-1)[1]
        return unit(torch.stack([self.of_own(own), self.of_all(x)], dim=-2))

    @torch.no_grad()
    def of_night(self, scaled: np.ndarray) -> np.ndarray:
        """(epochs, `N_STATES`), each of about unit variance."""
        return DIM**0.5 * self(torch.from_numpy(scaled)).flatten(1).numpy()


def _perceptron(in_dim: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(in_dim, WIDTH), nn.GELU(), nn.Linear(WIDTH, WIDTH), nn.GELU(), nn.Linear(WIDTH, DIM)
    )


class NeighbourContrast(Objective):
    """``x`` is (nights, epochs, features): some epochs of each night, then a neighbour of each."""

    optim = OPTIM

    def __init__(self, states: States) -> None:
        super().__init__()
        self.states = states

    def forward(self, batch: Batch, phase: str) -> dict[str, Tensor]:
        noisy = batch.x + NOISE * torch.randn_like(batch.x)
        z = self.states(F.dropout(noisy, DROPPED)).transpose(1, 2)
        rows = torch.arange(z.shape[2], device=z.device)
        logits = scores(z / TEMPERATURE, z) + EXCLUDED * (rows.unsqueeze(1) == rows)
        partners = rows.roll(len(rows) // 2).expand(z.shape[:3])
        return {"neighbours": F.cross_entropy(logits.flatten(0, 2), partners.flatten())}


def neighbour_batches(scaled_nights: Iterable[np.ndarray]) -> Batches:
    nights = [torch.from_numpy(scaled).half() for scaled in scaled_nights]
    x = torch.cat(nights)
    bounds = np.cumsum([0, *map(len, nights)])

    def batch(step: int) -> Batch:
        rng = np.random.default_rng(step)
        night = np.searchsorted(bounds, rng.integers(len(x), size=(NIGHTS, 1)), side="right")
        first = bounds[night - 1]
        last = bounds[night] - 1
        anchors = rng.integers(first, last + 1, (NIGHTS, PAIRS))
        steps = rng.integers(1, NEAR + 1, anchors.shape) * rng.choice([-1, 1], anchors.shape)
        rows = np.hstack([anchors, (anchors + steps).clip(first, last)])
        return Batch(rows_of(x, rows), torch.zeros(NIGHTS))

    return batch
