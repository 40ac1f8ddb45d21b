"""Carrying a night-level model to another cohort, first by that cohort's unlabelled nights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import count_labels, draw_labels, keep_labels, people
from ssl_sleep.probes.base import Classifier
from ssl_sleep.probes.context.inputs import Inputs
from ssl_sleep.probes.context.shares import TYPICAL_SHARES, odds_towards
from ssl_sleep.probes.context.stager import ContextStager

LARGEST_ODDS = 12.0
TRUSTED_PEOPLE = (1, 6)
"""The people over which a cohort comes to be expected to sleep as others do."""
QUANTILES = np.linspace(0, 1, 41)
GUESSES = 3000
GUESSES_WORTH = 500
"""How many labels they count as, when true ones follow."""
SOURCE_LABELS = 100
"""With so many of the target's labels, the source's model has the same say as the one that learned them."""
GREATEST_SOURCE_SAY = 2.0
MANY_LABELS = 1000


@dataclass(frozen=True)
class MatchedInputs(Inputs):
    """Each value is moved from its quantile among the target's to the same one among the source's."""

    in_target: np.ndarray
    in_source: np.ndarray

    def with_swings(self, night: Night) -> np.ndarray:
        columns = zip(super().with_swings(night).T, self.in_target.T, self.in_source.T, strict=True)
        return np.stack([np.interp(*column) for column in columns], axis=1, dtype=np.float32)


@dataclass(frozen=True)
class Vote(Classifier):
    voters: Sequence[Classifier]
    says: Sequence[float]

    def predict(self, night: Night) -> np.ndarray:
        return np.average([voter.predict(night) for voter in self.voters], axis=0, weights=self.says)


@dataclass(frozen=True)
class Carried(Classifier):
    """The source's model made to suit the target, and one that learned the target from its guesses."""

    source: ContextStager
    student: ContextStager

    def predict(self, night: Night) -> np.ndarray:
        return Vote((self.source, self.student), (1, 1)).predict(night)

    def joined_by(self, from_student: Classifier, from_source: Classifier, n_labels: int) -> Vote:
        """With what each of the two became on the target's labels. Few labels must not undo the source's."""
        source_say = min(SOURCE_LABELS / n_labels, GREATEST_SOURCE_SAY)
        tuned_say = n_labels / (n_labels + MANY_LABELS)
        return Vote((from_student, from_source, self.source), (1, tuned_say, source_say))


def suited(stager: ContextStager, source: Sequence[Night], target: Sequence[Night]) -> ContextStager:
    """With the target's inputs spread as the source's were, and its stages in the typical shares.

    Another montage or school of scoring mostly moves the line between two stages, above all N2 and N3.
    """
    trust = np.interp(len(people(target)), TRUSTED_PEOPLE, (0, 1))
    if not trust:
        return stager
    inputs = stager.front.inputs
    in_target = _quantiles(inputs, target)
    in_source = trust * _quantiles(inputs, source) + (1 - trust) * in_target
    front = replace(stager.front, inputs=MatchedInputs(inputs.cohort, inputs.night, in_target, in_source))
    votes = np.concatenate([stager.vote(front(night)) for night in target])
    odds = odds_towards(TYPICAL_SHARES, votes, LARGEST_ODDS) ** trust * np.power(stager.odds, 1 - trust)
    return replace(stager, front=front, odds=tuple(odds.tolist()))


def _quantiles(inputs: Inputs, nights: Sequence[Night]) -> np.ndarray:
    return np.quantile(np.concatenate([inputs.with_swings(night) for night in nights]), QUANTILES, axis=0)


def labelled_by(stager: ContextStager, nights: Sequence[Night], seed: int) -> list[Night]:
    """Some epochs, drawn at random: the surest alone would not show where one stage ends."""
    guessed = [
        replace(night, stages=stager.predict(night).argmax(axis=1).astype(np.int8)) for night in nights
    ]
    ratio = min(1, GUESSES / count_labels(guessed).sum())
    return keep_labels(guessed, draw_labels(guessed, ratio, seed))
