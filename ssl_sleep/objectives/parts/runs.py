"""Parts of the objectives that read several epochs of a night at once."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.errors import InputError
from ssl_sleep.objectives.base import BatchSpec
from ssl_sleep.objectives.parts.losses import gather, own_rows, scores


def run_of(context: int, future: int) -> BatchSpec:
    if context < 1 or future < 1:
        raise InputError(f"context and future are each at least one epoch; got {context} and {future}.")
    return BatchSpec("runs", context + future)


def embed_each(network: nn.Module, x: Tensor) -> Tensor:
    """(batch, epochs, channels, times) to (batch, epochs, dimensions), in one call."""
    return network(x.flatten(0, 1)).unflatten(0, x.shape[:2])


class Forecaster(nn.Module):
    """A GRU reads the context, predicts the next vector, reads its own prediction, and so on.

    With ``rectify`` it reads the positive part of each vector, as in DPC.
    """

    def __init__(self, dim: int, layers: int = 1, dropout: float = 0.0, rectify: bool = False) -> None:
        super().__init__()
        self.rectify = nn.ReLU() if rectify else nn.Identity()
        self.gru = nn.GRU(dim, dim, layers, batch_first=True, dropout=dropout)
        self.predictor = nn.Sequential(nn.Linear(dim, dim), nn.ReLU(), nn.Linear(dim, dim))
        for name, parameter in self.named_parameters():
            if "weight" in name:
                nn.init.orthogonal_(parameter)
            else:
                nn.init.zeros_(parameter)

    def forward(self, context: Tensor, steps: int) -> Tensor:
        """(batch, epochs, dim) to (batch, ``steps``, dim)."""
        predictions = []
        latest = context
        state = None
        for _ in range(steps):
            outputs, state = self.gru(self.rectify(latest), state)
            latest = self.predictor(outputs[:, -1:])
            predictions.append(latest)
        return torch.cat(predictions, dim=1)


def forecast_loss(predictions: Tensor, runs: Tensor, joint: bool) -> Tensor:
    """InfoNCE of predictions for the last epochs of (batch, epochs, dim) ``runs``, against all of them."""
    candidates = runs.float().flatten(0, 1)
    rows = own_rows(candidates, joint).view(runs.shape[:2])
    answers = rows[:, -predictions.shape[1] :].flatten()
    logits = scores(predictions.flatten(0, 1), gather(candidates, joint))
    return F.cross_entropy(logits, answers)
