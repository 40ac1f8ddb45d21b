"""Layers on (batch, channels, times) that keep channels innermost in memory.

Fast convolution kernels, above all in bf16, exist only for channels-last images. So these layers view a
signal as an image of height one. Their parameters and results are those of torch's 1-D layers.
Their outputs are views, which an in-place activation would make autograd copy.
"""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.nn.cpu_kernels import convolution_of_three, dropout, eager_on_cpu
from ssl_sleep.nn.tiled_convolution import FEWEST_STEPS, WIDTHS, tiled_convolution

Padding = int | None
"""Samples on each side, or None for as many as give ⌈times / stride⌉ steps, the odd one on the right."""
MOST_OVERLAP = 10  # of width over stride, up to which copying out a convolution's patches pays
MANY_CHANNELS = 64
DCGAN_DEVIATION = 0.02

# Before 2.7, torch does not tell exporting from compiling.
_is_exporting = getattr(torch.compiler, "is_exporting", torch.compiler.is_compiling)


class Conv(nn.Conv1d):
    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        width: int,
        stride: int = 1,
        padding: Padding = None,
        dilation: int = 1,
        bias: bool = True,
    ) -> None:
        super().__init__(in_channels, out_channels, width, stride, padding or 0, dilation, bias=bias)
        self.margin = padding

    def kernel(self) -> Tensor:
        return self.weight

    def forward(self, x: Tensor) -> Tensor:
        width = self.kernel_size[0]
        stride = self.stride[0]
        dilation = self.dilation[0]
        left, right = margins(x.shape[-1], dilation * (width - 1) + 1, stride, self.margin)
        narrow = self.in_channels == 1 and dilation == 1 and width <= MOST_OVERLAP * stride
        if narrow and eager_on_cpu(x) and not x.requires_grad:
            # On one channel, a product with the patches is up to three times quicker than any convolution.
            patches = F.pad(x.squeeze(1), (left, right)).unfold(1, width, stride).contiguous()
            # With a kernel for each signal, threads share its gradient better.
            by_tap = self.kernel().squeeze(1).T.contiguous().expand(len(x), -1, -1)
            steps = patches @ by_tap if self.bias is None else torch.baddbmm(self.bias, patches, by_tap)
            return steps.transpose(1, 2)
        if stride == dilation == 1 and self._is_large_on_cpu(x):
            if width in WIDTHS and x.shape[-1] >= FEWEST_STEPS:
                return tiled_convolution(x, self.kernel(), self.bias, left, right)
            if (width, left, right) == (3, 1, 1):
                return convolution_of_three(as_image(x), as_image(self.kernel()), self.bias).squeeze(2)
        image = as_image(x)
        if right > left:
            image = F.pad(image, (0, right - left))
        weight = as_image(self.kernel())
        return F.conv2d(image, weight, self.bias, (1, stride), (0, left), (1, dilation)).squeeze(2)

    def _is_large_on_cpu(self, x: Tensor) -> bool:
        """Whether it trains where our own kernels beat torch's. They are for float32 alone."""
        if not self.training or not eager_on_cpu(x) or torch.is_autocast_enabled("cpu"):
            return False
        return x.dtype == torch.float32 and min(self.in_channels, self.out_channels) >= MANY_CHANNELS


class ConvTranspose(nn.ConvTranspose1d):
    def forward(self, x: Tensor) -> Tensor:  # type: ignore[override]
        stride = (1, self.stride[0])
        padding = (0, int(self.padding[0]))
        return F.conv_transpose2d(as_image(x), as_image(self.weight), self.bias, stride, padding).squeeze(2)


class BatchNorm(nn.BatchNorm1d):
    def forward(self, x: Tensor) -> Tensor:
        return super().forward(as_image(x)).squeeze(2)

    def _check_input_dim(self, x: Tensor) -> None:
        """`as_image` has fixed the number of dimensions."""


