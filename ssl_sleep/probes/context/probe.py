"""Fitting the night-level model: pretrain, learn from scattered labels, then from its own guesses."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import count_labels, scored_people
from ssl_sleep.encoders import Encoder
from ssl_sleep.probes.base import Probe, State
from ssl_sleep.probes.context.inputs import Reduction
from ssl_sleep.probes.context.linear_part import LabelledSurroundings
from ssl_sleep.probes.context.network import ContextNetwork, Crops, MaskedFilling, NoisyStaging
from ssl_sleep.probes.context.stager import RESCALINGS, ContextStager, tempered
from ssl_sleep.probes.linear import LinearClassifier
from ssl_sleep.training.batches import Batches
from ssl_sleep.training.devices import seeded
from ssl_sleep.training.loop import fit_locally

NOISE = 0.2
"""How much the first network's crops are disturbed, in standard deviations. The second's get twice that."""
MIN_STEPS = 40
PSEUDO_TEMPERATURE = 0.5
CALIBRATION_NIGHTS = 20
ENOUGH_PEOPLE = 3


@dataclass(frozen=True)
class ContextSettings:
    width: int = 32
    pretrain_steps: int = 1200
    """At most: a small cohort takes fewer. With 0, the networks start from random weights."""
    steps: int = 300
    """For each of the two networks, at most: few labels or few epochs take fewer."""
    self_training: bool = True
    """Whether the second network also learns from the predictions of the first and of the linear part."""


class ContextProbe(Probe):
    """Pretrains on its pool when first needed, and reuses that in each fit."""

    scratch = (
        "the night-level model without its own pretraining and self-training. It reads the same embeddings, "
        "so it says nothing about the encoder's pretraining"
    )
    settings = ContextSettings()

    def fit(self, nights: Sequence[Night], seed: int, start: ContextStager | None = None) -> ContextStager:
        if not any(night.scored.any() for night in nights):
            raise InputError("No usable epoch has a stage to learn from. Score some epochs first.")
        nights = [night for night in nights if night.usable.any()]
        labels = [night.stages[night.usable] for night in nights]
        reduction = start.reduction if start else self._reduction
        earlier = start.probe if start else None

        crops = _scaled_as_when_staged(nights, labels, reduction, earlier)
        rows = LabelledSurroundings.of(crops.nights(), labels)
        stager = ContextStager(reduction, rows.fit(earlier), rescalings=RESCALINGS)
        stager = self._with_networks(stager, crops, np.concatenate(labels, dtype=np.int64), seed, start)
        return _calibrated(stager, nights, crops, rows.held_out_hits(earlier), goes_on=start is not None)

    @staticmethod
    def load(state: State, encoder: Encoder, origin: Path) -> ContextStager:
        return ContextStager.from_state(*state)

    def _with_networks(
        self, stager: ContextStager, crops: Crops, stages: np.ndarray, seed: int, start: ContextStager | None
    ) -> ContextStager:
        """The first network learns from the labels, and the second also from the model so far."""
        first_seed = 2 * seed
        second_seed = 2 * seed + 1
        first, second = start.networks if start else (self._initial(first_seed), self._initial(second_seed))

        steps = _steps(5, int((stages != UNSCORED).sum()), self.settings.steps)
        first = _trained(first, crops.labelled(stages, first_seed), steps, first_seed, NOISE)
        stager = replace(stager, networks=(first,))

        guesses = None
        if self.settings.self_training and not self.from_scratch:
            guesses = np.concatenate([tempered(stager.vote(x), PSEUDO_TEMPERATURE) for x in crops.nights()])
        steps = _steps(3, len(stages), self.settings.steps)
        second = _trained(second, crops.labelled(stages, second_seed, guesses), steps, second_seed, 2 * NOISE)
        return replace(stager, networks=(first, second))

    @cached_property
    def _reduction(self) -> Reduction:
        return Reduction.of(self.pool)

    def _initial(self, seed: int) -> ContextNetwork:
        if self.from_scratch or not self.settings.pretrain_steps:
            return self._untrained(seed)
        return self._pretrained

    def _untrained(self, seed: int) -> ContextNetwork:
        with seeded(seed):
            return ContextNetwork(2 * self._reduction.n_features, self.settings.width)

    @cached_property
    def _pretrained(self) -> ContextNetwork:
        network = self._untrained(0)
        crops = Crops(self._reduction.plain_views(night) for night in self.pool if night.usable.any())
        with seeded(1):
            objective = MaskedFilling(network, self._reduction.n_features)
        steps = _steps(5, len(crops.x), self.settings.pretrain_steps)
        fit_locally(objective, crops.unlabelled(0), steps, 0, "auto")
        return network.cpu()


def _scaled_as_when_staged(
    nights: Sequence[Night],
    labels: Sequence[np.ndarray],
    reduction: Reduction,
    earlier: LinearClassifier | None,
) -> Crops:
    """Staging gives wake less weight in a night's scale, so a first linear fit has to find the wake."""
    rows = LabelledSurroundings.of(map(reduction.plain_views, nights), labels)
    scout = ContextStager(reduction, rows.fit(earlier), rescalings=1)
    return Crops(map(scout.views, nights))


def _calibrated(
    stager: ContextStager, nights: Sequence[Night], crops: Crops, hits: np.ndarray, goes_on: bool
) -> ContextStager:
    labelled_people = scored_people(nights)
    if len(labelled_people) >= ENOUGH_PEOPLE or goes_on:
        stride = math.ceil(len(nights) / CALIBRATION_NIGHTS)
        return stager.calibrated(list(crops.nights(stride)), hits)
    their_nights = [views for views, night in zip(crops.nights(), nights, strict=True) if night.scored.any()]
    stager = stager.wary_of_strangers(labelled_people, count_labels(nights))
    return stager.calibrated(their_nights[:CALIBRATION_NIGHTS], hits)


def _steps(rate: float, examples: int, most: int) -> int:
    """Steps grow with the square root of the examples."""
    return min(most, max(MIN_STEPS, round(rate * examples**0.5)))


def _trained(start: ContextNetwork, batches: Batches, steps: int, seed: int, noise: float) -> ContextNetwork:
    network = copy.deepcopy(start)
    fit_locally(NoisyStaging(network, noise), batches, steps, seed, "auto")
    return network.cpu()
