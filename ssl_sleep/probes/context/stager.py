"""A fitted night-level model: how it stages a night, how sure it says it is, and how it is saved."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from scipy import optimize, special
from torch import Tensor, nn

from ssl_sleep.core.epochs import WAKE
from ssl_sleep.core.tensor_files import as_section, section
from ssl_sleep.data.night import Night
from ssl_sleep.probes.base import Classifier, State
from ssl_sleep.probes.context.inputs import Reduction
from ssl_sleep.probes.context.linear_part import surroundings
from ssl_sleep.probes.context.network import ContextNetwork
from ssl_sleep.probes.linear import LinearClassifier

RESCALINGS = 3
USUAL_TEMPERATURE = 0.9
USUAL_WEIGHT = 200
"""How many labels the usual temperature is worth: the accuracy on a few dozen is mostly chance."""
STRANGER_TEMPERATURE = 1.7
TYPICAL_SHARES = np.array([0.2, 0.1, 0.4, 0.13, 0.17])
SHARE_CORRECTION = 0.75


@dataclass(frozen=True)
class ContextStager(Classifier):
    """A linear probe on each epoch's surroundings has half the vote, and the networks the other half."""

    method = "context"
    reduction: Reduction
    probe: LinearClassifier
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
            vote = self.vote(self.views(night))
            temperature = self.temperature
            if self.only_people and night.person not in self.only_people:
                vote = vote * self.stranger_odds
                temperature = STRANGER_TEMPERATURE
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
            views = self.reduction.views(features, self._linear_vote(views)[:, WAKE])
        return views

    @torch.no_grad()
    def vote(self, views: np.ndarray) -> np.ndarray:
        """Probabilities before calibration."""
        x = torch.from_numpy(views)[None]
        unknown = torch.from_numpy(~self.probe.known)
        votes = [net(x)[0].masked_fill(unknown, -torch.inf).softmax(dim=1).numpy() for net in self.networks]
        linear = self._linear_vote(views).astype(np.float32)
        return (linear + np.mean(votes, axis=0)) / 2 if votes else linear

    def calibrated(self, views: Sequence[np.ndarray], probe_hits: np.ndarray) -> Self:
        """Set the temperature so that the probe's choices get, on average, the probe's held-out accuracy.

        Calibrated probabilities would give them just that. The probe is quick to cross-validate, so no
        label has to be kept from the networks.
        """
        votes = np.concatenate([self.vote(night) for night in views])
        choices = np.concatenate([self._linear_vote(night).argmax(axis=1) for night in views])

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

    def state(self) -> State:
        settings = {
            "widths": [network.output.in_features for network in self.networks],
            "rescalings": self.rescalings,
            "temperature": self.temperature,
            "only_people": self.only_people,
            "stranger_odds": self.stranger_odds,
        }
        reduction = {name: torch.tensor(value) for name, value in asdict(self.reduction).items()}
        tensors = as_section(reduction, "reduction")
        tensors |= as_section(self.probe.state()[1], "probe")
        tensors |= as_section(nn.ModuleList(self.networks).state_dict(), "networks")
        return settings, tensors

    @classmethod
    def from_state(cls, settings: dict[str, Any], tensors: dict[str, Tensor]) -> Self:
        reduction = Reduction(**{name: part.numpy() for name, part in section(tensors, "reduction").items()})
        networks = tuple(ContextNetwork(2 * reduction.n_features, width) for width in settings["widths"])
        nn.ModuleList(networks).eval().load_state_dict(section(tensors, "networks"))
        return cls(
            reduction,
            LinearClassifier.from_tensors(section(tensors, "probe")),
            networks,
            settings["rescalings"],
            settings["temperature"],
            tuple(settings["only_people"]),
            tuple(settings["stranger_odds"]),
        )

    def _linear_vote(self, views: np.ndarray) -> np.ndarray:
        return self.probe.probabilities(surroundings(views))


def tempered(probabilities: np.ndarray, temperature: float) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return special.softmax(np.log(probabilities) / temperature, axis=1)
