import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from ssl_sleep.probes.linear import LinearProbe, fit_linear
from ssl_sleep.probes.parts import logistic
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


@pytest.mark.parametrize("n_dimensions", [8, 210])
def test_rows_that_are_too_many_to_hold_give_the_same_fit(monkeypatch, n_dimensions):
    rng = np.random.default_rng(0)
    y = rng.integers(5, size=900)
    table = (np.eye(5, n_dimensions)[y] + rng.normal(100, 1, (900, n_dimensions))).astype(np.float32)
    table[:, -1] = table[:, 0]  # leaves the curvature singular
    rows = np.flatnonzero(rng.random(900) < 0.7)
    monkeypatch.setattr(logistic, "HELD_VALUES", 0)
    monkeypatch.setattr(logistic, "BLOCK_VALUES", 100 * n_dimensions)
    scaler, weights = StandardScaler().fit(table[rows]), np.bincount(y[rows])[y[rows]] ** -0.5
    x = scaler.transform(table).astype(float)
    reference = LogisticRegression(C=0.3, tol=1e-8, max_iter=1000).fit(
        x[rows], y[rows], weights / weights.mean()
    )
    found = fit_linear(table, y[rows], rows=rows).probabilities(table)
    assert found == pytest.approx(reference.predict_proba(x), abs=0.01)
