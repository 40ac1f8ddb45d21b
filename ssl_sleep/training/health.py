"""Noticing that training has gone wrong: non-finite losses and collapsed embeddings."""

import math

import torch
from torch import Tensor, nn

from ssl_sleep.core.errors import TrainingError, notice
from ssl_sleep.training.log import Row

COLLAPSED = 0.01
REMEDY = "Checkpoints from before it are intact. Try a lower learning rate or --precision fp32."


def require_finite_losses(rows: list[Row]) -> None:
    for row in rows:
        for name, value in row.items():
            if not math.isfinite(value):
                raise TrainingError(f"The loss term {name!r} became {value} at step {row['step']}. {REMEDY}")


def require_finite_weights(model: nn.Module, step: int) -> None:
    for name, weights in model.named_parameters():
        if not weights.detach().sum().isfinite():
            raise TrainingError(f"The weights {name!r} are no longer finite at step {step}. {REMEDY}")


def embedding_spread(embeddings: Tensor) -> float:
    """How far apart the directions of a batch's embeddings lie: 1 if uniform on the sphere, 0 if equal."""
    directions = nn.functional.normalize(embeddings.float(), dim=1)
    return float(directions.var(dim=0, correction=0).sum().sqrt())


class CollapseWatch:
    """Measures the spread of an encoder's embeddings, and warns once if it stays near zero."""

    def __init__(self, encoder: nn.Module) -> None:
        self.encoder = encoder
        self.low_readings = 0

    @torch.no_grad()
    def measure(self, x: Tensor, step: int) -> float:
        epochs = x if x.ndim == 3 else x[:, -1]
        self.encoder.eval()
        spread = embedding_spread(self.encoder(epochs[:32]))
        self.encoder.train()
        self.low_readings = self.low_readings + 1 if spread < COLLAPSED else 0
        if self.low_readings == 5:
            notice(
                f"The embeddings may have collapsed: at step {step} their spread is {spread:.4f} of 1. "
                "If it stays there, try a lower learning rate or another objective."
            )
        return spread
