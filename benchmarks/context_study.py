"""What each ingredient of the night-level model adds, and whether suggested labels beat random ones."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssl_sleep import launch, open_data
from ssl_sleep.core.epochs import UNSCORED, WAKE
from ssl_sleep.core.errors import InputError
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import count_labels, draw_labels, keep_labels, person_folds
from ssl_sleep.evaluation.outcomes import Group, Key, Outcome
from ssl_sleep.evaluation.tables import pool
from ssl_sleep.probes.context.inputs import Reduction
from ssl_sleep.probes.context.linear_part import LabelledSurroundings, surroundings
from ssl_sleep.probes.context.probe import ContextProbe, ContextSettings
from ssl_sleep.probes.linear import fit_linear
from ssl_sleep.probes.parts.labels import labelled_rows
from ssl_sleep.scoring.suggest import suggest_epochs

WHOLE = "+ self-training (the whole model)"
ROUNDS = 3
DAY_WAKE = 0.7


class Trial(NamedTuple):
    name: str
    labelled: Sequence[Night]
    predict: Callable[[Night], np.ndarray]
    baseline: str | None = None
    """The trial that it is compared with, if not the one before it."""


def study_context(nights: Sequence[Night], ratio: float, seeds: int = 3, folds: int = 5) -> pd.DataFrame:
    """For embedded nights in folds by person: each trial's macro-F1 in per cent, and its paired gain."""
    if seeds < 1 or not 0 < ratio < 1:
        raise InputError(f"Give --seeds of at least 1 and a --ratio between 0 and 1; got {seeds}, {ratio:g}.")
    if any(night.seen for night in nights):
        raise InputError("The encoder was trained on people in --data, which would flatter it. Give others.")
    tallies = []
    baselines = {}
    with progress_bar("Studying", folds * seeds) as show:
        for fold, (train, test) in enumerate(person_folds(nights, folds)):
            method = ContextProbe(train)
            for seed in range(seeds):
                for name, labelled, predict, baseline in _trials(method, train, ratio, seed):
                    key = Key(Group(name, "context", "subject", "target", ratio), seed, fold)
                    tallies.append(Outcome.of(key, labelled, test, list(map(predict, test))).tally())
                    baselines[name] = baseline
                show(fold * seeds + seed + 1)
    pooled = pool(tallies, np.flatnonzero(count_labels(nights)).tolist(), {"subject": folds})
    results = {group.model: result for group, result in pooled.items()}
    rows = []
    for previous, (name, result) in zip([None, *results], results.items(), strict=False):
        row: dict[str, Any] = {"trial": name, "macro_f1": 100 * result.by_seed["macro_f1"].mean()}
        if other := results.get(baselines[name] or previous or ""):
            low, high = result.gain_bounds(other)
            gain = row["macro_f1"] - 100 * other.by_seed["macro_f1"].mean()
            row |= {"gain": gain, "gain_low": 100 * low, "gain_high": 100 * high}
        rows.append(row | ({"data": "simulated"} if any(night.simulated for night in nights) else {}))
    return pd.DataFrame(rows).round(1)


def _trials(method: ContextProbe, train: Sequence[Night], ratio: float, seed: int) -> Iterator[Trial]:
    labelled = keep_labels(train, draw_labels(train, ratio, seed))
    whole = method.fit(labelled, seed)
    yield from _linear_trials(whole.reduction, labelled)
    yield Trial("+ less weight on wake", labelled, replace(whole, networks=()).predict)
    for name, settings in (
        ("+ two networks (scratch)", ContextSettings(pretrain_steps=0, self_training=False)),
        ("+ pretraining", ContextSettings(self_training=False)),
    ):
        variant = copy.copy(method)  # which keeps the pretrained network
        variant.settings = settings
        yield Trial(name, labelled, variant.fit(labelled, seed).predict)
    yield Trial(WHOLE, labelled, whole.predict)

    yield Trial("nights padded with wake", labelled, _amid_wake(whole.predict), WHOLE)
    plain = replace(whole, rescalings=0).predict
    yield Trial("the same, wake at full weight", labelled, _amid_wake(plain), WHOLE)

    budget = int(count_labels(labelled).sum())
    for name, rounds in (("labels suggested at once", 1), (f"labels suggested in {ROUNDS} rounds", ROUNDS)):
        suggested = _scored_as_suggested(train, budget, rounds, seed)
        yield Trial(name, suggested, method.fit(suggested, seed).predict, WHOLE)


def _linear_trials(reduction: Reduction, labelled: Sequence[Night]) -> Iterator[Trial]:
    def scaled(night: Night) -> Night:
        views = np.zeros((len(night), 2 * reduction.n_features), np.float32)
        if night.usable.any():
            views[night.usable] = reduction.plain_views(night)
        return replace(night, values=views)

    yield Trial("linear probe of single epochs", labelled, fit_linear(*labelled_rows(labelled)).predict)
    nights = list(map(scaled, labelled))
    single = fit_linear(*labelled_rows(nights))
    yield Trial("+ scaling by night", labelled, lambda night: single.predict(scaled(night)))
    stages = [np.where(night.usable, night.stages, UNSCORED) for night in nights]
    probe = LabelledSurroundings.of([night.embeddings for night in nights], stages).fit()
    yield Trial("+ surroundings", labelled, lambda n: probe.probabilities(surroundings(scaled(n).embeddings)))


def _amid_wake(predict: Callable[[Night], np.ndarray]) -> Callable[[Night], np.ndarray]:
    """Stages a night between copies of its own wake, which make up `DAY_WAKE` of the recording."""

    def predict_padded(night: Night) -> np.ndarray:
        wake = np.flatnonzero(night.stages == WAKE)
        half = max(0, round((DAY_WAKE * len(night) - len(wake)) / (1 - DAY_WAKE) / 2)) if len(wake) else 0
        before, after = np.split(np.resize(wake, 2 * half), 2)
        rows = np.concatenate([before, np.arange(len(night)), after])
        day = replace(
            night, values=night.embeddings[rows], stages=night.stages[rows], usable=night.usable[rows]
        )
        return predict(day)[half : half + len(night)]

    return predict_padded


def _scored_as_suggested(nights: Sequence[Night], budget: int, rounds: int, seed: int) -> list[Night]:
    """Reveal the stages of the suggested epochs; each round's suggestions know the earlier ones."""
    masks = [np.zeros(len(night), bool) for night in nights]
    for share in np.array_split(np.arange(budget), min(rounds, budget)):
        for mask, epochs in zip(
            masks, suggest_epochs(keep_labels(nights, masks), len(share), seed), strict=True
        ):
            mask[epochs] = True
    return keep_labels(nights, masks)


def main(data: str, ratio: float = 0.002, seeds: int = 3, folds: int = 5) -> None:
    """
    Args:
        data: A folder of embeddings with stages, as `ssl-sleep embed` writes.
        ratio: The share of the training people's labels to use.
        seeds: Draws of the labels.
        folds: Folds by person.
    """
    print(study_context(open_data(data), ratio, seeds, folds).to_string(index=False, na_rep=""))


if __name__ == "__main__":
    launch(main)
