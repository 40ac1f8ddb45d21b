"""The label-ratio sweep: every contender, at every label budget, on every fold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.errors import InputError, logger, notice
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import Split, count_labels, hide_labels, scored_people
from ssl_sleep.encoders import Encoder
from ssl_sleep.evaluation.contenders import Contender, contenders
from ssl_sleep.evaluation.draws import Budget, Draws
from ssl_sleep.evaluation.embedding import embed_together
from ssl_sleep.evaluation.methods.base import Fit, Fitted
from ssl_sleep.evaluation.outcomes import Group, Key, Outcome
from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.evaluation.protocol import seen_people, splits_by_person, testable
from ssl_sleep.evaluation.report import finish_results
from ssl_sleep.evaluation.results import Results, is_done, save_view
from ssl_sleep.evaluation.sweep_protocol import begin_sweep
from ssl_sleep.training.devices import claimed, my_share, on_main, processes

Reader = Callable[[Sequence[Night]], list[Night]]


class Job(NamedTuple):
    contender: Contender
    draws: Draws
    fold: int
    regime: str
    budget: Budget

    @property
    def key(self) -> Key:
        regime = "source+target" if self.regime == "target" and self.draws.uses_other_labels else self.regime
        return Key(
            Group(*self.contender, self.draws.kind, regime, self.budget.ratio), self.budget.seed, self.fold
        )


@dataclass
class SweepRun:
    """With ``source``, its labels are also tried alone, and before those of ``nights``."""

    folder: Path
    plan: Sweep
    nights: Sequence[Night]
    encoder: Encoder | None = None
    test: Sequence[Night] | None = None
    source: Sequence[Night] = ()
    training_log: Path | None = None
    _readers: dict[str, Reader] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.everyone = [*self.nights, *(self.test or ()), *self.source]
        if len({bool(night.channels) for night in self.everyone}) > 1:
            raise InputError("Some of the data holds signals and some embeddings. Give one kind.")
        self.has_signals = bool(self.everyone[0].channels)
        if not self.has_signals and len(widths := {night.embeddings.shape[1] for night in self.everyone}) > 1:
            raise InputError(f"The embeddings differ in size ({sorted(widths)}). Make all with one encoder.")
        widest = max((night.channels for night in self.nights), key=len)
        self.roles = self.encoder.roles if self.encoder else [channel.role for channel in widest]
        self.provenance = self.encoder.provenance if self.encoder else None
        self.seen = seen_people(self.everyone, self.provenance)
        self.contenders = contenders(self.plan, self.has_signals, self.encoder is not None)
        self.draws = [
            Draws(kind, self._folds(kind), self.plan, self.seen, self.provenance) for kind in self.plan.split
        ]

    def run(self) -> Results:
        """Do whatever the folder does not hold yet."""
        with claimed(self.folder):
            splits = {draws.kind: draws.folds for draws in self.draws}
            on_main(lambda: begin_sweep(self.folder, self.plan, splits, self.source, self.encoder, self.seen))
            jobs = self._jobs()
            waiting = on_main(lambda: [not is_done(self.folder, job.key) for job in jobs])
            if not all(waiting):
                logger.info(f"Continuing the sweep: {waiting.count(False)} of {len(jobs)} fits are done.")
            jobs = [job for job, waits in zip(jobs, waiting, strict=True) if waits]
            for contender in dict.fromkeys(job.contender for job in jobs):
                self._reader(contender)  # every process takes part in embedding, so it comes first
            on_main(self._save_view)
            self._work(my_share(jobs))
            processes().wait_for_everyone()
            on_main(lambda: finish_results(self.folder, self.training_log))
        return Results(self.folder)

    def _folds(self, kind: str) -> list[Split]:
        for flag, nights in (("--data", self.nights), ("--test-data", self.test), ("--source", self.source)):
            if nights and not count_labels(nights).any():
                raise InputError(
                    f"No night in {flag} has scored epochs, and a sweep needs labels. Add hypnograms."
                )
        if kind == "subject" and self.source and len(scored_people(self.nights)) == 1:
            notice("The target has one scored person, so by person there is only the zero-shot result.")
            return [Split([], testable(self.nights, self.seen, self.plan.allow_seen))]
        if kind == "subject":
            return splits_by_person(self.nights, self.test, self.seen, self.plan.folds, self.plan.allow_seen)
        pool = [
            n for n in testable(self.test or self.nights, self.seen, self.plan.allow_seen) if n.scored.any()
        ]
        total = count_labels(pool).sum()
        if max(1, round(max(self.plan.ratios) * total)) >= total:
            raise InputError(
                f"--split epoch leaves none of the {total} scored epochs to test. Lower --ratios."
            )
        return [Split(pool, pool)]

    def _jobs(self) -> list[Job]:
        jobs = []
        for draws in self.draws:
            budgets = draws.budgets()
            regimes = {"target": budgets}
            if self.source:
                zero_shot = [
                    Budget(seed, 0.0, 0.0) for seed in dict.fromkeys(budget.seed for budget in budgets)
                ]
                regimes |= {"source": zero_shot, "source+target": budgets}
                if not draws.folds[0].train:
                    regimes = {"source": zero_shot}
                elif draws.uses_other_labels:  # no fit rests on the target's labels alone
                    del regimes["target"]
            jobs += [
                Job(contender, draws, fold, regime, budget)
                for contender in self.contenders
                for fold in range(len(draws.folds))
                for regime, chosen in regimes.items()
                for budget in chosen
            ]
        return sorted(jobs, key=lambda job: self.contenders.index(job.contender))

    def _reader(self, contender: Contender) -> Reader:
        """Swaps nights' signals for what the contender reads. Each night is embedded once."""
        kind = contender.reads
        if kind is None or not self.has_signals:
            return list
        if kind not in self._readers:
            used = [night for draws in self.draws for fold in draws.folds for side in fold for night in side]
            nights = list(dict.fromkeys([*used, *self.source]))
            embed = contender.embedder(self.encoder, self.roles)
            done = embed_together(nights, embed, self.folder / "embeddings" / kind, f"Embedding ({kind})")
            values = {_name(night): night.values for night in done}
            self._readers[kind] = lambda some: [
                replace(n, values=values[_name(n)], channels=()) for n in some
            ]
        return self._readers[kind]

    def _work(self, jobs: Sequence[Job]) -> None:
        with progress_bar("Fitting stagers", len(jobs)) as show:
            done = 0
            for contender, own in groupby(jobs, lambda job: job.contender):
                evaluate = self._evaluator(contender)
                for job in own:
                    evaluate(job).save(self.folder / "predictions")
                    done += 1
                    show(done, " ".join(contender))

    def _evaluator(self, contender: Contender) -> Callable[[Job], Outcome]:
        read = self._reader(contender)

        @cache
        def fitter(draws: Draws | None, fold: int = 0) -> Fit:
            pool = draws.folds[fold].train if draws else self.source
            return contender.fitter(read(pool), self.encoder, self.plan.finetune_steps)

        @cache
        def fitted_on_source(seed: int) -> Fitted:
            return fitter(None)(read(self.source), seed)

        def evaluate(job: Job) -> Outcome:
            seed = job.budget.seed
            train, test = job.draws.split(job.fold, job.budget)
            if job.regime == "source":
                model = fitted_on_source(seed)
            else:
                start = fitted_on_source(seed) if job.regime == "source+target" else None
                model = fitter(job.draws, job.fold)(read(train), seed, start)
            return Outcome.of(job.key, train, test, [model.predict(n) for n in read(hide_labels(test))])

        return evaluate

    def _save_view(self) -> None:
        first = self.contenders[0]
        if first.reads in self._readers or not self.has_signals:
            nights = self._reader(first)(self.draws[0].folds[0].test[:20])
            embeddings = np.concatenate([night.embeddings[night.scored] for night in nights])
            save_view(
                self.folder, embeddings, np.concatenate([night.stages[night.scored] for night in nights])
            )


def _name(night: Night) -> tuple[str, str, str]:
    return night.person, night.name, night.fingerprint
