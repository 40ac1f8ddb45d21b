"""Running one contender's jobs: those of a fold together, and no fit twice."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import Split, hide_labels
from ssl_sleep.evaluation.contenders import Contender, Fitted, Learner
from ssl_sleep.evaluation.draws import Budget, Draws
from ssl_sleep.evaluation.embedders import EmbeddingCache
from ssl_sleep.evaluation.outcomes import Group, Key, Outcome
from ssl_sleep.evaluation.report import save_view
from ssl_sleep.probes.base import Draw, Probe

VIEW_NIGHTS = 20
DRAWN_EPOCHS = 6_000_000
"""Of all the draws that are fitted together. Each epoch takes up to ten bytes meanwhile."""


class Job(NamedTuple):
    """One fit, and its test."""

    contender: Contender
    draws: Draws
    fold: int
    budget: Budget
    regime: str = "target"

    @property
    def key(self) -> Key:
        contender = self.contender
        group = Group(contender.model, contender.method, self.draws.kind, self.regime, self.budget.ratio)
        return Key(group, self.budget.seed, self.fold)


class Worker:
    """``view`` is the job whose test epochs the report draws, and the folder that keeps them."""

    def __init__(
        self, contender: Contender, cache: EmbeddingCache, source: Sequence[Night], view: tuple[Job, Path]
    ) -> None:
        self.contender = contender
        self.cache = cache
        self.source = self._read(source)
        self.view = view
        self.source_learner: Learner | None = None
        self.source_fits: dict[int, Fitted] = {}

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Outcome, int]]:
        """Each job's outcome, and how many jobs' work has been done since the last that said so."""
        for (draws, number), of_fold in groupby(jobs, lambda job: (job.draws, job.fold)):
            train, test = map(self._read, draws.folds[number])
            fold = _Fold(self.contender.learner(train, number), Split(train, test), hide_labels(test), {}, {})
            waiting = list(of_fold)
            size = max(1, DRAWN_EPOCHS // sum(map(len, [*train, *test])))
            for first in range(0, len(waiting), size):
                yield from self._run_together(waiting[first : first + size], fold)

    def _run_together(self, jobs: Sequence[Job], fold: "_Fold") -> Iterator[tuple[Outcome, int]]:
        learner = fold.learner
        self._carry_over(fold, {_seed(job, learner) for job in jobs if job.regime != "target"})
        splits = [job.draws.split(job.fold, job.budget, fold.split) for job in jobs]
        identities = [_identity(job, split.train, learner) for job, split in zip(jobs, splits, strict=True)]
        draws = {}
        for job, split, identity in zip(jobs, splits, identities, strict=True):
            if job.regime != "source" and identity not in fold.seedless_fits:
                start = None if job.regime == "target" else fold.carried.get(_seed(job, learner))
                draws[identity] = Draw(split.train, job.budget.seed, start)
        fits = learner.fit_many(list(draws.values()))

        for job, split, identity in zip(jobs, splits, identities, strict=True):
            if job.regime == "source":
                classifier = fold.carried[_seed(job, learner)]
            else:
                classifier = fold.seedless_fits.get(identity) or next(fits)
            if not learner.uses_seed:
                fold.seedless_fits[identity] = classifier
            n_made = (len(jobs) if job is jobs[-1] else 0) if learner.fits_together else 1
            yield self._tested(job, split, classifier, fold.unlabelled_test), n_made

    def _tested(self, job: Job, split: Split, classifier: Fitted, unlabelled: Sequence[Night]) -> Outcome:
        train, test = split
        probabilities = map(classifier.predict, unlabelled)
        view_job, folder = self.view
        if job is view_job and (view := scored_features(self.contender, classifier, test[:VIEW_NIGHTS])):
            save_view(folder, *view)
        facts = self.contender.measures(classifier, test)
        return Outcome.of(job.key, train, test, probabilities, method_version=self.contender.version, **facts)

    def _carry_over(self, fold: "_Fold", seeds: set[int]) -> None:
        """The source's fits, adapted to the fold's training nights without their labels."""
        if not self.source:
            return
        if unfitted := sorted(seeds - self.source_fits.keys()):
            self.source_learner = self.source_learner or self.contender.learner(self.source, None)
            fits = self.source_learner.fit_many([Draw(self.source, seed) for seed in unfitted])
            self.source_fits |= zip(unfitted, fits, strict=True)
        for seed in sorted(seeds - fold.carried.keys()):
            fold.carried[seed] = self.source_fits[seed]
            if isinstance(fold.learner, Probe):
                fold.carried[seed] = fold.learner.adapt(self.source_fits[seed], self.source, seed)

    def _read(self, nights: Sequence[Night]) -> list[Night]:
        return self.cache.read(self.contender.reader, nights)


class _Fold(NamedTuple):
    """What the jobs of a fold share."""

    learner: Learner
    split: Split
    unlabelled_test: list[Night]
    carried: dict[int, Fitted]
    """By seed."""
    seedless_fits: dict[object, Fitted]


def _seed(job: Job, learner: Learner) -> int:
    return job.budget.seed if learner.uses_seed else 0


def _identity(job: Job, train: Sequence[Night], learner: Learner) -> object:
    """Equal for two jobs of a fold only if their fits cannot differ."""
    if learner.uses_seed:
        return job.regime, job.budget
    return job.regime, hashlib.sha256(b"".join(night.stages.tobytes() for night in train)).digest()


def scored_features(
    contender: Contender, classifier: Any, nights: Sequence[Night]
) -> tuple[np.ndarray, np.ndarray] | None:
    """The features and the stages of the scored epochs, if the contender has features."""
    points = []
    stages = []
    for night in nights:
        if night.scored.any():
            features = contender.features(classifier, night)
            if features is None:
                return None
            points.append(features[night.scored[night.usable]])
            stages.append(night.stages[night.scored])
    return (np.concatenate(points), np.concatenate(stages)) if points else None
