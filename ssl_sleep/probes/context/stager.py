"""A fitted night-level model: how it stages a night, how sure it says it is, and how it is saved."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from scipy import optimize, special
from torch import Tensor, nn

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.core.tensor_files import as_section, section
from ssl_sleep.data.night import Night
from ssl_sleep.probes.base import Classifier, State
from ssl_sleep.probes.context.inputs import Inputs
from ssl_sleep.probes.context.linear_part import surroundings
from ssl_sleep.probes.context.network import ContextNetwork
from ssl_sleep.probes.context.states import N_STATES, States
from ssl_sleep.probes.linear import LinearClassifier

USUAL_WEIGHT = 200
"""How many labels the first temperature is worth: the accuracy on a few dozen is mostly chance."""
STRANGER_TEMPERATURE = 1.8
COHORT_WEIGHT = 0.6
"""In the linear part, of the cohort's scale beside the night's own."""
FEATURES_WEIGHT = 2.2
"""In the linear part, the size of all features together beside the states. Only many labels bring them in."""
SETTINGS = ("says", "n_labels", "temperature", "only_people", "odds")


@dataclass(frozen=True)
class Front:
    """All that is learned without labels: how nights are scaled and, if pretrained, their states."""

    inputs: Inputs
    states: States | None = None

    @property
    def width(self) -> int:
        return 2 * self.inputs.n_features + (N_STATES if self.states else 0)

    def __call__(self, night: Night) -> np.ndarray:
        """(usable epochs, `width`): the night's views, which the networks read."""
        scaled = self.inputs(night)
        return np.hstack([scaled, self.states.of_night(scaled)]) if self.states else scaled

    def essence(self, views: np.ndarray) -> np.ndarray:
        """``views`` as the linear part reads them: the larger a column, the less it is penalised."""
        n_features = self.inputs.n_features
        weights = np.repeat([COHORT_WEIGHT, 1], n_features)
        if self.states:
            weights = np.append(weights * FEATURES_WEIGHT / n_features**0.5, np.ones(N_STATES))
        return views * weights.astype(np.float32)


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

    def predict(self, night: Night) -> np.ndarray:
        """(epochs, 5) probabilities. On unusable epochs, every stage that it knows is as likely."""
        known = self.probe.known
        probabilities = np.tile(known / known.sum(), (len(night), 1)).astype(np.float32)
        if night.usable.any():
            vote = self.corrected(self.vote(self.front(night)), night)
            is_stranger = self.only_people and night.person not in self.only_people
            temperature = STRANGER_TEMPERATURE if is_stranger else self.temperature
            probabilities[night.usable] = tempered(vote, temperature)
        return probabilities

    def vote(self, views: np.ndarray) -> np.ndarray:
        """Probabilities before `corrected` and calibration."""
        votes = [network_vote(network, views, self.probe.known) for network in self.networks]
        return np.average([self.linear_vote(views), *votes], axis=0, weights=[1, *self.says])

    def linear_vote(self, views: np.ndarray) -> np.ndarray:
        return self.probe.probabilities(surroundings(self.front.essence(views)))

    def corrected(self, vote: np.ndarray, night: Night) -> np.ndarray:
        return vote if night.person in self.only_people else vote * self.odds

    def calibrated(self, votes: np.ndarray, probe_choices: np.ndarray, probe_hits: np.ndarray) -> Self:
        """Set the temperature so that the probe's choices get, on average, the probe's held-out accuracy.

        Calibrated probabilities would give them just that. The probe is quick to cross-validate, so no
        label has to be kept from the networks.
        """

        def expected(temperature: float) -> float:
            return float(tempered(votes, temperature)[np.arange(len(votes)), probe_choices].mean())

        hits = probe_hits.sum() + USUAL_WEIGHT * expected(self.temperature)
        accuracy = hits / (len(probe_hits) + USUAL_WEIGHT)
        found = optimize.minimize_scalar(
            lambda temperature: abs(expected(temperature) - accuracy),
            bounds=(0.5, 3),
            options={"xatol": 0.01},
        )
        return replace(self, temperature=float(found.x))

    def state(self) -> State:
        settings = {name: getattr(self, name) for name in SETTINGS}
        settings["widths"] = [network.output.in_features for network in self.networks]
        inputs = {
            name: torch.tensor(value) for name, value in asdict(self.front.inputs).items() if value.size
        }
        tensors = as_section(inputs, "inputs")
        if self.front.states:
            tensors |= as_section(self.front.states.state_dict(), "states")
        tensors |= as_section(self.probe.state()[1], "probe")
        tensors |= as_section(nn.ModuleList(self.networks).state_dict(), "networks")
        return settings, tensors

    @classmethod
    def from_state(cls, settings: dict[str, Any], tensors: dict[str, Tensor]) -> Self:
        inputs = {name: part.numpy() for name, part in section(tensors, "inputs").items()}
        front = Front(Inputs(**{"basis": np.zeros(0, np.float32)} | inputs))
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


def tempered(probabilities: np.ndarray, temperature: float) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return special.softmax(np.log(probabilities) / temperature, axis=1)
