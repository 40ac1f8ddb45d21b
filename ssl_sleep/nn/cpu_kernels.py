"""Quicker ways to train on a CPU. Other devices, inference and exporters get torch's own."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

PARTS = 8
FEWEST_ROWS_TO_PART = 4096


def eager_on_cpu(x: Tensor) -> bool:
    """Whether values may be read for free, and no compiler or exporter is tracing."""
    return x.device.type == "cpu" and not torch.compiler.is_compiling()


def convolution_of_three(x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
    """`conv2d` of channels-last images of height 1 with a kernel of width 3, which keeps their width.

    Torch takes up to four times as long over the weights' gradient as three matrix products do.
    """
    return _ConvolutionOfThree.apply(x, weight, bias)


class _ConvolutionOfThree(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        ctx.save_for_backward(x, weight)
        return F.conv2d(x, weight, bias, padding=(0, 1))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        image, weight = ctx.saved_tensors
        needs_x, needs_weight, needs_bias = ctx.needs_input_grad
        for_x = F.conv_transpose2d(gradient, weight, padding=(0, 1)) if needs_x else None
        x, g = (each.squeeze(2).mT.contiguous() for each in (image, gradient))
        all_x = x.flatten(0, 1)
        all_g = g.flatten(0, 1)
        for_weight = None
        if needs_weight:
            # Taken end to end, each signal's edge meets the next one's, where there should be a zero.
            before = _summed_products(all_g[1:], all_x[:-1]) - g[1:, 0].T @ x[:-1, -1]
            after = _summed_products(all_g[:-1], all_x[1:]) - g[:-1, -1].T @ x[1:, 0]
            for_weight = torch.stack([before, _summed_products(all_g, all_x), after], dim=-1).unsqueeze(2)
        return for_x, for_weight, all_g.sum(dim=0) if needs_bias else None


def _summed_products(left: Tensor, right: Tensor) -> Tensor:
    """``left.T @ right``. Threads share a long sum badly, so each gets rows of its own."""
    if len(left) < FEWEST_ROWS_TO_PART:
        return left.T @ right
    rest = len(left) % PARTS
    parts = left[rest:].unflatten(0, (PARTS, -1)).mT @ right[rest:].unflatten(0, (PARTS, -1))
    return parts.sum(dim=0).addmm_(left[:rest].T, right[:rest])


def dropout(x: Tensor, ratio: float) -> Tensor:
    """Inverted dropout. Torch draws a CPU's random numbers one by one, so there it only seeds NumPy."""
    if not 0 < ratio < 1 or not eager_on_cpu(x):
        return F.dropout(x, ratio)
    generator = np.random.SFC64(int(torch.randint(2**62, ())))
    draws = generator.random_raw(x.numel() // 4 + 1).view(np.uint16)  # four from each 64 bits
    kept = torch.from_numpy(draws >= int(ratio * 2**16)).view(torch.uint8)
    factors = torch.empty_like(x)
    factors.copy_(kept.as_strided(x.shape, factors.stride()))
    return x * factors.div_(1 - ratio)


class PReLU(nn.PReLU):
    """With one slope. Torch's backward pass for it takes a CPU longer than that of a convolution."""

    def forward(self, x: Tensor) -> Tensor:
        if self.training and eager_on_cpu(x):
            return _LeakyWithSlope.apply(x, self.weight)
        return super().forward(x)


class _LeakyWithSlope(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, slope: Tensor) -> Tensor:
        ctx.save_for_backward(x, slope)
        return F.leaky_relu(x, slope.item())

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        x, slope = ctx.saved_tensors
        for_slope = x.clamp_max(0).mul_(gradient).sum().to(slope.dtype).view(1)
        for_x = torch.ops.aten.leaky_relu_backward(gradient, x, slope.item(), False)
        return for_x, for_slope
