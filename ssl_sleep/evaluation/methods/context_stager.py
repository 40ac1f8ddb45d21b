"""A fitted night-level model: how it stages a night, and how it is saved."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import torch
from scipy import ndimage, special
from torch import Tensor, nn

from ssl_sleep.data.night import Night
from ssl_sleep.epochs import UNSCORED, WAKE
from ssl_sleep.evaluation.methods.context_inputs import Reduction, surroundings
from ssl_sleep.evaluation.methods.linear import LinearProbe
from ssl_sleep.stagers.context import ContextNetwork
from ssl_sleep.training.trainer import section

RESCALINGS = 3
LOOKALIKES = 20
LOOKALIKE_BLOCK = 3000  # epochs, a day: comparing all with all stays within it


@dataclass(frozen=True)
class ContextStager:
    """The mean of a linear probe on each epoch's surroundings and of the networks."""

    reduction: Reduction
    probe: LinearProbe
    networks: tuple[ContextNetwork, ...]
    lookalike_weight: float
    rescalings: int = RESCALINGS
    temperature: float = 1.0

    def predict(self, night: Night) -> np.ndarray:
        """(epochs, 5) probabilities. On unusable epochs, every stage that it knows is as likely."""
        probabilities = np.tile(self.probe.known / self.probe.known.sum(), (len(night), 1)).astype(np.float32)
        if night.usable.any():
            views = self.views(self.reduction(night))
            probabilities[night.usable] = tempered(self.vote(views), self.temperature)
        return probabilities

    def views(self, features: np.ndarray) -> np.ndarray:
        """Scale the night, find its wake, and scale it again with less weight on that."""
        views = self.reduction.views(features)
        for _ in range(self.rescalings):
            views = self.reduction.views(features, self.probe.predict(as_night(surroundings(views)))[:, WAKE])
        return views

    @torch.no_grad()
    def vote(self, views: np.ndarray) -> np.ndarray:
        """Probabilities before calibration."""
        x, unknown = torch.from_numpy(views), torch.from_numpy(~self.probe.known)
        votes = [net(x[None])[0].masked_fill(unknown, -torch.inf).softmax(1).numpy() for net in self.networks]
        mean = np.mean([self.probe.predict(as_night(surroundings(views))), *votes], axis=0, dtype=np.float32)
        return mean + self.lookalike_weight * (_of_lookalikes(mean, views) - mean)

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        config = {
            "widths": [network.output.in_features for network in self.networks],
            "lookalike_weight": self.lookalike_weight,
            "rescalings": self.rescalings,
            "temperature": self.temperature,
        }
        parts = {
            "reduction": {f.name: torch.tensor(getattr(self.reduction, f.name)) for f in fields(Reduction)},
            "probe": self.probe.state()[1],
            "networks": nn.ModuleList(self.networks).state_dict(),
        }
        return config, {f"{part}/{name}": value for part in parts for name, value in parts[part].items()}

    @classmethod
    def from_state(cls, config: dict[str, Any], tensors: dict[str, Tensor]) -> Self:
        reduction = Reduction(
            **{name: value.numpy() for name, value in section(tensors, "reduction").items()}
        )
        networks = tuple(ContextNetwork(2 * len(reduction.spread), width) for width in config["widths"])
        nn.ModuleList(networks).eval().load_state_dict(section(tensors, "networks"))
        probe = LinearProbe.from_state({}, section(tensors, "probe"))
        return cls(
            reduction,
            probe,
            networks,
            config["lookalike_weight"],
            config["rescalings"],
            config["temperature"],
        )


def as_night(rows: np.ndarray, stages: np.ndarray | None = None) -> Night:
    """Rows of features in the form that the linear probe takes."""
    stages = np.full(len(rows), UNSCORED, np.int8) if stages is None else stages
    return Night("", "", "", rows, stages, np.ones(len(rows), bool))


def tempered(probabilities: np.ndarray, temperature: float) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return special.softmax(np.log(probabilities) / temperature, axis=1)


def _of_lookalikes(probabilities: np.ndarray, views: np.ndarray) -> np.ndarray:
    """For each epoch, the mean over the epochs of the same night that look most like it."""
    own = views[:, views.shape[1] // 2 :]
    looks = torch.from_numpy(np.hstack([own, ndimage.gaussian_filter1d(own, 2, axis=0)]))
    means = []
    for rows in np.array_split(np.arange(len(views)), -(-len(views) // LOOKALIKE_BLOCK)):
        count = min(LOOKALIKES, 1 + len(rows) // 30)
        nearest = torch.cdist(looks[rows], looks[rows]).topk(count, largest=False, sorted=False).indices
        means.append(probabilities[rows][nearest.numpy()].mean(axis=1))
    return np.concatenate(means)
