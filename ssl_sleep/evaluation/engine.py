"""The one evaluation engine. Sweeps, transfer and cross-validation only plan its jobs."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssl_sleep.core.errors import InputError, logger
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import hide_labels, nights_in
from ssl_sleep.evaluation.contenders import Contender, Fitted, Learner
from ssl_sleep.evaluation.draws import Budget, Draws
from ssl_sleep.evaluation.embed import EmbeddingCache
from ssl_sleep.evaluation.outcomes import Group, Key, Outcome
from ssl_sleep.evaluation.report import finish_results, save_view
from ssl_sleep.evaluation.results import Results
from ssl_sleep.probes.base import Probe
from ssl_sleep.probes.parts.by_night import scaled_by_night
from ssl_sleep.training.devices import my_share, on_main, processes

VIEW_NIGHTS = 20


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


def run_jobs(
    folder: Path,
    jobs: Sequence[Job],
    source: Sequence[Night] = (),
    training_log: Path | None = None,
    label: str = "Fitting stagers",
) -> Results:
    """Run the jobs that ``folder`` does not hold yet, then write its tables and report.

    The caller has claimed the folder and recorded the protocol. Jobs of one contender stand together, and
    the first is the one whose test epochs the report draws. ``source`` holds another cohort's labels.
    """
    predictions = folder / "predictions"
    on_main(
        lambda: _require_same_methods(
            predictions, {job.contender.method: job.contender.version for job in jobs}
        )
    )
    finished = on_main(lambda: {path.name for path in predictions.glob("*.npz")})
    waiting = [job for job in jobs if job.key.file_name not in finished]
    if len(waiting) < len(jobs):
        logger.info(f"Continuing: {len(jobs) - len(waiting)} of {len(jobs)} fits are done.")

    folds = [fold for draws in dict.fromkeys(job.draws for job in jobs) for fold in draws.folds]
    cache = EmbeddingCache(folder / "embeddings", [*nights_in(folds), *source])
    for contender in dict.fromkeys(job.contender for job in waiting):
        contender.prepare()
        cache.fill(contender.embedder)

    mine = my_share(waiting)
    done = 0
    with progress_bar(label, len(mine)) as show:
        for contender, its_jobs in groupby(mine, lambda job: job.contender):
            worker = _Worker(contender, cache, source)
            for job in its_jobs:
                worker.run(job, view_folder=folder if job is jobs[0] else None).save(predictions)
                done += 1
                show(done, f"{contender.model} {contender.method}")
    processes().wait_for_everyone()
    on_main(lambda: finish_results(folder, training_log))
    return Results(folder)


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


class _Worker:
    """Runs one contender's jobs, and keeps what they can share."""

    def __init__(self, contender: Contender, cache: EmbeddingCache, source: Sequence[Night]) -> None:
        self.contender = contender
        self.cache = cache
        self.source = source
        self.learners: dict[tuple[Draws, int], Learner] = {}
        self.source_learner: Learner | None = None
        self.source_fits: dict[int, Fitted] = {}
        self.carried: dict[tuple[Draws, int, int], Fitted] = {}
        self.scaled: dict[tuple[str, ...], np.ndarray] = {}

    def run(self, job: Job, view_folder: Path | None) -> Outcome:
        train, test = job.draws.split(job.fold, job.budget)
        classifier = self._fit(job, train)
        test = self._read(test)
        probabilities = [classifier.predict(night) for night in hide_labels(test)]
        if view_folder and (view := scored_features(self.contender, classifier, test[:VIEW_NIGHTS])):
            save_view(view_folder, *view)
        facts = self.contender.measures(classifier, test)
        return Outcome.of(job.key, train, test, probabilities, method_version=self.contender.version, **facts)

    def _fit(self, job: Job, train: Sequence[Night]) -> Fitted:
        seed = job.budget.seed
        if job.regime == "source":
            return self._carried_over(job)
        start = self._carried_over(job) if job.regime == "source+target" and self.source else None
        return self._learner(job).fit(self._read(train), seed, start)

    def _learner(self, job: Job) -> Learner:
        if (job.draws, job.fold) not in self.learners:
            pool = self._read(job.draws.folds[job.fold].train)
            self.learners[job.draws, job.fold] = self.contender.learner(pool, job.fold)
        return self.learners[job.draws, job.fold]

    def _carried_over(self, job: Job) -> Fitted:
        """The source's fit, adapted to the fold's training nights without their labels."""
        seed = job.budget.seed
        key = job.draws, job.fold, seed
        if key not in self.carried:
            fitted = self._fitted_on_source(seed)
            learner = self._learner(job)
            if isinstance(learner, Probe):
                fitted = learner.adapt(fitted, self._read(self.source), seed)
            self.carried[key] = fitted
        return self.carried[key]

    def _fitted_on_source(self, seed: int) -> Fitted:
        if self.source_learner is None:
            self.source_learner = self.contender.learner(self._read(self.source), None)
        if seed not in self.source_fits:
            self.source_fits[seed] = self.source_learner.fit(self._read(self.source), seed)
        return self.source_fits[seed]

    def _read(self, nights: Sequence[Night]) -> list[Night]:
        nights = self.cache.read(self.contender.embedder, nights)
        if not self.contender.by_night or any(night.kind == "signals" for night in nights):
            return nights
        for night in nights:
            if night.key not in self.scaled:
                self.scaled[night.key] = scaled_by_night(night).embeddings
        return [night.with_embeddings(self.scaled[night.key]) for night in nights]


def _require_same_methods(predictions: Path, versions: dict[str, int]) -> None:
    """A method's fits are never mixed with those of an earlier form of it, so one fit speaks for all."""
    for method, version in sorted(versions.items()):
        for path in predictions.glob(f"[!.]*_{method}_*.npz"):
            outcome = Outcome.load(path)
            if outcome.key.group.method != method:  # a recipe may have the method's name in its own
                continue
            if outcome.facts.get("method_version", 1) != version:
                raise InputError(
                    f"{predictions.parent} holds fits of another version of --method {method}. They stay "
                    "readable, but new ones would not compare. Give another --out."
                )
            break
