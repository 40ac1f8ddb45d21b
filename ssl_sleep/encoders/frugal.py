"""The house encoder: a small network on a spectrogram, with fixed spectral descriptors kept beside it."""

import torch
from einops import rearrange
from torch import Tensor, nn

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders.base import Encoder
from ssl_sleep.encoders.frugal_spectra import N_BANDS, Spectra, describe
from ssl_sleep.encoders.scaling import Equalising
from ssl_sleep.nn.layers import conv_bn_relu, join_channels, time_average

DESCRIBED_EDGES = (0.5, 1.5, 2.5, 4, 6, 8, 10, 12, 14, 16, 21, 30, 42.5)


class Frugal(Encoder):
    """It reads power alone, so polarity cannot matter. Its scaling removes gain and the montage's colour.

    Args:
        width: The channels of its two convolutions.
        dim: The learned numbers, which come first in the embedding.
        descriptors: Whether the first channel's fixed descriptors follow them.
    """

    scaling = Equalising()

    def __init__(self, n_chans: int, width: int = 64, dim: int = 32, descriptors: bool = True) -> None:
        if width < 1 or dim < 1:
            raise InputError(f"width and dim are each at least 1; got {width} and {dim}.")
        spectra = Spectra(DESCRIBED_EDGES)
        n_described = spectra.n_broad if descriptors else 0
        super().__init__(n_chans, (width, width + n_described), dim + 2 * n_described)
        self.width, self.dim, self.descriptors = width, dim, descriptors
        self.spectra = spectra
        self.across_bands = conv_bn_relu(n_chans * (2 * N_BANDS + 1), width, 1)
        self.across_time = conv_bn_relu(width, width, 3)
        self.head = nn.Sequential(
            nn.Linear(width, 2 * width), nn.LayerNorm(2 * width), nn.ReLU(), nn.Linear(2 * width, dim)
        )

    def feature_maps(self, x: Tensor) -> list[Tensor]:
        """A step is a frame. The last map ends with the first channel's broad-band levels."""
        levels = self.spectra(x)
        bursts = levels - levels.mean(dim=2, keepdim=True)
        present = (levels[..., :1] != 0).to(levels.dtype)
        frames = rearrange(torch.cat([levels, bursts, present], dim=-1), "b c t f -> b t (c f)")
        fine = self.across_bands(frames.transpose(1, 2))
        coarse = self.across_time(fine)
        if self.descriptors:
            coarse = join_channels([coarse, self.spectra.broad(levels[:, 0]).transpose(1, 2)])
        return [fine, coarse]

    def pool(self, feature_map: Tensor) -> Tensor:
        learned = self.head(time_average(feature_map[:, : self.width]))
        if not self.descriptors:
            return learned
        return torch.cat([learned, describe(feature_map[:, self.width :].transpose(1, 2))], dim=1)
