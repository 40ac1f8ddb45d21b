"""Stagers that read signals: fine-tuned encoders, and the networks of supervised recipes."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.data.night import Night
from ssl_sleep.data.sampling import windows_of
from ssl_sleep.data.splits import count_labels
from ssl_sleep.encoders import Encoder
from ssl_sleep.evaluation.embedding import scaled_input
from ssl_sleep.objectives import create_objective
from ssl_sleep.objectives.base import LabelFacts, Optim
from ssl_sleep.stagers import create_stager
from ssl_sleep.stagers.base import Stager
from ssl_sleep.training.batches import NightBatches, ScaledNights
from ssl_sleep.training.devices import processes, seeded
from ssl_sleep.training.loop import fit_locally

BATCH_SIZE = 64
OPTIM = Optim("adamw", lr=1e-3, weight_decay=1e-2, warmup=0.1, cosine=True)


@dataclass(frozen=True)
class Network:
    stager: Stager

    def predict(self, night: Night) -> np.ndarray:
        return self.stage(night)[0]

    @torch.no_grad()
    def stage(self, night: Night) -> tuple[np.ndarray, np.ndarray]:
        """Probabilities for every epoch, and the features of the usable ones."""
        probabilities = np.full((len(night), N_STAGES), 1 / N_STAGES, np.float32)
        if not night.usable.any():
            return probabilities, np.empty((0, 0))
        device = processes().device
        stager = self.stager.to(device).eval()
        windows = torch.from_numpy(windows_of(night.usable, stager.context)).to(device)
        logits, features = stager.stage_night(scaled_input(stager.encoder, night).to(device), windows)
        probabilities[night.usable] = logits.sum(dim=1).softmax(dim=1).cpu()
        return probabilities, features.cpu().numpy()

    def state(self) -> tuple[dict[str, Any], dict[str, torch.Tensor]]:
        """All but the encoder, which is saved on its own."""
        own = {
            name: value for name, value in self.stager.state_dict().items() if not name.startswith("encoder.")
        }
        return {"name": self.stager.name, "options": self.stager.options}, own


def finetune(
    nights: Sequence[Night], seed: int, start: Network | None = None, *, encoder: Encoder, steps: int
) -> Network:
    """Train a copy of the encoder, with SSLAPP's head on it, for a fixed number of steps."""
    with seeded(seed):
        stager = copy.deepcopy(start.stager) if start else create_stager("predictor", copy.deepcopy(encoder))
    objective = create_objective("supervised", stager.encoder.freeze(False), stager=stager, weighting="sqrt")
    objective.optim = OPTIM
    counts = count_labels(nights)
    objective.before_training(LabelFacts(torch.from_numpy(counts)))
    labelled = [night for night in nights if night.scored.any()] * (2 if counts.sum() == 1 else 1)
    batches = NightBatches(labelled, ScaledNights(labelled, stager.encoder), objective.batch, seed)
    fit_locally(objective, batches.for_steps(min(BATCH_SIZE, len(batches))), steps, seed, "auto")
    return Network(stager)