class MaxPool(nn.Module):
    def __init__(self, width: int, stride: int | None = None, padding: Padding = None) -> None:
        super().__init__()
        self.width = width
        self.stride = stride or width
        self.margin = padding

    def forward(self, x: Tensor) -> Tensor:
        margin = self.margin
        if margin is not None and x.shape[-1] + 2 * margin < self.width:
            margin = None  # so that a signal shorter than the pool still gives one step
        left, right = margins(x.shape[-1], self.width, self.stride, margin)
        image = as_image(x)
        if margin is None and right and self.width == self.stride and eager_on_cpu(x):
            # Padding would copy the signal, and its zeros reach only the first and the last maximum.
            pooled = F.max_pool2d(image, (1, self.width), padding=(0, left), ceil_mode=True)
            floor = pooled.new_full(pooled.shape[-1:], -torch.inf)
            floor[[0, -1] if left else -1] = 0
            return pooled.clamp_min(floor).squeeze(2)
        if margin is None and right:
            image = F.pad(image, (left, right))
            left = 0
        return F.max_pool2d(image, (1, self.width), (1, self.stride), (0, left)).squeeze(2)


class Dropout(nn.Dropout):
    def forward(self, x: Tensor) -> Tensor:
        if not self.training:
            return x
        return dropout(x, self.p)


class SqueezeExcite(nn.Module):
    """Scales each channel by a gate computed from the time averages of all."""

    def __init__(self, channels: int, hidden: int, bias: bool = True) -> None:
        super().__init__()
        self.gate = nn.Sequential(
            nn.Linear(channels, hidden, bias), nn.ReLU(), nn.Linear(hidden, channels, bias), nn.Sigmoid()
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.scale(x, time_average(x))

    def scale(self, x: Tensor, averages: Tensor) -> Tensor:
        return (x.transpose(1, 2) * self.gate(averages).unsqueeze(1)).transpose(1, 2)


def conv_bn_relu(
    in_channels: int, out_channels: int, width: int, stride: int = 1, padding: Padding = None
) -> nn.Sequential:
    conv = Conv(in_channels, out_channels, width, stride, padding, bias=False)
    return nn.Sequential(conv, BatchNorm(out_channels), nn.ReLU())


def as_image(x: Tensor) -> Tensor:
    """(batch, channels, times) as a channels-last (batch, channels, 1, times); free if it is one already."""
    if _is_exporting():  # a runtime chooses its own layout, and would carry out the transposes
        return x.unsqueeze(2)
    return x.transpose(1, 2).contiguous().unsqueeze(1).permute(0, 3, 1, 2)


def margins(length: int, width: int, stride: int, padding: Padding) -> tuple[int, int]:
    if padding is not None:
        return padding, padding
    last_start = (length - 1) // stride * stride
    total = max(last_start + width - length, 0)
    return total // 2, total - total // 2


def time_average(x: Tensor) -> Tensor:
    """(batch, channels). Unlike ``mean(-1)``, it is quick in bf16 and keeps channels innermost."""
    return x.transpose(1, 2).sum(dim=1) / x.shape[-1]


def resize(x: Tensor, steps: int) -> Tensor:
    """Adaptive average pooling along time, as a product, which every device and exporter supports."""
    length = x.shape[-1]
    if length == steps:
        return x
    if steps == 1:
        return time_average(x).unsqueeze(-1)
    step = torch.arange(steps, device=x.device).unsqueeze(1)
    time = torch.arange(length, device=x.device)
    covers = ((time + 1) * steps > step * length) & (time * steps < (step + 1) * length)
    shares = covers / covers.sum(dim=1, keepdim=True)
    return (shares.to(x.dtype) @ x.transpose(1, 2)).transpose(1, 2)


def flatten(x: Tensor, steps: int) -> Tensor:
    """A map of any length to (batch, ``steps`` × channels), step by step."""
    return resize(x, steps).transpose(1, 2).flatten(1)


def join_channels(maps: list[Tensor]) -> Tensor:
    return torch.cat([x.transpose(1, 2) for x in maps], dim=2).transpose(1, 2)


def initialize_normal(module: nn.Module, norm_scale: float) -> None:
    """DCGAN's start: weights near 0, batch-norm scales near ``norm_scale``, and no biases."""
    for layer in module.modules():
        if isinstance(layer, nn.Conv1d | nn.Linear | nn.BatchNorm1d):
            mean = norm_scale if isinstance(layer, nn.BatchNorm1d) else 0.0
            nn.init.normal_(layer.weight, mean, DCGAN_DEVIATION)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


def full_precision(x: Tensor) -> AbstractContextManager:
    """Suspend autocast on the device of ``x``."""
    device = x.device.type
    if device != "meta" and torch.is_autocast_enabled(device):
        return torch.autocast(device, enabled=False)
    return nullcontext()
