"""Night-level models of stager format 1. They stage as they always did; none is fitted any more."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import ndimage
from torch import Tensor, nn

from ssl_sleep.core.epochs import WAKE
from ssl_sleep.core.tensor_files import as_arrays, as_section, as_tensors, section
from ssl_sleep.data.night import Night
from ssl_sleep.probes.base import Classifier, State
from ssl_sleep.probes.context.cohort_scale import usable_rows
from ssl_sleep.probes.context.linear_part import fading_averages
from ssl_sleep.probes.context.network import ContextNetwork
from ssl_sleep.probes.context.second_look import tempered
from ssl_sleep.probes.context.stager import network_vote
from ssl_sleep.probes.linear import LinearClassifier

LIMIT = 4.0
PRIOR_EPOCHS = 8
TRUSTED_DISTANCE = (0.5, 2.5)
WAKE_SHARE = 0.2
WAKE_STRETCH = 15
TIME_CONSTANTS = (1.5, 6, 30)
STRANGER_TEMPERATURE = 1.7


@dataclass(frozen=True)
class Reduction:
    """A linear map of the embeddings. ``spread`` is how far the training nights' means lay apart."""

    mean: np.ndarray
    basis: np.ndarray
    spread: np.ndarray

    def __call__(self, night: Night) -> np.ndarray:
        return (usable_rows(night, len(self.mean)) - self.mean) @ self.basis

    def views(self, features: np.ndarray, wake: np.ndarray | None = None) -> np.ndarray:
        """A night scaled by the cohort, and by itself with less weight on its ``wake``."""
        weights = np.ones(len(features), np.float32) if wake is None else _capped(wake)
        total = weights.sum() + PRIOR_EPOCHS
        mean = weights @ features / total
        centred = features - mean
        variance = (weights @ centred**2 + PRIOR_EPOCHS * features.var(axis=0).clip(1)) / total
        own = centred / np.sqrt(variance)
        distance = float(mean @ mean) / max(float(self.spread @ self.spread), 1e-12)
        trust = float(np.interp(distance, TRUSTED_DISTANCE, (1, 0)))
        return np.hstack([trust * features + (1 - trust) * own, own]).clip(-LIMIT, LIMIT)


@dataclass(frozen=True)
class ContextStager(Classifier):
    method = "context"
    reduction: Reduction
    probe: LinearClassifier
    networks: tuple[ContextNetwork, ...]
    rescalings: int
    temperature: float
    only_people: tuple[str, ...]
    stranger_odds: tuple[float, ...]

    def predict(self, night: Night) -> np.ndarray:
        known = self.probe.known
        probabilities = np.tile(known / known.sum(), (len(night), 1)).astype(np.float32)
        if night.usable.any():
            vote = self._vote(self._views(night))
            temperature = self.temperature
            if self.only_people and night.person not in self.only_people:
                vote = vote * self.stranger_odds
                temperature = STRANGER_TEMPERATURE
            probabilities[night.usable] = tempered(vote, temperature)
        return probabilities

    def state(self) -> State:
        settings = {
            "widths": [network.output.in_features for network in self.networks],
            "rescalings": self.rescalings,
            "temperature": self.temperature,
            "only_people": self.only_people,
            "stranger_odds": self.stranger_odds,
        }
        tensors = as_section(as_tensors(self.reduction), "reduction")
        tensors |= as_section(self.probe.state()[1], "probe")
        tensors |= as_section(nn.ModuleList(self.networks).state_dict(), "networks")
        return settings, tensors

    @classmethod
    def from_state(cls, settings: dict[str, Any], tensors: dict[str, Tensor]) -> Self:
        reduction = Reduction(**as_arrays(section(tensors, "reduction")))
        networks = tuple(ContextNetwork(2 * reduction.basis.shape[1], width) for width in settings["widths"])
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

    def _views(self, night: Night) -> np.ndarray:
        features = self.reduction(night)
        views = self.reduction.views(features)
        for _ in range(self.rescalings):
            views = self.reduction.views(features, self._linear_vote(views)[:, WAKE])
        return views

    def _vote(self, views: np.ndarray) -> np.ndarray:
        votes = [network_vote(network, views, self.probe.known) for network in self.networks]
        return (self._linear_vote(views).astype(np.float32) + np.mean(votes, axis=0)) / 2

    def _linear_vote(self, views: np.ndarray) -> np.ndarray:
        own = np.hsplit(views, 2)[1]
        swings = np.abs(own - ndimage.gaussian_filter1d(own, 2, axis=0))
        unsteadiness = ndimage.gaussian_filter1d(swings, 3, axis=0)
        rows = np.hstack([views, unsteadiness, *fading_averages(views, TIME_CONSTANTS)])
        return self.probe.probabilities(rows)


def _capped(wake: np.ndarray) -> np.ndarray:
    wake = np.maximum(wake, ndimage.gaussian_filter1d(wake, WAKE_STRETCH) > 0.5)
    share = float(wake.mean().clip(WAKE_SHARE, 0.95))
    kept = WAKE_SHARE / (1 - WAKE_SHARE) * (1 - share) / share
    return (1 - wake * (1 - kept)).astype(np.float32)
