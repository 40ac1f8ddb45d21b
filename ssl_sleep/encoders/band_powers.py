"""Five band powers of an epoch, as public tables of sleep hold them, and levelling a night by them."""

from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.epochs import SFREQ, live_channels
from ssl_sleep.encoders.scaling import Scaling
from ssl_sleep.nn.fourier import fourier_transform
from ssl_sleep.nn.layers import full_precision

EDGES = (0.5, 4, 8, 12, 16, 30)
N_BANDS = len(EDGES) - 1
FRAME = 4 * SFREQ
HOP = FRAME // 2
FLOOR = 1e-10
PASS_BAND = (0.25, 36.0)
"""In Hz. It leaves the bands whole, and keeps drift and mains hum from leaking into them."""
QUIET = 0.25
"""The quantile over epochs that is a band's level. It lies in sleep even if half a file is wake."""
REFERENCE = (-1.2, -3.1, -4.1, -4.8, -5.1)
"""The ln levels of a levelled night. They fall as EEG does, so the filter is mild."""
CACHED_EPOCHS = 64


class BandPowers(nn.Module):
    """Welch's method without weights: half-overlapping 4 s Hamming frames, their median, and trapezoids.

    It transforms by a product, which exporters support, and in float32 even under autocast.
    """

    transform: Tensor
    trapezoids: Tensor

    def __init__(self) -> None:
        super().__init__()
        step = SFREQ / FRAME
        hertz = torch.arange(EDGES[0], EDGES[-1] + step, step)
        weights = [((hertz - low).sign() + (high - hertz).sign()) / 2 for low, high in pairwise(EDGES)]
        self.register_buffer("transform", fourier_transform(hertz, torch.hamming_window(FRAME)), False)
        self.register_buffer("trapezoids", step * torch.stack(weights, dim=1), False)

    def forward(self, x: Tensor) -> Tensor:
        """(..., times) to (..., `N_BANDS`) ln powers."""
        return self.in_bands(median_frame(self.densities(x)))

    def densities(self, x: Tensor) -> Tensor:
        """(..., times) to (..., frames, frequencies), in power per Hz."""
        if x.shape[-1] < FRAME:
            x = F.pad(x, (0, FRAME - x.shape[-1]))
        frames = x.float().unfold(-1, FRAME, HOP).contiguous()
        with full_precision(x):
            real, imaginary = (frames @ self.transform).chunk(2, dim=-1)
        return real * real + imaginary * imaginary

    def in_bands(self, density: Tensor) -> Tensor:
        with full_precision(density):
            return (density @ self.trapezoids + FLOOR).log()


def median_frame(densities: Tensor) -> Tensor:
    """The median over frames, divided by the share of the mean that it has in Gaussian noise."""
    n_frames = densities.shape[-2]
    lower_half = densities.topk(n_frames // 2 + 1, dim=-2, largest=False).values
    middle = lower_half[..., (n_frames - 1) // 2 :, :].mean(dim=-2)
    bias = 1 + sum(1 / (even + 1) - 1 / even for even in range(2, n_frames, 2))
    return middle / bias


@dataclass(frozen=True)
class Levelling(Scaling):
    """A band-pass, and then one gain for each band and channel, which undoes montage and amplifier."""

    kind: str = "levelled"  # type: ignore[assignment]
    band: tuple[float, float] = PASS_BAND

    def __post_init__(self) -> None:
        object.__setattr__(self, "band", tuple(self.band))

    def __str__(self) -> str:
        return (
            f"each channel band-passed {self.band[0]:g}-{self.band[1]:g} Hz, then each of its five bands "
            f"amplified so that the lower quartile of its ln power in the night's live epochs is {REFERENCE}"
        )

    def filter(self, x: Tensor) -> Tensor:
        """Level one night of (epochs, channels, times). Flat epochs become zeros."""
        live = torch.from_numpy(live_channels(x.numpy())).unsqueeze(-1)
        parts = super().filter(x).split(CACHED_EPOCHS)
        powers = torch.cat(list(map(BandPowers(), parts)))
        levels = powers.masked_fill(~live, torch.nan).nanquantile(QUIET, dim=0)
        gains = ((torch.tensor(REFERENCE) - levels) / 2).exp().nan_to_num()

        hertz = torch.fft.rfftfreq(x.shape[-1], 1 / SFREQ)
        gain = gains[:, torch.bucketize(hertz, torch.tensor(EDGES[1:-1]))]
        return live * torch.cat([torch.fft.irfft(torch.fft.rfft(part) * gain, x.shape[-1]) for part in parts])

    def scale(self, x: Tensor, statistics: Tensor) -> Tensor:
        """The filter has already set the size."""
        return x
