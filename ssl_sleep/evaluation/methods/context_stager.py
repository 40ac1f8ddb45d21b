"""A fitted night-level model: how it stages a night, how sure it says it is, and how it is saved."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from scipy import optimize, special
from torch import Tensor, nn

from ssl_sleep.core.epochs import WAKE
from ssl_sleep.data.night import Night
from ssl_sleep.evaluation.methods.context_inputs import Reduction
from ssl_sleep.evaluation.methods.context_probe import probe_night
from ssl_sleep.evaluation.methods.linear import LinearProbe
from ssl_sleep.probes.context.network import ContextNetwork
from ssl_sleep.training.trainer import section

RESCALINGS = 3
USUAL_TEMPERATURE = 0.9
USUAL_WEIGHT = 200
"""How many labels the usual temperature is worth: the accuracy on a few dozen is mostly chance."""
STRANGER_TEMPERATURE = 1.7
TYPICAL_SHARES = np.array([0.2, 0.1, 0.4, 0.13, 0.17])
SHARE_CORRECTION = 0.75


@dataclass(frozen=True)
class ContextStager:
    """A linear probe on each epoch's surroundings has half the vote, and the networks the other half."""

    reduction: Reduction
    probe: LinearProbe
    networks: tuple[ContextNetwork, ...] = ()
    rescalings: int = RESCALINGS
    temperature: float = 1.0
    only_people: tuple[str, ...] = ()
    """Digests of the labelled people, if they are too few to say how it does on others."""
    stranger_odds: tuple[float, ...] = ()
    """For those others: how much likelier each stage is than in the labels."""

    def predict(self, night: Night) -> np.ndarray:
        """(epochs, 5) probabilities. On unusable epochs, every stage that it knows is as likely."""
        known = self.probe.known
        probabilities = np.tile(known / known.sum(), (len(night), 1)).astype(np.float32)
        if night.usable.any():
            vote, temperature = self.vote(self.views(night)), self.temperature
            if self.only_people and night.person not in self.only_people:
                vote, temperature = vote * self.stranger_odds, STRANGER_TEMPERATURE
            probabilities[night.usable] = tempered(vote, temperature)
        return probabilities

    def wary_of_strangers(self, people: Sequence[str], counts: np.ndarray) -> Self:
        """One or two people's stage shares and accuracy should not be expected of others."""
        odds = (TYPICAL_SHARES * (counts + 1).sum() / (counts + 1)) ** SHARE_CORRECTION
        return replace(self, only_people=tuple(people), stranger_odds=tuple(odds.tolist()))

    def views(self, night: Night) -> np.ndarray:
        """Scale the night, find its wake, and scale it again with less weight on that."""
        features = self.reduction(night)
        views = self.reduction.views(features)
        for _ in range(self.rescalings):
            views = self.reduction.views(features, probe_night(self.probe, views)[:, WAKE])
        return views

    @torch.no_grad()
    def vote(self, views: np.ndarray) -> np.ndarray:
        """Probabilities before calibration."""
        x, unknown = torch.from_numpy(views)[None], torch.from_numpy(~self.probe.known)
        votes = [net(x)[0].masked_fill(unknown, -torch.inf).softmax(dim=1).numpy() for net in self.networks]
        linear = probe_night(self.probe, views).astype(np.float32)
        return (linear + np.mean(votes, axis=0)) / 2 if votes else linear

    def calibrated(self, views: Sequence[np.ndarray], probe_hits: np.ndarray) -> Self:
        """Set the temperature so that the probe's choices get, on average, the probe's held-out accuracy.

        Calibrated probabilities would give them just that. The probe is quick to cross-validate, so no
        label has to be kept from the networks.
        """
        votes = np.concatenate([self.vote(night) for night in views])
        choices = np.concatenate([probe_night(self.probe, night).argmax(axis=1) for night in views])

        def expected(temperature: float) -> float:
            return float(tempered(votes, temperature)[np.arange(len(votes)), choices].mean())

        hits = probe_hits.sum() + USUAL_WEIGHT * expected(USUAL_TEMPERATURE)
        accuracy = hits / (len(probe_hits) + USUAL_WEIGHT)
        found = optimize.minimize_scalar(
            lambda temperature: abs(expected(temperature) - accuracy),
            bounds=(0.5, 2),
            options={"xatol": 0.01},
        )
        return replace(self, temperature=float(found.x))

    def state(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        widths = [network.output.in_features for network in self.networks]
        parts = {
            "reduction": {name: torch.tensor(value) for name, value in asdict(self.reduction).items()},
            "probe": self.probe.state()[1],
            "networks": nn.ModuleList(self.networks).state_dict(),
        }
        tensors = {f"{part}/{name}": value for part in parts for name, value in parts[part].items()}
        plain = ("rescalings", "temperature", "only_people", "stranger_odds")
        return {"widths": widths} | {name: getattr(self, name) for name in plain}, tensors

    @classmethod
    def from_state(cls, config: dict[str, Any], tensors: dict[str, Tensor]) -> Self:
        reduction = Reduction(**{name: part.numpy() for name, part in section(tensors, "reduction").items()})
        networks = tuple(ContextNetwork(2 * reduction.n_features, width) for width in config["widths"])
        nn.ModuleList(networks).eval().load_state_dict(section(tensors, "networks"))
        probe = LinearProbe.from_state({}, section(tensors, "probe"))
        strangers = tuple(config["only_people"]), tuple(config["stranger_odds"])
        return cls(reduction, probe, networks, config["rescalings"], config["temperature"], *strangers)


def tempered(probabilities: np.ndarray, temperature: float) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return special.softmax(np.log(probabilities) / temperature, axis=1)
