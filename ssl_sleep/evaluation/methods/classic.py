"""An RBF support-vector machine and a random forest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import softmax

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.data.night import Night
from ssl_sleep.evaluation.methods.base import labelled_rows

SVM_LIMIT = 20_000  # its cost grows with the square of the number of labels


@dataclass(frozen=True)
class Classic:
    model: Any
    x: np.ndarray
    y: np.ndarray

    def predict(self, night: Night) -> np.ndarray:
        probabilities = np.zeros((len(night), N_STAGES))
        x = np.nan_to_num(night.embeddings)
        if hasattr(self.model, "predict_proba"):
            probabilities[:, self.model.classes_] = self.model.predict_proba(x)
        else:
            margins = self.model.decision_function(x)
            margins = margins if margins.ndim == 2 else np.column_stack([-margins, margins])
            probabilities[:, self.model.classes_] = softmax(margins, axis=1)
        return probabilities


def fit_classic(
    nights: Sequence[Night], seed: int, start: Classic | None = None, kind: Literal["svm", "forest"] = "svm"
) -> Classic:
    """Neither can go on from a fitted model, so the labels of ``start`` are pooled with the new ones."""
    from sklearn.dummy import DummyClassifier
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    x, y = labelled_rows(nights)
    used = np.random.default_rng(seed).permutation(len(y))
    x, y = x[used], y[used]
    if start:
        x, y = np.concatenate([x, start.x]), np.concatenate([y, start.y])
    if kind == "svm":
        x, y = x[:SVM_LIMIT], y[:SVM_LIMIT]
    if len(np.unique(y)) == 1:
        model = DummyClassifier()
    elif kind == "svm":
        model = make_pipeline(StandardScaler(), SVC(C=1.0, gamma="auto"))
    else:
        model = RandomForestClassifier(200, max_features="sqrt", random_state=seed, n_jobs=-1)
    return Classic(model.fit(x, y), x, y)
