"""What each ingredient of the night-level model adds, and whether suggested labels beat random ones."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssl_sleep import launch, open_data
from ssl_sleep.core.epochs import WAKE
from ssl_sleep.core.errors import InputError
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import count_labels, draw_labels, keep_labels, person_folds
from ssl_sleep.evaluation.outcomes import Group, Key, Outcome
from ssl_sleep.evaluation.tables import pool
from ssl_sleep.probes.context import linear_part
from ssl_sleep.probes.context.inputs import Inputs
from ssl_sleep.probes.context.linear_part import surroundings
from ssl_sleep.probes.context.probe import ContextProbe, ContextSettings
from ssl_sleep.probes.linear import PENALTY_C, fit_linear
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
    scratch = ContextProbe(train, from_scratch=True).fit(labelled, seed)
    yield from _linear_trials(method.front.inputs, labelled)
    yield Trial("+ two networks, the odds and a second look (scratch)", labelled, scratch.predict)
    variant = copy.copy(method)  # which keeps the pretrained states
    variant.settings = ContextSettings(self_training=False)
    yield Trial("+ pretrained states", labelled, variant.fit(labelled, seed).predict)
    yield Trial(WHOLE, labelled, whole.predict)
    yield Trial("nights padded with wake", labelled, _amid_wake(whole.predict), WHOLE)

    budget = int(count_labels(labelled).sum())
    for name, rounds in (("labels suggested at once", 1), (f"labels suggested in {ROUNDS} rounds", ROUNDS)):
        suggested = _scored_as_suggested(train, budget, rounds, seed)
        yield Trial(name, suggested, method.fit(suggested, seed).predict, WHOLE)


def _linear_trials(inputs: Inputs, labelled: Sequence[Night]) -> Iterator[Trial]:
    def read_as(features: Callable[[Night], np.ndarray], night: Night) -> Night:
        found = features(night)
        rows = np.zeros((len(night), found.shape[1]), np.float32)
        rows[night.usable] = found
        return replace(night, values=rows)

    def trial(name: str, features: Callable[[Night], np.ndarray], c: float = PENALTY_C) -> Trial:
        nights = [read_as(features, night) for night in labelled if night.scored.any()]
        probe = fit_linear(*labelled_rows(nights), c=c)
        return Trial(name, labelled, lambda night: probe.predict(read_as(features, night)))

    yield trial("linear probe of single epochs", lambda night: night.embeddings[night.usable])
    yield trial("+ scaling by cohort and by night", inputs)
    yield trial("+ surroundings", lambda night: surroundings(inputs(night)), linear_part.PENALTY_C)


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
