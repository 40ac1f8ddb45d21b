"""Quicker ways to train on a CPU. Other devices, inference and exporters get torch's own."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F


def eager_on_cpu(x: Tensor) -> bool:
    """Whether values may be read for free, and no compiler or exporter is tracing."""
    return x.device.type == "cpu" and not torch.compiler.is_compiling()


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
