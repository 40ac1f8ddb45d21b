"""Scores from confusion matrices, which can be added over people and folds."""

from collections.abc import Sequence

import numpy as np

from ssl_sleep.core.epochs import N_STAGES, STAGES

MAIN_SCORES = ("accuracy", "macro_f1", "kappa", "balanced_accuracy")
STAGE_SCORES = tuple(f"f1_{stage}" for stage in STAGES)
ALL_STAGES = tuple(range(N_STAGES))


def confusion_matrix(truth: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """(5, 5) counts, true stages in rows."""
    cells = truth.astype(np.int64) * N_STAGES + predicted
    return np.bincount(cells, minlength=N_STAGES**2).reshape(N_STAGES, N_STAGES)


def scores(confusion: np.ndarray, stages: Sequence[int] = ALL_STAGES) -> dict[str, np.ndarray]:
    """Every score, as a fraction, of (..., 5, 5) matrices. Macro-F1 averages over ``stages``."""
    hits = np.diagonal(confusion, axis1=-2, axis2=-1)
    actual = confusion.sum(axis=-1)
    predicted = confusion.sum(axis=-2)
    total = np.maximum(actual.sum(axis=-1), 1)
    f1 = 2 * hits / np.maximum(actual + predicted, 1)
    accuracy = hits.sum(axis=-1) / total
    chance = (actual / total[..., None] * predicted).sum(axis=-1) / total
    recall_sum = (hits / np.maximum(actual, 1)).sum(axis=-1)
    found = {
        "accuracy": accuracy,
        "macro_f1": f1[..., list(stages)].mean(axis=-1),
        "kappa": (accuracy - chance) / np.maximum(1 - chance, 1e-12),
        "balanced_accuracy": recall_sum / np.maximum((actual > 0).sum(axis=-1), 1),
    }
    for stage, name in enumerate(STAGE_SCORES):
        found[name] = f1[..., stage] if stage in stages else np.full_like(accuracy, np.nan)
    return found


def scores_over_scored(confusion: np.ndarray) -> dict[str, np.ndarray]:
    """`scores` of one matrix, with macro-F1 over the stages that its rows hold."""
    return scores(confusion, np.flatnonzero(confusion.sum(axis=1)).tolist())


def reliability(confidence: np.ndarray, correct: np.ndarray, n_bins: int = 10) -> np.ndarray:
    """(3, bins): per bin of confidence, the count, the summed confidence and the number correct."""
    bins = np.minimum((confidence * n_bins).astype(int), n_bins - 1)
    return np.stack([np.bincount(bins, weights, n_bins) for weights in (None, confidence, correct)])


def calibration_error(bins: np.ndarray) -> float:
    """Expected calibration error of `reliability` bins: the mean gap between confidence and accuracy."""
    counts, confidence, correct = bins
    return float(np.abs(confidence - correct).sum() / max(counts.sum(), 1))


def silhouette(features: np.ndarray, stages: np.ndarray, limit: int = 4000) -> float:
    """How well the true stages cluster, from -1 to 1, on at most ``limit`` epochs."""
    from sklearn.metrics import silhouette_score

    chosen = np.random.default_rng(0).permutation(len(stages))[:limit]
    if not 1 < len(np.unique(stages[chosen])) < len(chosen):
        return float("nan")
    return float(silhouette_score(features[chosen], stages[chosen]))
