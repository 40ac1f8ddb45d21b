"""The linear probe: multinomial logistic regression on standardised embeddings.

It minimises the same function as scikit-learn's ``LogisticRegression``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import torch
from scipy import special
from threadpoolctl import ThreadpoolController

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.core.tensor_files import as_arrays, as_tensors
from ssl_sleep.data.night import Night
from ssl_sleep.encoders import Encoder
from ssl_sleep.probes.base import Classifier, Probe, State
from ssl_sleep.probes.parts.labels import Table
from ssl_sleep.probes.parts.logistic import Blocks, Regression, parts_of

PENALTY_C = 0.3  # scikit-learn's C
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
    uses_seed = False

    def fit(
        self, nights: Sequence[Night], seed: int, start: LinearClassifier | None = None
    ) -> LinearClassifier:
        table = Table(nights)
        rows, stages = table.labelled(nights)
        return fit_linear(table.x, stages, start, rows=rows)

    @staticmethod
    def load(state: State, encoder: Encoder, origin: Path) -> LinearClassifier:
        return LinearClassifier.from_tensors(state[1])


# NumPy and SciPy each bring a pool of BLAS threads, and on these small products the two fight for the cores.
@THREADS.wrap(limits=1, user_api="blas")
def fit_linear(
    table: np.ndarray,
    y: np.ndarray,
    start: LinearClassifier | None = None,
    c: float = PENALTY_C,
    rows: np.ndarray | None = None,
) -> LinearClassifier:
    """``y`` has the stages of some ``rows`` of ``table``, or of all.

    With ``start``, its standardisation is kept and the penalty pulls towards its weights, not to zero.
    """
    origin = start or _knowing_nothing(table, np.arange(len(y)) if rows is None else rows)
    counts = np.bincount(y, minlength=N_STAGES)
    known = origin.known | (counts > 0)
    importance = 1 / (np.sqrt(counts.clip(1)) * np.sqrt(counts).sum())
    intercept_penalty = 1.0 if start else 0.0
    penalty = np.append(np.ones(table.shape[1]), intercept_penalty) / (c * len(y))
    classes = (np.cumsum(known) - 1).astype(np.int8)[y]
    blocks = Blocks(table, rows, origin.mean, origin.scale)
    weights = origin.weights.copy()
    weights[known] = Regression(
        blocks, classes, importance[known], penalty, weights[known].astype(float)
    ).solve()
    return LinearClassifier(origin.mean, origin.scale, weights, known)


def _knowing_nothing(table: np.ndarray, rows: np.ndarray) -> LinearClassifier:
    near_mean = table[rows[0]].astype(np.float64)  # so that the squares do not cancel
    sums = np.zeros((2, table.shape[1]))
    for part in parts_of(table, len(rows)):
        offsets = table.take(rows[part], axis=0) - near_mean
        sums += offsets.sum(axis=0), np.einsum("nd,nd->d", offsets, offsets)
    offset, square = sums / len(rows)
    mean = (near_mean + offset).astype(np.float32)
    scale = np.sqrt((square - offset**2).clip(0)).astype(np.float32)
    scale[scale <= 1e-6 * np.abs(mean)] = 1  # constant but for rounding
    weights = np.zeros((N_STAGES, len(mean) + 1), np.float32)
    return LinearClassifier(mean, scale, weights, np.zeros(N_STAGES, bool))
