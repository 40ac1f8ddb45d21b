"""An encoder that reads five band powers alone, so that it can be trained on tables of them."""

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn import functional as F

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders.band_powers import N_BANDS, REFERENCE, BandPowers, Levelling, median_frame
from ssl_sleep.encoders.base import Encoder

LIMIT = 3.0
"""In ln power: what no level exceeds, so that an artefact cannot outweigh the rest."""
SILENT = -20.0  # ln power


class Bands(Encoder):
    """Its embedding is a learned unit vector, the epoch's state, and then each channel's five levels.

    Args:
        width: The units of its two hidden layers.
        dim: The size of the state.
    """

    scaling = Levelling()
    reference: Tensor

    def __init__(self, n_chans: int, width: int = 64, dim: int = 12) -> None:
        if width < 1 or dim < 1:
            raise InputError(f"width and dim are each at least 1; got {width} and {dim}.")
        super().__init__(n_chans, (dim + n_chans * N_BANDS,))
        self.dim = dim
        self.powers = BandPowers()
        self.register_buffer("reference", torch.tensor(REFERENCE), persistent=False)
        self.network = nn.Sequential(
            nn.Linear(n_chans * (N_BANDS + 1), width),
            nn.GELU(),
            nn.Linear(width, width),
            nn.GELU(),
            nn.Linear(width, dim),
        )

    def feature_maps(self, x: Tensor) -> list[Tensor]:
        """A step is a frame: the embedding, with that frame's departure from the rest added to its levels."""
        densities = self.powers.densities(x)
        powers = self.powers.in_bands(median_frame(densities))
        present = powers.amax(dim=-1) > SILENT
        embedding = self.embed_levels(powers - self.reference, present)

        frames = _limited(self.powers.in_bands(densities) - self.reference)
        departures = rearrange(frames - frames.mean(dim=2, keepdim=True), "b c t f -> b t (c f)")
        steps = embedding.unsqueeze(1) + F.pad(departures, (self.dim, 0))
        return [steps.transpose(1, 2)]

    def embed_levels(self, levels: Tensor, present: Tensor) -> Tensor:
        """The embeddings of rows of a table.

        Args:
            levels: (..., channels, 5) ln powers, less their lower quartiles in the night.
            present: (..., channels) bool: false where a channel is flat or missing.
        """
        present = present.unsqueeze(-1)
        levels = torch.where(present, _limited(levels), 0.0)
        inputs = torch.cat([levels, present.to(levels.dtype)], dim=-1).flatten(-2)
        state = F.normalize(self.network(inputs).float(), dim=-1)
        return torch.cat([state, levels.flatten(-2)], dim=-1)


def _limited(levels: Tensor) -> Tensor:
    return LIMIT * torch.tanh(levels / LIMIT)
