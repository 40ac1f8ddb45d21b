"""Any network, fed at its own sampling rate and in windows of its own length."""

import math
from fractions import Fraction

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.epochs import SFREQ
from ssl_sleep.core.errors import InputError
from ssl_sleep.nn.layers import full_precision

FILTER_WIDTH = 32  # zero crossings on either side
LARGEST_DENOMINATOR = 100


class Adapter(nn.Module):
    """(batch, channels, times) at 100 Hz to (batch, features, steps). `Encoder.from_module` has the rest."""

    def __init__(self, module: nn.Module, sfreq: float, n_times: int | None, time_axis: int | None) -> None:
        super().__init__()
        self.module = module
        self.resample = nn.Identity() if sfreq == SFREQ else Resample(sfreq)
        self.n_times = n_times
        self.time_axis = time_axis

    def forward(self, x: Tensor) -> Tensor:
        x = self.resample(x)
        windows = x.unsqueeze(1) if self.n_times is None else windows_of(x, self.n_times)
        steps = self._as_steps(self.module(windows.flatten(0, 1)))
        return steps.unflatten(0, (-1, windows.shape[1])).flatten(1, 2).transpose(1, 2)

    def _as_steps(self, output: Tensor) -> Tensor:
        """(windows, steps, features)."""
        if not isinstance(output, Tensor):
            raise InputError(
                f"{type(self.module).__name__} gives a {type(output).__name__}. "
                "Put it in a module that gives only the tensor of features."
            )
        if self.time_axis is None:
            return output.flatten(1).unsqueeze(1)
        if output.ndim < 3 or not 0 < abs(self.time_axis) < output.ndim:
            raise InputError(
                f"{type(self.module).__name__} gives {tuple(output.shape)}, "
                f"in which time_axis={self.time_axis} is no axis beside the batch and the features."
            )
        return output.movedim(self.time_axis, 1).flatten(2)


def windows_of(x: Tensor, length: int) -> Tensor:
    """(batch, windows, channels, ``length``): the fewest that cover it evenly. A shorter signal repeats."""
    n_times = x.shape[-1]
    if n_times < length:
        return x.repeat(1, 1, math.ceil(length / n_times))[:, None, :, :length]
    count = math.ceil(n_times / length)
    starts = [index * (n_times - length) // max(count - 1, 1) for index in range(count)]
    return torch.stack([x[..., start : start + length] for start in starts], dim=1)


class Resample(nn.Module):
    """From 100 Hz, by torchaudio's filter. Its own call pads with zeros, which rings on an offset."""

    kernel: Tensor

    def __init__(self, sfreq: float) -> None:
        import torchaudio

        super().__init__()
        ratio = Fraction(sfreq / SFREQ).limit_denominator(LARGEST_DENOMINATOR)
        self.up = ratio.numerator
        self.down = ratio.denominator
        plain = torchaudio.transforms.Resample(self.down, self.up, lowpass_filter_width=FILTER_WIDTH)
        self.margin = plain.width
        self.register_buffer("kernel", plain.kernel, persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        signals = x.float().flatten(0, 1).unsqueeze(1)
        padded = F.pad(signals, (self.margin, self.margin + self.down), mode="replicate")
        with full_precision(x):
            phases = F.conv1d(padded, self.kernel, stride=self.down)
        samples = phases.transpose(1, 2).flatten(1)[:, : round(x.shape[-1] * self.up / self.down)]
        return samples.unflatten(0, (-1, x.shape[1]))
