"""A stager's scores as cells of a table."""

import numpy as np

from benchmarks.pretraining.rows import Row
from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.metrics import calibration_error, confusion_matrix, reliability, scores_over_scored

NAP_EPOCHS = 166  # 83 minutes
SCORES = ("Macro-F1", "Accuracy", "Calibration error")


def scores_of(probabilities: np.ndarray, stages: np.ndarray) -> Row:
    """In per cent. Macro-F1 averages over the stages that were scored."""
    probabilities = probabilities[stages != UNSCORED]
    stages = stages[stages != UNSCORED]
    chosen = probabilities.argmax(axis=1)
    found = scores_over_scored(confusion_matrix(stages, chosen))
    error = calibration_error(reliability(probabilities.max(axis=1), chosen == stages))
    return tuple(f"{100 * value:.1f}" for value in (found["macro_f1"], found["accuracy"], error))
