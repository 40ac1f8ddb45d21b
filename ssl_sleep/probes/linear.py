"""The linear probe: multinomial logistic regression on standardised embeddings.

It minimises the same function as scikit-learn's ``LogisticRegression``. Searching in coordinates in which
the features are uncorrelated takes far fewer iterations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import torch
from scipy import optimize, special
from threadpoolctl import ThreadpoolController

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.core.tensor_files import as_arrays, as_tensors
from ssl_sleep.data.night import Night
from ssl_sleep.encoders import Encoder
from ssl_sleep.probes.base import Classifier, Probe, State
from ssl_sleep.probes.parts.labels import labelled_rows, sqrt_class_weights

PENALTY_C = 0.3  # scikit-learn's C
CURVATURE = 0.05  # a typical p(1 - p); it affects only how fast the search converges
THREADS = ThreadpoolController()


@dataclass(frozen=True)
class LinearClassifier(Classifier):
    method = "linear"
    mean: np.ndarray
    scale: np.ndarray
    weights: np.ndarray
    """(5, dimensions + 1), the intercepts last."""
    known: np.ndarray
    """(5,) bool: the stages that it had labels for, and so can predict."""

    def predict(self, night: Night) -> np.ndarray:
        return self.probabilities(night.embeddings)

    def probabilities(self, rows: np.ndarray) -> np.ndarray:
        """(rows, dimensions) to (rows, 5)."""
        slopes = self.weights[:, :-1] / self.scale
        intercepts = np.where(self.known, self.weights[:, -1], -np.inf)
        logits = slopes @ (rows - self.mean).T + intercepts[:, None]
        return special.softmax(logits, axis=0).T

    def state(self) -> State:
        return {}, as_tensors(self)

    @classmethod
    def from_tensors(cls, tensors: dict[str, torch.Tensor]) -> Self:
        return cls(**as_arrays(tensors))


class LinearProbe(Probe):
    def fit(
        self, nights: Sequence[Night], seed: int, start: LinearClassifier | None = None
    ) -> LinearClassifier:
        return fit_linear(*labelled_rows(nights), start)

    @staticmethod
    def load(state: State, encoder: Encoder, origin: Path) -> LinearClassifier:
        return LinearClassifier.from_tensors(state[1])


def fit_linear(
    rows: np.ndarray, y: np.ndarray, start: LinearClassifier | None = None, c: float = PENALTY_C
) -> LinearClassifier:
    """With ``start``, its standardisation is kept and the penalty pulls towards its weights, not to zero."""
    x = np.ones((rows.shape[1] + 1, len(y)), np.float32)
    features = x[:-1]  # the last row stays 1, for the intercepts
    features[:] = rows.T
    origin = start or _knowing_nothing(features)
    features -= origin.mean[:, None]
    features /= origin.scale[:, None]

    known = origin.known | (np.bincount(y, minlength=N_STAGES) > 0)
    intercept_penalty = 1.0 if start else 0.0
    penalty = np.append(np.ones(len(features)), intercept_penalty) / (c * len(y))
    targets = np.flatnonzero(known)[:, None] == y
    weights = origin.weights.copy()
    weights[known] += _solve(x, targets, sqrt_class_weights(y) / len(y), penalty, weights[known] @ x)
    return LinearClassifier(origin.mean, origin.scale, weights, known)


def _knowing_nothing(features: np.ndarray) -> LinearClassifier:
    mean = features.mean(axis=1)
    scale = features.std(axis=1)
    scale[scale <= 1e-6 * np.abs(mean)] = 1  # constant but for rounding
    weights = np.zeros((N_STAGES, len(features) + 1), np.float32)
    return LinearClassifier(mean, scale, weights, np.zeros(N_STAGES, bool))


# NumPy and SciPy each bring a pool of BLAS threads, and on these small products the two fight for the cores.
@THREADS.wrap(limits=1, user_api="blas")
def _solve(
    x: np.ndarray, targets: np.ndarray, importance: np.ndarray, penalty: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Weights that minimise the weighted cross-entropy of ``weights @ x + offsets`` plus the L2 penalty."""
    importance = importance.astype(np.float32)
    pull = targets * importance
    sample = x[:, :: max(1, x.shape[1] // max(4000, 8 * len(x)))]
    values, vectors = np.linalg.eigh(CURVATURE * (sample @ sample.T) / sample.shape[1] + np.diag(penalty))
    basis = (vectors / np.sqrt(np.maximum(values, penalty[0]))).T

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        weights = point.reshape(len(targets), -1) @ basis
        logits = weights.astype(np.float32) @ x
        logits += offsets
        logits -= logits.max(axis=0)
        odds = np.exp(logits)
        total = odds.sum(axis=0)
        loss = (np.log(total) * importance - np.einsum("kn,kn->n", pull, logits)).sum(dtype=np.float64)
        odds *= importance / total
        odds -= pull
        gradient = odds @ x.T + penalty * weights
        return loss + (penalty * weights**2).sum() / 2, (gradient @ basis.T).ravel()

    options = {"gtol": 2e-4, "ftol": 1e-9, "maxiter": 500, "maxcor": 20}
    zeros = np.zeros(len(targets) * len(x))
    found = optimize.minimize(cost, zeros, jac=True, method="L-BFGS-B", options=options)
    return found.x.reshape(len(targets), -1) @ basis
