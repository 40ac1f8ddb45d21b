"""A fitted night-level model: how it stages a night, how sure it says it is, and how it is saved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from scipy import optimize
from torch import Tensor, nn

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.core.tensor_files import as_arrays, as_section, as_tensors, section
from ssl_sleep.data.night import Night
from ssl_sleep.probes.base import Classifier, State
from ssl_sleep.probes.context.cohort_scale import CohortScale
from ssl_sleep.probes.context.inputs import Inputs
from ssl_sleep.probes.context.linear_part import surroundings
from ssl_sleep.probes.context.network import ContextNetwork
from ssl_sleep.probes.context.night_scale import NightScale
from ssl_sleep.probes.context.second_look import tempered, with_second_look
from ssl_sleep.probes.context.states import N_STATES, States
from ssl_sleep.probes.linear import LinearClassifier

USUAL_TEMPERATURE = 2.0
"""Learning from its own guesses makes the vote too sure."""
USUAL_WEIGHT = 200
"""How many labels the usual temperature is worth: the accuracy on a few dozen is mostly chance."""
STRANGER_TEMPERATURE = 2.6
COHORT_WEIGHT = 0.5
SWINGS_WEIGHT = 1.7
SIZE_WEIGHT = 1.7
"""In the linear part, beside a feature on the night's own scale: the cohort's, its swings and its size."""
FEATURES_WEIGHT = 2.2
"""In the linear part, the size of all features together beside the states. Only many labels bring them in."""
MANY_LABELS = (2000, 8000)
LEAST_TRUST = 0.4
SETTINGS = ("says", "n_labels", "temperature", "only_people", "odds")


@dataclass(frozen=True)
class Front:
    """All that is learned without labels: how nights are scaled and, if pretrained, their states."""

    inputs: Inputs
    states: States | None = None

    @property
    def width(self) -> int:
        return 3 * self.inputs.n_features + (N_STATES if self.states else 0)

    def __call__(self, night: Night) -> np.ndarray:
        """(usable epochs, `width`): the night's views, which the networks read."""
        scaled = self.inputs.with_swings(night)
        return np.hstack([scaled, self.states.of_night(scaled)]) if self.states else scaled

    def on_own_scale(self, views: np.ndarray) -> np.ndarray:
        n_features = self.inputs.n_features
        return views[:, n_features : 2 * n_features]

    def linear_rows(self, views: np.ndarray) -> np.ndarray:
        """``views`` as the linear part reads them: the larger a column, the less it is penalised."""
        n_features = self.inputs.n_features
        features, states = np.hsplit(views, [3 * n_features])
        if self.states:
            features = features * (FEATURES_WEIGHT / n_features**0.5)
        cohort, own, swings = np.hsplit(features, 3)
        around = surroundings(np.hstack([COHORT_WEIGHT * cohort, own, states]))
        return np.hstack([around, SWINGS_WEIGHT * swings, SIZE_WEIGHT * np.abs(own)])


