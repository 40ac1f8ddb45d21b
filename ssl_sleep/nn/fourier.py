"""A Fourier transform as a matrix, since exporters support products and not FFTs."""

import torch
from torch import Tensor

from ssl_sleep.core.epochs import SFREQ


def fourier_transform(hertz: Tensor, taper: Tensor) -> Tensor:
    """(frame, 2 × frequencies): tapered cosines, then sines, scaled so that squares are power per Hz."""
    turns = torch.outer(torch.arange(len(taper)), hertz) % SFREQ / SFREQ
    angles = 2 * torch.pi * turns
    waves = torch.cat([angles.cos(), angles.sin()], dim=1)
    tapered = taper[:, None] * waves * density_scale(taper)
    return tapered - tapered.mean(dim=0)  # deaf to a frame's offset


def density_scale(taper: Tensor) -> Tensor:
    """What makes the squares of a tapered frame's transform power per Hz."""
    return (2 / (SFREQ * taper.square().sum())).sqrt()
