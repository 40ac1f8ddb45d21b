"""Training many latent predictors as one stack of tensors.

One alone is too small to keep a processor busy, and autograd takes longer than its arithmetic. So the
gradients are written out here, and a test holds them to those of the plain network.
"""

from collections.abc import Iterator, Sequence
from itertools import count, groupby
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F
from torch.optim.adam import adam

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.stagers.predictor import SLOPE, LatentPredictor

PASSES = 10
BATCH_SIZE = 64
MIN_STEPS = 200  # ten passes over a few dozen labels would be ten steps
LEARNING_RATE = 1e-3
BETAS = (0.9, 0.98)
NORM_EPSILON = 1e-5
STACKED = 28
STEPS_AHEAD = 50  # for which the batches are chosen at once


class Lesson(NamedTuple):
    """What one predictor learns from: some ``rows`` of a table, divided by ``scale``."""

    predictor: LatentPredictor
    rows: np.ndarray
    stages: np.ndarray
    scale: float
    seed: int

    @property
    def batch_size(self) -> int:
        return min(BATCH_SIZE, len(self.rows))

    @property
    def steps(self) -> int:
        return max(PASSES * (len(self.rows) // self.batch_size), MIN_STEPS)

    def batches(self) -> Iterator[np.ndarray]:
        """(`STEPS_AHEAD`, batch) positions among its labels. Too few for a batch repeat, uncounted."""
        n_labels = len(self.rows)
        wanted = STEPS_AHEAD * BATCH_SIZE
        while n_labels <= BATCH_SIZE:
            yield np.tile(np.arange(BATCH_SIZE) % n_labels, (STEPS_AHEAD, 1))
        ahead = np.empty(0, np.int32)
        for n_pass in count():
            order = np.random.default_rng([self.seed, n_pass]).permutation(n_labels)
            ahead = np.concatenate([ahead, order[: n_labels - n_labels % BATCH_SIZE]], dtype=np.int32)
            del order  # it would be held through the pass, at twice the size
            while len(ahead) >= wanted:
                yield ahead[:wanted].reshape(STEPS_AHEAD, BATCH_SIZE)
                ahead = ahead[wanted:]


class _Weights(NamedTuple):
    """Each has the predictors along its first axis. The first layer's bias is left, as the norm undoes it."""

    first: Tensor
    """(dimensions, hidden)."""
    gain: Tensor
    shift: Tensor
    output: Tensor
    """(5, hidden)."""
    bias: Tensor

    @classmethod
    def of(cls, predictor: LatentPredictor) -> "_Weights":
        """Views of one predictor's own."""
        first, _, gain, shift, output, bias = predictor.parameters()
        return cls(first.T, gain[None], shift[None], output, bias[:, None])


@torch.no_grad()
def train_together(table: np.ndarray, lessons: Sequence[Lesson], device: torch.device) -> None:
    """Train each lesson's predictor in place, by Adam on the cross-entropy."""
    longest_first = sorted(lessons, key=lambda lesson: -lesson.steps)
    for start in range(0, len(lessons), STACKED):
        _train_stack(table, longest_first[start : start + STACKED], device)


def _train_stack(table: np.ndarray, lessons: Sequence[Lesson], device: torch.device) -> None:
    own = [_Weights.of(lesson.predictor) for lesson in lessons]
    weights = [torch.stack(parts).to(device).contiguous() for parts in zip(*own, strict=True)]
    means, squares = ([torch.zeros_like(tensor) for tensor in weights] for _ in range(2))
    steps_taken = [torch.zeros((), device=device) for _ in weights]
    sizes = torch.tensor([lesson.batch_size for lesson in lessons], device=device).view(-1, 1, 1)
    counted = torch.arange(BATCH_SIZE, device=device) < sizes
    shares = counted / sizes
    factors = counted.mT / torch.tensor([lesson.scale for lesson in lessons], device=device).view(-1, 1, 1)

    for n_learning, batches in groupby(_batches(lessons), lambda batch: len(batch[0])):
        learning = slice(n_learning)  # those at the end have finished
        moving, moving_means, moving_squares = (
            [tensor[learning] for tensor in tensors] for tensors in (weights, means, squares)
        )
        row_shares = shares[learning]
        row_factors = factors[learning]
        for rows, targets in batches:
            x = torch.from_numpy(table.take(rows, axis=0)).to(device)
            x = x.sub_(torch.bmm(row_shares, x)).mul_(row_factors)
            gradients = _gradients(_Weights(*moving), x, targets.to(device), row_shares)
            _adam_step(moving, list(gradients), moving_means, moving_squares, steps_taken)
    for index, views in enumerate(own):
        for view, stacked in zip(views, weights, strict=True):
            view.copy_(stacked[index])


def _adam_step(
    weights: list[Tensor],
    gradients: list[Tensor],
    means: list[Tensor],
    squares: list[Tensor],
    steps: list[Tensor],
) -> None:
    adam(
        weights,
        gradients,
        means,
        squares,
        [],
        steps,
        fused=weights[0].device.type in ("cpu", "cuda"),
        amsgrad=False,
        beta1=BETAS[0],
        beta2=BETAS[1],
        lr=LEARNING_RATE,
        weight_decay=0.0,
        eps=1e-8,
        maximize=False,
    )


def _batches(lessons: Sequence[Lesson]) -> Iterator[tuple[np.ndarray, Tensor]]:
    """For each step, the rows (lessons, batch) and one-hot stages (lessons, 5, batch) of the unfinished."""
    sources = [lesson.batches() for lesson in lessons]
    steps = np.array([lesson.steps for lesson in lessons])
    for first in range(0, steps[0], STEPS_AHEAD):
        rows = np.empty((STEPS_AHEAD, int(np.sum(steps > first)), BATCH_SIZE), np.int64)
        stages = np.empty(rows.shape, np.int8)
        for index in range(rows.shape[1]):
            chosen = next(sources[index])
            rows[:, index] = lessons[index].rows[chosen]
            stages[:, index] = lessons[index].stages[chosen]
        targets = torch.from_numpy((stages[:, :, None] == np.arange(N_STAGES)[:, None]).astype(np.float32))
        for offset in range(min(STEPS_AHEAD, steps[0] - first)):
            n_learning = int(np.count_nonzero(steps > first + offset))
            yield rows[offset, :n_learning], targets[offset, :n_learning]


def _gradients(weights: _Weights, x: Tensor, targets: Tensor, shares: Tensor) -> _Weights:
    """``x`` (predictors, batch, dimensions) is centred, so the norm has only to scale.

    ``shares`` (predictors, 1, batch) is each row's part in the means. Where it is zero, so is the row.
    """
    share = shares[..., :1]
    hidden = torch.bmm(x, weights.first)
    spare = hidden * hidden
    precision = spare.sum(dim=1, keepdim=True).mul_(share).add_(NORM_EPSILON).reciprocal_()
    inverse_deviation = precision.sqrt()
    slope = weights.gain * inverse_deviation
    active = F.leaky_relu_(torch.addcmul(weights.shift, hidden, slope), SLOPE)
    errors = torch.bmm(weights.output, active.mT).add_(weights.bias).softmax(dim=1).sub_(targets).mul_(shares)

    for_output = torch.bmm(errors, active)
    for_normed = torch.bmm(errors.mT, weights.output, out=spare)
    torch.ops.aten.leaky_relu_backward.grad_input(for_normed, active, SLOPE, True, grad_input=for_normed)
    for_shift = for_normed.sum(dim=1, keepdim=True)
    for_slope = torch.mul(for_normed, hidden, out=active).sum(dim=1, keepdim=True)
    for_hidden = for_normed.addcmul_(hidden, precision.mul_(for_slope).mul_(share), value=-1)
    for_first = torch.bmm(x.mT, for_hidden).mul_(slope)
    for_gain = for_slope.mul_(inverse_deviation)
    return _Weights(for_first, for_gain, for_shift, for_output, errors.sum(dim=2, keepdim=True))
