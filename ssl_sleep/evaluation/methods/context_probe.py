"""The linear part of the night-level model: a probe on each epoch's surroundings."""

from collections.abc import Iterable, Sequence

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.data.night import Night
from ssl_sleep.evaluation.methods.context_inputs import surroundings
from ssl_sleep.evaluation.methods.linear import LinearProbe, fit_linear

PENALTY_C = 0.03
MAX_LABELS = 20_000
FOLDS = 4


def labelled_surroundings(views: Iterable[np.ndarray], labels: Sequence[np.ndarray]) -> Night:
    """The labelled epochs of all nights, in order, thinned to about `MAX_LABELS`."""
    stride = -(-sum(np.count_nonzero(stages != UNSCORED) for stages in labels) // MAX_LABELS)
    rows, kept = [], []
    for night, stages in zip(views, labels, strict=True):
        chosen = np.flatnonzero(stages != UNSCORED)[::stride]
        if len(chosen):
            rows.append(surroundings(night)[chosen])
            kept.append(stages[chosen])
    return _as_night(np.concatenate(rows), np.concatenate(kept))


def fit_probe(rows: Night, start: LinearProbe | None = None) -> LinearProbe:
    return fit_linear([rows], start=start, c=PENALTY_C)


def probe_rows(probe: LinearProbe, rows: np.ndarray) -> np.ndarray:
    """(rows, 5) probabilities for rows of `surroundings`."""
    return probe.predict(_as_night(rows, np.full(len(rows), UNSCORED)))


def probe_night(probe: LinearProbe, views: np.ndarray) -> np.ndarray:
    return probe_rows(probe, surroundings(views))


def held_out_hits(rows: Night, start: LinearProbe | None) -> np.ndarray:
    """Whether the probe gets each label right when fitted without it.

    A fold is a stretch of the cohort, so that with several people it tests mostly people it has not seen.
    """
    if len(rows) < FOLDS:
        return np.zeros(0, bool)
    folds = np.arange(len(rows)) * FOLDS // len(rows)
    guesses = [
        fit_probe(rows.with_labels(folds != fold), start).predict(rows)[folds == fold].argmax(axis=1)
        for fold in range(FOLDS)
    ]
    return np.concatenate(guesses) == rows.stages


def _as_night(rows: np.ndarray, stages: np.ndarray) -> Night:
    return Night("", "", "", rows, stages, np.ones(len(rows), bool))
