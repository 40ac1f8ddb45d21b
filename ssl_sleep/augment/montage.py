"""Scaled epochs as slightly other electrodes and amplifiers would have recorded them."""

import torch
from torch import Tensor
from torch.nn import functional as F

from ssl_sleep.core.epochs import SFREQ

N_CURVES = 6
LOWEST_HERTZ = 0.5
HIGHEST_HERTZ = 45.0
N_BANDS = 50
LARGEST_LEVEL = 5.0  # in ln power
TINY = 1e-12


def change_montage(x: Tensor, strength: float) -> Tensor:
    """Give each channel of each epoch of (..., channels, times) a random polarity and a smooth filter.

    The filter tilts the spectrum, with a deviation of ``strength`` in ln amplitude. It also changes the
    contrast: how far the epoch stands out from quiet ones, which depends on an amplifier's noise and which
    no scaling of a night can undo. A channel of zeros stays so.
    """
    epochs = x.flatten(0, -3)
    spectra = torch.fft.rfft(epochs)
    hertz = torch.fft.rfftfreq(x.shape[-1], 1 / SFREQ, device=x.device)
    curves = cosines(hertz.clamp(LOWEST_HERTZ, HIGHEST_HERTZ).log())
    tilt, contrast = strength * torch.randn(2, *epochs.shape[:2], N_CURVES, device=x.device) @ curves
    gain = (tilt + contrast * _above_quiet(spectra)).exp()
    polarity = 2 * torch.randint(2, (*epochs.shape[:2], 1), device=x.device) - 1
    return torch.fft.irfft(spectra * (gain * polarity), x.shape[-1]).view_as(x)


def _above_quiet(spectra: Tensor) -> Tensor:
    """The smoothed ln amplitude of each epoch, over the lower quartile of the batch."""
    power = F.adaptive_avg_pool1d(spectra.real.square() + spectra.imag.square(), N_BANDS)
    levels = (power + TINY).log()
    quiet = levels.sort(dim=0).values[len(levels) // 4]
    above = (levels - quiet).clamp(-LARGEST_LEVEL, LARGEST_LEVEL)
    return F.interpolate(above, spectra.shape[-1], mode="linear") / 2


def cosines(positions: Tensor) -> Tensor:
    """(`N_CURVES`, positions): a constant, then ever faster and smaller waves."""
    order = torch.arange(N_CURVES, device=positions.device)[:, None]
    shares = (positions - positions[0]) / (positions[-1] - positions[0])
    return torch.cos(torch.pi * order * shares) / order.clamp_min(1)
