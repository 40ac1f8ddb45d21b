"""Random changes to (batch, channels, times), drawn per epoch on its device. Sizes are in the input's units.

``chance`` is the probability that an epoch is changed at all.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from ssl_sleep.core.epochs import SFREQ

NOTCH_HERTZ = 2.0
NOTCH_TAIL = 256  # samples, after which the notch's impulse response is below float32's precision
FFT_MULTIPLE = 512  # such lengths are quick to transform


def scale_amplitude(x: Tensor, low: float = 0.5, high: float = 2.0, chance: float = 1.0) -> Tensor:
    return x * torch.where(_chosen(x, chance), _uniform(x, low, high), 1.0)


def shift_time(x: Tensor, most: int = 300, chance: float = 1.0) -> Tensor:
    """Shift by whole samples, filling with zeros."""
    shift = _integers(x, -most, most) * _chosen(x, chance)
    every_shift = F.pad(x, (most, most)).unfold(-1, x.shape[-1], 1)
    return every_shift[torch.arange(len(x), device=x.device), :, most - shift.flatten()]


def crop(x: Tensor, length: int) -> Tensor:
    """``length`` samples, from anywhere."""
    starts = torch.randint(x.shape[-1] - length + 1, (len(x),), device=x.device)
    every_crop = x.unfold(-1, length, 1)
    return every_crop[torch.arange(len(x), device=x.device), :, starts]


def add_offset(x: Tensor, most: float, chance: float = 1.0) -> Tensor:
    return x + _uniform(x, -most, most) * _chosen(x, chance)


def mask_stretch(x: Tensor, longest: int = 300, chance: float = 1.0) -> Tensor:
    """Set one stretch to zero, anywhere it fits."""
    length = _integers(x, 0, min(longest, x.shape[-1])) * _chosen(x, chance)
    start = (_uniform(x, 0, 1) * (x.shape[-1] - length + 1)).long()
    time = torch.arange(x.shape[-1], device=x.device)
    return x.masked_fill((time >= start) & (time < start + length), 0.0)


def add_noise(x: Tensor, low: float, high: float, chance: float = 1.0) -> Tensor:
    """Add white noise, with a standard deviation between ``low`` and ``high``."""
    return torch.addcmul(x, torch.randn_like(x), _uniform(x, low, high) * _chosen(x, chance))


def stop_band(x: Tensor, low: float = 0.5, high: float = 30.0, chance: float = 1.0) -> Tensor:
    """Remove a band of 2 Hz whose lower edge lies between ``low`` and ``high`` Hz."""
    chosen = _chosen(x, chance)
    centre = _uniform(x, low, high) + NOTCH_HERTZ / 2
    return torch.where(chosen, notch(x, centre), x)


def notch(x: Tensor, hertz: Tensor) -> Tensor:
    """One forward pass of a second-order IIR notch at ``hertz`` (batch, 1, 1).

    Its exact frequency response is applied by FFT, because a recursion cannot run in parallel over time.
    """
    size = FFT_MULTIPLE * math.ceil((x.shape[-1] + NOTCH_TAIL) / FFT_MULTIPLE)
    angle = 2 * math.pi * torch.fft.rfftfreq(size, device=x.device)
    distance = angle.cos() - (2 * math.pi / SFREQ * hertz).cos()
    damping = math.tan(math.pi * NOTCH_HERTZ / SFREQ) * angle.sin()
    share = distance / (distance.square() + damping.square())
    response = torch.complex(share * distance, -share * damping)
    return torch.fft.irfft(torch.fft.rfft(x, size) * response, size)[..., : x.shape[-1]]


def scale_channels(x: Tensor, deviation: float = 0.1) -> Tensor:
    """Multiply each channel by a factor from N(1, ``deviation``²)."""
    return x * (1 + deviation * torch.randn_like(x[..., :1]))


def scale_samples(x: Tensor, mean: float = 2.0, deviation: float = 1.5) -> Tensor:
    """Multiply each sample by its own normal factor."""
    return x * (mean + deviation * torch.randn_like(x))


def quantise(x: Tensor, levels: int = 10) -> Tensor:
    """Move each sample to the middle of one of ``levels`` equal bins over its channel's range."""
    low = x.amin(dim=-1, keepdim=True)
    high = x.amax(dim=-1, keepdim=True)
    width = ((high - low) / levels).clamp_min(torch.finfo(x.dtype).tiny)
    level = ((x - low) / width).floor().clamp_max(levels - 1)
    return low + width * (level + 0.5)


def reflect_half(x: Tensor) -> Tensor:
    """Reverse the first or the second half in time."""
    first, second = x.tensor_split(2, dim=-1)
    early = torch.cat([first.flip(-1), second], dim=-1)
    late = torch.cat([first, second.flip(-1)], dim=-1)
    return torch.where(_chosen(x, 0.5), early, late)


def shuffle_pieces(x: Tensor, most: int = 11) -> Tensor:
    """Cut into 1 to ``most`` pieces at random points and reorder them, alike in all channels."""
    n, _, length = x.shape
    n_cuts = _integers(x, 0, most - 1).view(n, 1)
    in_use = torch.arange(most - 1, device=x.device) < n_cuts
    places = torch.randint(1, length, (n, most - 1), device=x.device)
    cuts = torch.where(in_use, places, length).sort().values  # unused cuts leave empty pieces at the end
    starts = F.pad(cuts, (1, 0))
    ends = F.pad(cuts, (0, 1), value=length)
    order = torch.rand(n, most, device=x.device).argsort()
    new_ends = (ends - starts).gather(1, order).cumsum(dim=1)
    time = torch.arange(length, device=x.device).repeat(n, 1)
    piece = torch.searchsorted(new_ends, time, right=True)
    offsets = ends.gather(1, order) - new_ends
    source = time + offsets.gather(1, piece)
    return x.gather(-1, source.unsqueeze(1).expand_as(x))


def _uniform(x: Tensor, low: float, high: float) -> Tensor:
    return low + (high - low) * torch.rand(len(x), 1, 1, device=x.device)


def _integers(x: Tensor, low: int, high: int) -> Tensor:
    return torch.randint(low, high + 1, (len(x), 1, 1), device=x.device)


def _chosen(x: Tensor, chance: float) -> Tensor:
    return _uniform(x, 0, 1) < chance
