"""SSLAPP's protocol: train its latent predictor on the embeddings of a frozen encoder."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from ssl_sleep.data.night import Night
from ssl_sleep.evaluation.methods.base import labelled_rows
from ssl_sleep.objectives.base import Batch, Objective, Optim
from ssl_sleep.stagers.predictor import LatentPredictor
from ssl_sleep.training.devices import seeded
from ssl_sleep.training.loop import fit_locally

PASSES = 10
BATCH_SIZE = 64
MIN_STEPS = 200  # ten passes over a few dozen labels would be ten steps
STATISTICS_ROWS = 20_000


@dataclass(frozen=True)
class Head:
    predictor: LatentPredictor
    scale: float
    """What embeddings are divided by. An untrained encoder's can be too small for batch norm to rescale."""

    @torch.no_grad()
    def predict(self, night: Night) -> np.ndarray:
        x = torch.tensor(night.embeddings, dtype=torch.float32) / self.scale
        return self.predictor(x).softmax(dim=1).numpy()

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        in_dim = next(self.predictor.parameters()).shape[1]
        return {"in_dim": in_dim, "scale": self.scale}, self.predictor.state_dict()

    @classmethod
    def from_state(cls, config: dict[str, Any], tensors: dict[str, Tensor]) -> Self:
        return cls(LatentPredictor.for_encoder(config["in_dim"], tensors).eval(), config["scale"])


class HeadLoss(Objective):
    optim = Optim(lr=1e-3, betas=(0.9, 0.98))

    def __init__(self, predictor: LatentPredictor) -> None:
        super().__init__()
        self.predictor = predictor

    def forward(self, batch: Batch, phase: str) -> dict[str, Tensor]:
        return {"cross_entropy": nn.functional.cross_entropy(self.predictor(batch.x), batch.y)}


def fit_head(
    nights: Sequence[Night], seed: int, start: Head | None = None, weights: dict[str, Tensor] | None = None
) -> Head:
    """Start from ``start``, else from the ``weights`` saved with the encoder, else from random ones."""
    x, y = map(torch.from_numpy, labelled_rows(nights))
    if len(y) == 1:  # batch norm needs two rows
        x, y = x.repeat(2, 1), y.repeat(2)
    scale = start.scale if start else 1.0 if weights else float(x.var(dim=0).mean().sqrt()) or 1.0
    x /= scale
    with seeded(seed):
        fresh = LatentPredictor.for_encoder(x.shape[1], weights or {})
    predictor = copy.deepcopy(start.predictor) if start else fresh
    size = min(BATCH_SIZE, len(y))
    per_pass = len(y) // size

    @lru_cache(1)
    def order(n_pass: int) -> Tensor:
        return torch.from_numpy(np.random.default_rng([seed, n_pass]).permutation(len(y)))

    def batches(step: int) -> Batch:
        n_pass, position = divmod(step, per_pass)
        rows = order(n_pass)[position * size : (position + 1) * size]
        return Batch(x[rows], y[rows])

    fit_locally(HeadLoss(predictor), batches, max(PASSES * per_pass, MIN_STEPS), seed)
    return Head(_with_final_statistics(predictor.cpu(), x), scale)


@torch.no_grad()
def _with_final_statistics(predictor: LatentPredictor, x: Tensor) -> LatentPredictor:
    """Batch norm's running averages trail the weights, far enough to matter where embeddings vary little."""
    linear, norm = predictor.hidden[:2]
    variance, mean = torch.var_mean(linear(x[:: 1 + len(x) // STATISTICS_ROWS]), dim=0)
    norm.running_mean, norm.running_var = mean, variance
    return predictor
