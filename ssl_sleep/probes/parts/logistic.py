"""Solving a penalised multinomial logistic regression in few passes over its rows."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

CURVATURE = 0.05  # a typical p(1 - p); it affects only how fast the search converges
BLOCK_VALUES = 2**18  # as many as stay in the processor's cache between two products
HELD_VALUES = 2**22
SAMPLE_ROWS = 2000
FIRST_STEPS = 5
MOST_STEPS = 500
MEMORY = 12
TOLERANCE = 2e-4
WIDEST_TO_RESCALE = 200  # dimensions; beyond, measuring each class's curvature costs more than it saves

Cost = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Blocks:
    """Some ``rows`` of a table, standardised and with a column of ones, a few at a time.

    Many rows of a table are read from it anew in each pass, so that they take no memory.
    """

    def __init__(
        self, table: np.ndarray, rows: np.ndarray | None, mean: np.ndarray, scale: np.ndarray
    ) -> None:
        self.table = table
        self.rows = np.arange(len(table)) if rows is None else rows
        self.mean = mean
        self.scale = scale
        is_small = len(self.rows) * len(mean) <= HELD_VALUES
        self.held = list(self._read()) if rows is None or is_small else None

    def __iter__(self) -> Iterator[tuple[slice, np.ndarray]]:
        return iter(self.held or self._read())

    def sample(self) -> np.ndarray:
        return self._standardised(
            self.rows[:: max(1, len(self.rows) // max(SAMPLE_ROWS, 8 * len(self.mean)))]
        )

    def _read(self) -> Iterator[tuple[slice, np.ndarray]]:
        for part in parts_of(self.table, len(self.rows)):
            yield part, self._standardised(self.rows[part])

    def _standardised(self, rows: np.ndarray) -> np.ndarray:
        """(dimensions + 1, rows)."""
        x = np.ones((len(self.mean) + 1, len(rows)), np.float32)
        np.subtract(self.table.take(rows, axis=0).T, self.mean[:, None], out=x[:-1])
        x[:-1] /= self.scale[:, None]
        return x


def parts_of(table: np.ndarray, n_rows: int) -> Iterator[slice]:
    size = max(1, BLOCK_VALUES // table.shape[1])
    return (slice(start, start + size) for start in range(0, n_rows, size))


@dataclass(frozen=True)
class Regression:
    """The weighted cross-entropy, plus a ``penalty`` on each weight's squared distance from ``origin``."""

    blocks: Blocks
    classes: np.ndarray
    """(rows,) each one's row of the weights."""
    importance: np.ndarray
    """(classes,) of each of its rows."""
    penalty: np.ndarray
    origin: np.ndarray

    def solve(self) -> np.ndarray:
        """A few steps show how curved the cost is for each class. Knowing that halves the others."""
        sample = self.blocks.sample()
        bases = self._bases([CURVATURE * (sample @ sample.T) / sample.shape[1]])
        cost = self._cost()
        if len(sample) > WIDEST_TO_RESCALE:
            return _descend(cost, self.origin, bases, MOST_STEPS)
        weights = _descend(cost, self.origin, bases, FIRST_STEPS)
        probabilities, _ = _softmax(weights.astype(np.float32) @ sample)
        spreads = np.sqrt((probabilities * (1 - probabilities) + CURVATURE / 100) / sample.shape[1])
        weighted = (sample * spread for spread in spreads)
        return _descend(cost, weights, self._bases(x @ x.T for x in weighted), MOST_STEPS)

    def _bases(self, curvatures: Iterable[np.ndarray]) -> np.ndarray:
        """For each, the directions in which the cost is about equally curved."""
        bases = []
        for curvature in curvatures:
            floor = self.penalty[0] + 1e-5 * curvature.diagonal().max()  # above what rounding leaves
            factor, _ = lapack.dpotrf(curvature + floor * np.eye(len(curvature)), lower=True)
            bases.append(lapack.dtrtri(factor, lower=True)[0])
        return np.array(bases)

    def _cost(self) -> Cost:
        importance = self.importance.astype(np.float32)[self.classes]
        own_class = np.arange(len(self.origin))[:, None]
        # The part of the gradient that the labels make does not depend on the weights.
        pull = np.zeros(self.origin.shape)
        for part, x in self.blocks:
            pull += ((own_class == self.classes[part]) * importance[part]) @ x.T

        def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
            moved = weights - self.origin
            gradient = self.penalty * moved
            loss = np.vdot(gradient, moved) / 2 - np.vdot(pull, weights)
            gradient -= pull
            for part, x in self.blocks:
                probabilities, log_totals = _softmax(weights.astype(np.float32) @ x)
                loss += np.multiply(log_totals, importance[part], out=log_totals).sum(dtype=np.float64)
                probabilities *= importance[part]
                gradient += probabilities @ x.T
            return float(loss), gradient

        return cost


def _softmax(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In place, over the first axis; and the logarithm of what it divided by."""
    top = logits.max(axis=0)
    logits -= top
    odds = np.exp(logits, out=logits)
    totals = odds.sum(axis=0)
    odds /= totals
    return odds, np.log(totals) + top


def _descend(cost: Cost, weights: np.ndarray, bases: np.ndarray, most_steps: int) -> np.ndarray:
    """L-BFGS along ``bases``. SciPy's takes as long over each step as the cost itself does."""

    def at(weights: np.ndarray) -> tuple[float, np.ndarray]:
        loss, gradient = cost(weights)
        return loss, (bases @ gradient[..., None]).ravel()

    loss, slope = at(weights)
    history: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=MEMORY)
    for _ in range(most_steps):
        if np.abs(slope).max() < TOLERANCE:
            break
        step = _direction(slope, history)
        while True:
            tried = weights + (step.reshape(len(weights), 1, -1) @ bases)[:, 0]
            new_loss, new_slope = at(tried)
            promised = -step @ slope
            # The loss is convex, so it fell if it still falls. That holds where rounding hides the fall.
            if loss - new_loss >= 1e-4 * promised or step @ new_slope <= 0 or not promised > 1e-12:
                break
            step /= 3
        change = new_slope - slope
        if (bend := blas.ddot(step, change)) > 0:
            history.append((step, change, bend))
        weights, loss, slope = tried, new_loss, new_slope
    return weights


def _direction(slope: np.ndarray, history: deque[tuple[np.ndarray, np.ndarray, float]]) -> np.ndarray:
    if not history:
        return -slope / max(1.0, float(np.linalg.norm(slope)))
    # BLAS itself is five times as quick as NumPy on such short vectors.
    direction = -slope
    amounts = []
    for step, change, bend in reversed(history):
        amounts.append(blas.ddot(step, direction) / bend)
        direction = blas.daxpy(change, direction, a=-amounts[-1])
    _, change, bend = history[-1]
    direction *= bend / blas.ddot(change, change)
    for (step, change, bend), amount in zip(history, reversed(amounts), strict=True):
        direction = blas.daxpy(step, direction, a=amount - blas.ddot(change, direction) / bend)
    return direction
