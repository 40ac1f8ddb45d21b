"""SSLAPP's protocol: train its latent predictor on the embeddings of a frozen encoder."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from ssl_sleep.data.night import Night
from ssl_sleep.encoders import Encoder
from ssl_sleep.objectives.base import Batch, Objective, Optim
from ssl_sleep.probes.base import Classifier, Probe, State
from ssl_sleep.probes.parts.labels import labelled_rows
from ssl_sleep.stagers.predictor import LatentPredictor
from ssl_sleep.training.devices import seeded
from ssl_sleep.training.loop import fit_locally

PASSES = 10
BATCH_SIZE = 64
MIN_STEPS = 200  # ten passes over a few dozen labels would be ten steps
STATISTICS_ROWS = 20_000


@dataclass(frozen=True)
class Head(Classifier):
    method = "head"
    predictor: LatentPredictor
    scale: float
    """What embeddings are divided by. An untrained encoder's can be too small for batch norm to rescale."""

    @torch.no_grad()
    def predict(self, night: Night) -> np.ndarray:
        x = torch.tensor(night.embeddings, dtype=torch.float32) / self.scale
        return self.predictor(x).softmax(dim=1).numpy()

    def state(self) -> State:
        in_dim = next(self.predictor.parameters()).shape[1]
        return {"in_dim": in_dim, "scale": self.scale}, self.predictor.state_dict()


class HeadProbe(Probe):
    """Starts from the predictor that was saved with the encoder, or else from random weights."""

    def fit(self, nights: Sequence[Night], seed: int, start: Head | None = None) -> Head:
        x, y = map(torch.from_numpy, labelled_rows(nights))
        if len(y) == 1:  # batch norm needs two rows
            x = x.repeat(2, 1)
            y = y.repeat(2)
        head = copy.deepcopy(start) or self._first_head(x, seed)
        x /= head.scale
        _train(head.predictor, x, y, seed)
        _settle_statistics(head.predictor.cpu(), x)
        return head

    @staticmethod
    def load(state: State, encoder: Encoder, origin: Path) -> Head:
        settings, tensors = state
        return Head(LatentPredictor.for_encoder(settings["in_dim"], tensors).eval(), settings["scale"])

    def _first_head(self, x: Tensor, seed: int) -> Head:
        weights = self.encoder.predictor_weights if self.encoder else {}
        with seeded(seed):
            predictor = LatentPredictor.for_encoder(x.shape[1], weights)
        if weights:
            return Head(predictor, 1.0)
        return Head(predictor, float(x.var(dim=0).mean().sqrt()) or 1.0)


class HeadLoss(Objective):
    optim = Optim(lr=1e-3, betas=(0.9, 0.98))

    def __init__(self, predictor: LatentPredictor) -> None:
        super().__init__()
        self.predictor = predictor

    def forward(self, batch: Batch, phase: str) -> dict[str, Tensor]:
        return {"cross_entropy": nn.functional.cross_entropy(self.predictor(batch.x), batch.y)}


def _train(predictor: LatentPredictor, x: Tensor, y: Tensor, seed: int) -> None:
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


@torch.no_grad()
def _settle_statistics(predictor: LatentPredictor, x: Tensor) -> None:
    """Batch norm's running averages trail the weights, far enough to matter where embeddings vary little."""
    linear, norm = predictor.hidden[:2]
    sample = x[:: 1 + len(x) // STATISTICS_ROWS]
    norm.running_var, norm.running_mean = torch.var_mean(linear(sample), dim=0)
