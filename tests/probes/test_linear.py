import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from ssl_sleep.probes.linear import LinearProbe
from tests.support import embedded_nights


def test_the_linear_probe_is_scikit_learns_logistic_regression():
    train, test = embedded_nights(2, epochs=600)
    train = train.with_labels(
        np.random.default_rng(0).random(600) < np.array([1, 0.1, 1, 0.5, 0.3])[train.stages]
    )
    x, y = train.embeddings[train.scored], train.stages[train.scored]
    scaler, weights = StandardScaler().fit(x), np.bincount(y)[y] ** -0.5
    reference = LogisticRegression(C=0.3, tol=1e-8).fit(scaler.transform(x), y, weights / weights.mean())
    expected = reference.predict_proba(scaler.transform(test.embeddings))
    assert LinearProbe([train]).fit([train], 0).predict(test) == pytest.approx(expected, abs=5e-3)
