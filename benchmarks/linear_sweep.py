"""A linear sweep of nine ratios by five seeds on one fold: ours against a loop over scikit-learn."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from ssl_sleep import Night, open_data
from ssl_sleep.core.metrics import confusion_matrix, scores
from ssl_sleep.data.splits import draw_labels, hold_out, keep_labels
from ssl_sleep.probes.linear import fit_linear
from ssl_sleep.probes.parts.features import band_power
from ssl_sleep.probes.parts.labels import labelled_rows, sqrt_class_weights

RATIOS = np.arange(1, 10) / 10
SEEDS = range(5)


def linear_sweep(variant: str, features: Path | None) -> Callable[[], list[float]]:
    """The work returns each fit's macro-F1. Both sides share the draws and the scoring."""
    if features:
        nights = open_data(features)
    else:
        nights = [night.with_embeddings(band_power(night.signals)) for night in open_data()]
    train, test = hold_out(nights, 0.2)
    x, truth = labelled_rows(test)
    draws = [keep_labels(train, draw_labels(train, ratio, seed)) for seed in SEEDS for ratio in RATIOS]

    def ours(labelled: Sequence[Night]) -> np.ndarray:
        return fit_linear(*labelled_rows(labelled)).probabilities(x).argmax(axis=1)

    @threadpool_limits.wrap(1, "blas")  # as ours does
    def reference(labelled: Sequence[Night]) -> np.ndarray:
        rows, y = labelled_rows(labelled)
        scaler = StandardScaler().fit(rows)
        model = LogisticRegression(C=0.3, max_iter=1000).fit(scaler.transform(rows), y, sqrt_class_weights(y))
        return model.predict(scaler.transform(x))

    predict = reference if variant == "reference" else ours
    return lambda: [float(scores(confusion_matrix(truth, predict(draw)))["macro_f1"]) for draw in draws]
