"""Equalising a night: a filter, fitted to the night itself, that undoes the montage and the amplifier."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from ssl_sleep.core.epochs import SFREQ, live_channels
from ssl_sleep.encoders.scaling import Scaling

RESOLUTION_HERTZ = 1 / 3
QUIET = 0.25
"""The quantile over epochs that is equalised. Unlike the median, it lies in sleep if half a file is wake."""
MOST_BOOST = 1e3  # in power, over the typical frequency: what a filter has removed is not brought back
CACHED_EPOCHS = 32  # as many as the processor's cache holds


def reference_density(hertz: Tensor) -> Tensor:
    """The power per Hz of an equalised night's quiet epochs. It falls as EEG does, so the filter is mild."""
    return 0.2 * (hertz + 0.5) ** -1.5


@dataclass(frozen=True)
class Equalising(Scaling):
    """Gives each channel's lower-quartile spectrum the shape and size of `reference_density` in ``band``."""

    kind: str = "equalised"  # type: ignore[assignment]
    band: tuple[float, float] = (0.15, 45.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "band", tuple(self.band))

    def __str__(self) -> str:
        return (
            f"each channel filtered so that, from {self.band[0]:g} to {self.band[1]:g} Hz, the lower "
            "quartile of its live epochs' spectra in the night is 0.2 (f + 0.5)^-1.5 per Hz"
        )

    def filter(self, x: Tensor) -> Tensor:
        """Equalise one night of (epochs, channels, times). Flat epochs become zeros."""
        live = torch.from_numpy(live_channels(x.numpy()))
        hertz = torch.fft.rfftfreq(x.shape[-1], 1 / SFREQ)
        spectra = [torch.fft.rfft(part - part.mean(dim=-1, keepdim=True)) for part in x.split(CACHED_EPOCHS)]
        n_bands = round(SFREQ / 2 / RESOLUTION_HERTZ)
        power = torch.cat([F.adaptive_avg_pool1d(z.real**2 + z.imag**2, n_bands) for z in spectra])
        reference = F.adaptive_avg_pool1d(reference_density(hertz)[None], n_bands) * (SFREQ * x.shape[-1] / 2)

        excess = torch.ones(x.shape[1], n_bands)
        for channel in live.any(dim=0).nonzero().flatten():
            rows = power[live[:, channel], channel]
            quiet = rows.T.kthvalue(1 + int(QUIET * (len(rows) - 1))).values / reference[0]
            excess[channel] = quiet.clamp_min(quiet.median() / MOST_BOOST + 1e-9)
        gain = F.interpolate(excess.log()[None], len(hertz), mode="linear").mul(-0.5).exp()
        gain *= (hertz >= self.band[0]) & (hertz <= self.band[1])

        equalised = torch.empty_like(x)
        for z, part in zip(spectra, equalised.split(CACHED_EPOCHS), strict=True):
            torch.fft.irfft(z.mul_(gain), x.shape[-1], out=part)
        equalised[torch.where(~live)] = 0
        return equalised

    def scale(self, x: Tensor, statistics: Tensor) -> Tensor:
        """The filter has already set the size."""
        return x
