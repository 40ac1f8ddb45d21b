"""Which epochs are most worth scoring next: typical ones at first, later those that a probe doubts."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.files import write_table
from ssl_sleep.data.night import Night
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.source import Data
from ssl_sleep.data.splits import count_labels
from ssl_sleep.encoders.for_data import any_encoder_and_nights
from ssl_sleep.probes.context.inputs import Inputs
from ssl_sleep.probes.context.linear_part import PENALTY_C, LabelledSurroundings, surroundings
from ssl_sleep.probes.linear import fit_linear
from ssl_sleep.probes.parts.embedding import embed_in_memory

CANDIDATES = 12_000
MAX_CLUSTERS = 2000
ENOUGH_LABELS = 60
"""With fewer, a probe's doubts are a worse guide than typicality."""
DOUBTFUL_SHARE = 0.15


def suggest(
    data: Data, budget: int, encoder: str | None, out: Path | None, read: ReadOptions, seed: int
) -> pd.DataFrame:
    """``epoch`` is the row in the night, from 0, and ``onset`` the seconds from the start of its file."""
    if out and out.exists():
        raise InputError(f"{out} exists, and may hold scoring by now. Give --out a new file.")
    loaded, nights = any_encoder_and_nights(encoder or None, data, read)
    needed = "signals" if loaded else "embeddings"
    if any(night.kind != needed for night in nights):
        raise InputError("suggest needs embeddings, or recordings with an --encoder such as frugal-sim.")
    if loaded:
        nights = embed_in_memory(loaded, nights)
    rows = []
    for night, epochs in zip(nights, suggest_epochs(nights, budget, seed), strict=True):
        origin = "simulated" if night.simulated else "real"
        rows += [(night.name, epoch, night.onset + epoch * night.epoch_seconds, origin) for epoch in epochs]
    table = pd.DataFrame(rows, columns=["night", "epoch", "onset", "data"])
    if out:
        write_table(out, table)
    return table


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
        candidates = np.sort(chosen[:CANDIDATES])
        best = candidates[_best(nights, _by_night(candidates, bounds), min(budget, MAX_CLUSTERS), seed)]
        at_random = chosen[~np.isin(chosen, best)]
        chosen = np.concatenate([best, at_random])[:budget]
    return _by_night(chosen, bounds)


def _best(nights: Sequence[Night], candidates: list[np.ndarray], count: int, seed: int) -> np.ndarray:
    """Up to ``count`` positions among the ``candidates`` of all nights."""
    inputs = Inputs.of(nights)
    parts = []
    for night, epochs in zip(nights, candidates, strict=True):
        if len(epochs):
            among_usable = night.usable.cumsum()[epochs] - 1
            parts.append(surroundings(inputs(night))[among_usable])
    rows = np.concatenate(parts)
    counts = count_labels(nights)
    if not counts.any():
        return _typical(rows, rows[:0], count, seed)

    scored = [night for night in nights if night.scored.any()]
    labels = [night.stages[night.usable] for night in scored]
    labelled = LabelledSurroundings.of(map(inputs, scored), labels)
    if counts.sum() < ENOUGH_LABELS or np.count_nonzero(counts) < 2:
        return _typical(rows, labelled.x[:ENOUGH_LABELS], count, seed)

    probe = fit_linear(labelled.x, labelled.y, c=PENALTY_C)
    second, first = np.sort(probe.probabilities(rows), axis=1)[:, -2:].T
    doubtful = np.argsort(first - second)[: max(3 * count, round(DOUBTFUL_SHARE * len(rows)))]
    return doubtful[_typical(rows[doubtful], rows[:0], count, seed)]


def _typical(rows: np.ndarray, covered: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The most central row of each of ``count`` clusters: the largest that hold no ``covered`` row."""
    n_clusters = min(count + len(covered), len(rows))
    clusters = KMeans(n_clusters, init="random", n_init=1, max_iter=10, random_state=seed)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # equal rows share a cluster
        members = clusters.fit_predict(rows)
    sizes = np.bincount(members, minlength=n_clusters)
    if len(covered):
        sizes[clusters.predict(covered)] = 0
    by_distance = np.linalg.norm(rows - clusters.cluster_centers_[members], axis=1).argsort()
    found, central = np.unique(members[by_distance], return_index=True)
    largest = np.argsort(-sizes[found], kind="stable")[:count]
    return by_distance[central[largest]]


def _by_night(epochs: np.ndarray, bounds: np.ndarray) -> list[np.ndarray]:
    """Positions in the nights laid end to end, as ascending indices into each."""
    ordered = np.sort(epochs)
    parts = np.split(ordered, np.searchsorted(ordered, bounds[1:-1]))
    return [part - start for part, start in zip(parts, bounds[:-1], strict=True)]
