"""The night-level method: pretrain on the nights, learn from scattered labels, then from its own guesses."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import count_labels, scored_people
from ssl_sleep.evaluation.methods.context_crops import Crops
from ssl_sleep.evaluation.methods.context_inputs import Reduction
from ssl_sleep.evaluation.methods.context_probe import fit_probe, held_out_hits, labelled_surroundings
from ssl_sleep.evaluation.methods.context_stager import RESCALINGS, ContextStager, tempered
from ssl_sleep.probes.context.losses import MaskedFilling, NoisyStaging
from ssl_sleep.probes.context.network import ContextNetwork
from ssl_sleep.training.devices import seeded
from ssl_sleep.training.loop import Batches, fit_locally

__all__ = ["SCRATCH", "ContextMethod", "ContextSettings", "ContextStager"]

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
    """Whether the second network also learns from the predictions of the first and of the probe."""
    noise: float = 0.2
    """How much the first network's crops are disturbed, in standard deviations; doubled for the second."""
    cap_wake: bool = True
    """Whether wake is given less weight when a night is scaled by itself."""


DEFAULTS = ContextSettings()
SCRATCH = ContextSettings(pretrain_steps=0, self_training=False)


class ContextMethod:
    """Pretrains on ``nights`` when first needed, never reading their stages, and reuses that in each fit."""

    def __init__(self, nights: Sequence[Night], settings: ContextSettings = DEFAULTS) -> None:
        self.nights, self.settings = nights, settings

    def fit(self, nights: Sequence[Night], seed: int, start: ContextStager | None = None) -> ContextStager:
        """Learn from the stages left visible in ``nights``, going on from ``start`` if given."""
        if not any(night.scored.any() for night in nights):
            raise InputError("No usable epoch has a stage to learn from. Score some epochs first.")
        nights = [night for night in nights if night.usable.any()]
        labels = [night.stages[night.usable] for night in nights]
        reduction, earlier = (start.reduction, start.probe) if start else (self._reduction, None)

        # A first probe only finds the wake, so that the nights can be scaled as they will be when staged.
        rows = labelled_surroundings(map(reduction.plain_views, nights), labels)
        scout = ContextStager(reduction, fit_probe(rows, earlier), rescalings=int(self.settings.cap_wake))
        crops = Crops(map(scout.views, nights))
        rows = labelled_surroundings(crops.nights(), labels)
        stager = ContextStager(reduction, fit_probe(rows, earlier), (), RESCALINGS * self.settings.cap_wake)

        stages = np.concatenate(labels, dtype=np.int64)
        teacher, student = start.networks if start else (self._initial(2 * seed), self._initial(2 * seed + 1))
        steps = _steps(5, int((stages != UNSCORED).sum()), self.settings.steps)
        teacher = _trained(teacher, crops.labelled(stages, 2 * seed), steps, 2 * seed, self.settings.noise)
        stager = replace(stager, networks=(teacher,))

        pseudo = None
        if self.settings.self_training:
            pseudo = np.concatenate([tempered(stager.vote(v), PSEUDO_TEMPERATURE) for v in crops.nights()])
        batches, steps = (
            crops.labelled(stages, 2 * seed + 1, pseudo),
            _steps(3, len(stages), self.settings.steps),
        )
        student = _trained(student, batches, steps, 2 * seed + 1, 2 * self.settings.noise)
        stager = replace(stager, networks=(teacher, student))

        sample = list(crops.nights(stride=-(-len(nights) // CALIBRATION_NIGHTS)))
        if len(labelled_people := scored_people(nights)) < ENOUGH_PEOPLE and not start:
            stager = stager.wary_of_strangers(labelled_people, count_labels(nights))
            own = [views for views, night in zip(crops.nights(), nights, strict=True) if night.scored.any()]
            sample = own[:CALIBRATION_NIGHTS]
        return stager.calibrated(sample, held_out_hits(rows, earlier))

    @cached_property
    def _reduction(self) -> Reduction:
        return Reduction.of(self.nights)

    def _initial(self, seed: int) -> ContextNetwork:
        return self._pretrained if self.settings.pretrain_steps else self._untrained(seed)

    def _untrained(self, seed: int) -> ContextNetwork:
        with seeded(seed):
            return ContextNetwork(2 * self._reduction.n_features, self.settings.width)

    @cached_property
    def _pretrained(self) -> ContextNetwork:
        reduction, network = self._reduction, self._untrained(0)
        crops = Crops(reduction.plain_views(night) for night in self.nights if night.usable.any())
        with seeded(1):
            objective = MaskedFilling(network, reduction.n_features)
        fit_locally(
            objective, crops.unlabelled(0), _steps(5, len(crops.x), self.settings.pretrain_steps), 0, "auto"
        )
        return network.cpu()


def _steps(rate: float, examples: int, most: int) -> int:
    return min(most, max(MIN_STEPS, round(rate * examples**0.5)))


def _trained(start: ContextNetwork, batches: Batches, steps: int, seed: int, noise: float) -> ContextNetwork:
    network = copy.deepcopy(start)
    fit_locally(NoisyStaging(network, noise), batches, steps, seed, "auto")
    return network.cpu()
