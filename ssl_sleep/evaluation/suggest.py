"""Which epochs are most worth scoring next: typical ones at first, later those that a probe doubts."""

import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import count_labels
from ssl_sleep.evaluation.methods.context_inputs import Reduction, surroundings
from ssl_sleep.evaluation.methods.context_probe import fit_probe, labelled_surroundings, probe_rows

CANDIDATES = 12_000
MAX_CLUSTERS = 2000
ENOUGH_LABELS = 60
"""With fewer, a probe's doubts are a worse guide than typicality."""
DOUBTFUL_SHARE = 0.15


def suggest_epochs(nights: Sequence[Night], budget: int, seed: int = 0) -> list[np.ndarray]:
    """For each embedded night, the indices of usable, unscored epochs to score: ``budget`` in all."""
    if budget < 1:
        raise InputError(f"--budget is a number of epochs, at least 1; got {budget}.")
    bounds = np.cumsum([0, *map(len, nights)])
    unscored = np.flatnonzero(np.concatenate([night.usable & ~night.scored for night in nights]))
    if not len(unscored):
        raise InputError("Every usable epoch already has a stage. Add nights that are not scored yet.")
    if budget > len(unscored):
        notice(f"Only {len(unscored)} usable epochs are unscored, fewer than {budget}; suggesting them all.")
    chosen = np.random.default_rng(seed).permutation(unscored)
    if budget < len(chosen):
        best = _best(nights, _by_night(chosen[:CANDIDATES], bounds), min(budget, MAX_CLUSTERS), seed)
        first = np.sort(chosen[:CANDIDATES])[best]
        chosen = np.concatenate([first, chosen[~np.isin(chosen, first)]])[:budget]
    return _by_night(chosen, bounds)


def _best(nights: Sequence[Night], candidates: list[np.ndarray], count: int, seed: int) -> np.ndarray:
    """Up to ``count`` positions among the ``candidates`` of all nights."""
    reduction = Reduction.of(nights)
    candidates = [epochs for epochs, night in zip(candidates, nights, strict=True) if night.usable.any()]
    nights = [night for night in nights if night.usable.any()]
    rows = np.concatenate(
        [
            surroundings(reduction.plain_views(night))[night.usable.cumsum()[epochs] - 1]
            for night, epochs in zip(nights, candidates, strict=True)
        ]
    )
    counts = count_labels(nights)
    if not counts.any():
        return _typical(rows, rows[:0], count, seed)
    labelled = labelled_surroundings(map(reduction.plain_views, nights), [n.stages[n.usable] for n in nights])
    if counts.sum() < ENOUGH_LABELS or np.count_nonzero(counts) < 2:
        return _typical(rows, labelled.embeddings[:ENOUGH_LABELS], count, seed)
    second, first = np.sort(probe_rows(fit_probe(labelled), rows), axis=1)[:, -2:].T
    doubtful = np.argsort(first - second)[: max(3 * count, round(DOUBTFUL_SHARE * len(rows)))]
    return doubtful[_typical(rows[doubtful], rows[:0], count, seed)]


def _typical(rows: np.ndarray, covered: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The most central row of each of ``count`` clusters: the largest that hold no ``covered`` row."""
    clusters = KMeans(
        min(count + len(covered), len(rows)), init="random", n_init=1, max_iter=10, random_state=seed
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # equal rows share a cluster
        members = clusters.fit_predict(rows)
    sizes = np.bincount(members, minlength=clusters.n_clusters)
    if len(covered):
        sizes[clusters.predict(covered)] = 0
    by_distance = np.linalg.norm(rows - clusters.cluster_centers_[members], axis=1).argsort()
    found, central = np.unique(members[by_distance], return_index=True)
    return by_distance[central[np.argsort(-sizes[found], kind="stable")[:count]]]


def _by_night(epochs: np.ndarray, bounds: np.ndarray) -> list[np.ndarray]:
    """Positions in the nights laid end to end, as ascending indices into each."""
    ordered = np.sort(epochs)
    parts = np.split(ordered, np.searchsorted(ordered, bounds[1:-1]))
    return [part - start for part, start in zip(parts, bounds[:-1], strict=True)]
