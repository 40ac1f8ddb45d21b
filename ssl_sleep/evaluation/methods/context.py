"""The night-level method: pretrain on the nights, learn from scattered labels, then from its own guesses."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from ssl_sleep.data.night import Night
from ssl_sleep.epochs import UNSCORED
from ssl_sleep.errors import InputError
from ssl_sleep.evaluation.methods.context_crops import Crops
from ssl_sleep.evaluation.methods.context_inputs import Reduction, surroundings
from ssl_sleep.evaluation.methods.context_stager import RESCALINGS, ContextStager, as_night, tempered
from ssl_sleep.evaluation.methods.linear import LinearProbe, fit_linear
from ssl_sleep.objectives.context import MaskedFilling, NoisyStaging
from ssl_sleep.stagers.context import ContextNetwork
from ssl_sleep.training.devices import seeded
from ssl_sleep.training.loop import fit_locally

__all__ = ["SCRATCH", "ContextMethod", "ContextSettings", "ContextStager"]

PROBE_C = 0.03
PROBE_LABELS = 20_000
CALIBRATION_FOLDS = 5
CALIBRATION_NIGHTS = 16
CALIBRATION_PRIOR = 200


@dataclass(frozen=True)
class ContextSettings:
    width: int = 32
    pretrain_steps: int = 1000
    """At most: a small cohort takes fewer. With 0, the networks start from random weights."""
    steps: int = 300
    """For each of the two networks, at most: few labels or few epochs take fewer."""
    self_training: bool = True
    """Whether the second network also learns from the predictions of the first and of the probe."""
    noise: float = 0.2
    """How strongly crops are disturbed, in standard deviations."""
    cap_wake: bool = True
    """Whether wake is given less weight when a night is scaled by itself."""
    lookalike_weight: float = 0.4
    """The say that similar epochs of the same night have in an epoch's stage."""


DEFAULTS = ContextSettings()
SCRATCH = ContextSettings(pretrain_steps=0, self_training=False)


class ContextMethod:
    """Pretrains on ``nights`` when first needed, without reading their stages, and reuses that in each fit."""

    def __init__(self, nights: Sequence[Night], settings: ContextSettings = DEFAULTS) -> None:
        self.nights, self.settings = nights, settings

    def fit(self, nights: Sequence[Night], seed: int, start: ContextStager | None = None) -> ContextStager:
        """Learn from the stages left visible in ``nights``, going on from ``start`` if given."""
        settings = self.settings
        if not any(night.scored.any() for night in nights):
            raise InputError("No usable epoch has a stage to learn from. Score some epochs first.")
        nights = [night for night in nights if night.usable.any()]
        reduction = start.reduction if start else self._reduction
        features = [reduction(night) for night in nights]
        labels = [night.stages[night.usable] for night in nights]
        earlier = start.probe if start else None

        probe = _fit_probe(_probe_rows(map(reduction.views, features), labels), earlier)
        stager = ContextStager(reduction, probe, (), settings.lookalike_weight, int(settings.cap_wake))
        crops = Crops(map(stager.views, features))
        rows = _probe_rows(crops.nights(), labels)
        stager = replace(stager, probe=_fit_probe(rows, earlier), rescalings=RESCALINGS * settings.cap_wake)

        stages = np.concatenate(labels, dtype=np.int64)
        for turn in range(2):
            pseudo = None
            if turn and settings.self_training:
                pseudo = tempered(np.concatenate([stager.vote(views) for views in crops.nights()]), 0.5)
            network = copy.deepcopy(start.networks[turn] if start else self._initial(2 * seed + turn))
            enough = 6 * len(stages) ** 0.5 / 2 if turn else 5 * np.count_nonzero(stages != UNSCORED) ** 0.5
            steps = min(settings.steps, max(40, round(enough)))
            objective = NoisyStaging(network, settings.noise * (1 + turn))
            fit_locally(objective, crops.labelled(stages, 2 * seed + turn, pseudo), steps, 2 * seed + turn)
            stager = replace(stager, networks=(*stager.networks, network.cpu()))

        stride = -(-len(nights) // CALIBRATION_NIGHTS)
        return calibrated(stager, list(crops.nights(stride)), _held_out_hits(rows, earlier))

    @cached_property
    def _reduction(self) -> Reduction:
        return Reduction.of(self.nights)

    def _initial(self, seed: int) -> ContextNetwork:
        return self._pretrained if self.settings.pretrain_steps else self._untrained(seed)

    def _untrained(self, seed: int) -> ContextNetwork:
        with seeded(seed):
            return ContextNetwork(2 * len(self._reduction.spread), self.settings.width)

    @cached_property
    def _pretrained(self) -> ContextNetwork:
        reduction, network = self._reduction, self._untrained(0)
        crops = Crops(reduction.views(reduction(night)) for night in self.nights if night.usable.any())
        with seeded(1):
            objective = MaskedFilling(network, len(reduction.spread))
        steps = min(self.settings.pretrain_steps, round(5 * len(crops.x) ** 0.5))
        fit_locally(objective, crops.unlabelled(0), steps, 0)
        return network.cpu()


def _probe_rows(views: Iterable[np.ndarray], labels: Sequence[np.ndarray]) -> Night:
    """The labelled epochs with their surroundings, in time order, thinned to about `PROBE_LABELS`."""
    stride = -(-sum(np.count_nonzero(stages != UNSCORED) for stages in labels) // PROBE_LABELS)
    rows, kept = [], []
    for night, stages in zip(views, labels, strict=True):
        chosen = np.flatnonzero(stages != UNSCORED)[::stride]
        if len(chosen):
            rows.append(surroundings(night)[chosen])
            kept.append(stages[chosen])
    return as_night(np.concatenate(rows), np.concatenate(kept))


def _fit_probe(rows: Night, start: LinearProbe | None) -> LinearProbe:
    return fit_linear([rows], start=start, c=PROBE_C)


def _held_out_hits(rows: Night, start: LinearProbe | None) -> np.ndarray:
    """Whether the probe gets each label right when fitted without it. Folds are stretches of the cohort."""
    if len(rows) < CALIBRATION_FOLDS:
        return np.zeros(0, bool)
    folds = np.arange(len(rows)) * CALIBRATION_FOLDS // len(rows)
    guesses = [
        _fit_probe(rows.with_labels(folds != fold), start).predict(rows)[folds == fold].argmax(axis=1)
        for fold in range(CALIBRATION_FOLDS)
    ]
    return np.concatenate(guesses) == rows.stages


def calibrated(stager: ContextStager, nights: list[np.ndarray], hits: np.ndarray) -> ContextStager:
    """Calibrated probabilities give the probe's choices, on average, the probe's accuracy: make that so.

    The probe is quick to cross-validate, so no label has to be kept from the networks.
    """
    votes = np.concatenate([stager.vote(views) for views in nights])
    choices = np.concatenate(
        [stager.probe.predict(as_night(surroundings(views))) for views in nights]
    ).argmax(1)

    def expected(temperature: float) -> float:
        return float(tempered(votes, temperature)[np.arange(len(votes)), choices].mean())

    accuracy = (hits.sum() + CALIBRATION_PRIOR * expected(0.85)) / (len(hits) + CALIBRATION_PRIOR)
    found = optimize.minimize_scalar(
        lambda t: abs(expected(t) - accuracy), bounds=(0.4, 2.5), options={"xatol": 0.01}
    )
    return replace(stager, temperature=float(found.x))