@dataclass(frozen=True)
class ContextStager(Classifier):
    """A vote among a linear probe on each epoch's surroundings, and networks that read the night."""

    method = "context"
    front: Front
    probe: LinearClassifier
    n_labels: int
    networks: tuple[ContextNetwork, ...] = ()
    says: Sequence[float] = ()
    """The weight of each network in the vote, where that of the probe is 1."""
    temperature: float = 1.0
    only_people: Sequence[str] = ()
    """Digests of the labelled people, if they are too few to say how it does on others."""
    odds: Sequence[float] = (1.0,) * N_STAGES
    """What each stage's vote is multiplied by, for all but `only_people`."""

    @property
    def trust_in_guesses(self) -> float:
        """The weight of what it teaches itself, which adds less to thousands of labels."""
        return float(np.interp(self.n_labels, MANY_LABELS, (1, LEAST_TRUST)))

    def predict(self, night: Night) -> np.ndarray:
        """(epochs, 5) probabilities. On unusable epochs, every stage that it knows is as likely."""
        known = self.probe.known
        probabilities = np.tile(known / known.sum(), (len(night), 1)).astype(np.float32)
        if night.usable.any():
            views = self.front(night)
            vote = self.corrected(self.vote(views), views, night)
            is_stranger = self.only_people and night.person not in self.only_people
            temperature = STRANGER_TEMPERATURE if is_stranger else self.temperature
            probabilities[night.usable] = tempered(vote, temperature)
        return probabilities

    def vote(self, views: np.ndarray, linear: np.ndarray | None = None) -> np.ndarray:
        """Probabilities before `corrected` and calibration. Pass the `linear_vote` if it is at hand."""
        linear = self.linear_vote(views) if linear is None else linear
        votes = [network_vote(network, views, self.probe.known) for network in self.networks]
        return np.average([linear, *votes], axis=0, weights=[1, *self.says])

    def linear_vote(self, views: np.ndarray) -> np.ndarray:
        return self.probe.probabilities(self.front.linear_rows(views))

    def corrected(self, vote: np.ndarray, views: np.ndarray, night: Night) -> np.ndarray:
        if night.person not in self.only_people:
            vote = vote * self.odds
        return with_second_look(vote, self.front.on_own_scale(views), self.trust_in_guesses)

    def calibrated(self, votes: np.ndarray, probe_choices: np.ndarray, probe_hits: np.ndarray) -> Self:
        """Set the temperature so that the probe's choices get, on average, the probe's held-out accuracy.

        Calibrated probabilities would give them just that. The probe is quick to cross-validate, so no
        label has to be kept from the networks.
        """

        def expected(temperature: float) -> float:
            return float(tempered(votes, temperature)[np.arange(len(votes)), probe_choices].mean())

        hits = probe_hits.sum() + USUAL_WEIGHT * expected(USUAL_TEMPERATURE)
        accuracy = hits / (len(probe_hits) + USUAL_WEIGHT)
        found = optimize.minimize_scalar(
            lambda temperature: abs(expected(temperature) - accuracy),
            bounds=(0.5, 4),
            options={"xatol": 0.01},
        )
        return replace(self, temperature=float(found.x))

    def state(self) -> State:
        settings = {name: getattr(self, name) for name in SETTINGS}
        settings["widths"] = [network.output.in_features for network in self.networks]
        tensors = as_section(as_tensors(self.front.inputs.cohort), "cohort_scale")
        tensors |= as_section(as_tensors(self.front.inputs.night), "night_scale")
        if self.front.states:
            tensors |= as_section(self.front.states.state_dict(), "states")
        tensors |= as_section(self.probe.state()[1], "probe")
        tensors |= as_section(nn.ModuleList(self.networks).state_dict(), "networks")
        return settings, tensors

    @classmethod
    def from_state(cls, settings: dict[str, Any], tensors: dict[str, Tensor]) -> Self:
        cohort = CohortScale(**as_arrays(section(tensors, "cohort_scale")))
        night = NightScale(**as_arrays(section(tensors, "night_scale")))
        front = Front(Inputs(cohort, night))
        if weights := section(tensors, "states"):
            states = States(front.inputs.n_features)
            states.eval().load_state_dict(weights)
            front = replace(front, states=states)
        networks = tuple(ContextNetwork(front.width, width) for width in settings["widths"])
        nn.ModuleList(networks).eval().load_state_dict(section(tensors, "networks"))
        probe = LinearClassifier.from_tensors(section(tensors, "probe"))
        return cls(front, probe, networks=networks, **{name: settings[name] for name in SETTINGS})


@torch.no_grad()
def network_vote(network: ContextNetwork, views: np.ndarray, known: np.ndarray) -> np.ndarray:
    logits = network(torch.from_numpy(views)[None])[0]
    return logits.masked_fill(torch.from_numpy(~known), -torch.inf).softmax(dim=1).numpy()
