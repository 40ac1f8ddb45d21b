"""The interface of networks that are trained end to end to stage an epoch."""

from typing import Any, ClassVar, NamedTuple

import torch
from einops import rearrange
from torch import Tensor, nn

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders import Encoder


class Staging(NamedTuple):
    logits: Tensor
    """(batch, heads, 5) for the last epoch of each window. Training adds the heads' losses;
    prediction adds their logits."""
    features: Tensor
    """(batch, dimensions): what the output layer read."""


class Stager(nn.Module):
    """Stages the last epoch of a window of ``context``. A subclass takes the encoder and JSON options."""

    small: ClassVar[dict[str, Any]] = {}
    reads_maps: ClassVar[bool] = False
    """Whether it reads the encoder's feature maps, and never its vector."""

    def __init__(self, encoder: Encoder, context: int = 1) -> None:
        super().__init__()
        if context < 1:
            raise InputError(f"A stager's context is at least one epoch; got {context}.")
        self.encoder = encoder
        self.context = context
        self.name = ""
        self.options: dict[str, Any] = {}

    def forward(self, x: Tensor) -> Staging:
        """``x`` is (batch, ``context``, channels, times)."""
        raise NotImplementedError

    def stage_night(self, x: Tensor, windows: Tensor, batch_size: int = 64) -> Staging:
        """Stage (n, ``context``) windows of indices into the night ``x`` of (epochs, channels, times)."""
        return _concatenate([self(x[chunk]) for chunk in windows.split(batch_size)])


class EpochwiseStager(Stager):
    """A stager whose encoder sees each epoch alone, so that a night's epochs are encoded only once."""

    def encode(self, x: Tensor) -> Tensor:
        """(epochs, channels, times) to (epochs, ...)."""
        return self.encoder(x)

    def read(self, encoded: Tensor) -> Staging:
        """``encoded`` is (batch, ``context``, ...)."""
        raise NotImplementedError

    def encode_windows(self, x: Tensor) -> Tensor:
        return self.encode(x.flatten(0, 1)).unflatten(0, x.shape[:2])

    def forward(self, x: Tensor) -> Staging:
        return self.read(self.encode_windows(x))

    def stage_night(self, x: Tensor, windows: Tensor, batch_size: int = 64) -> Staging:
        needed, places = windows.unique(return_inverse=True)
        encoded = torch.cat([self.encode(x[chunk]) for chunk in needed.split(batch_size)])
        return _concatenate([self.read(encoded[chunk]) for chunk in places.split(batch_size)])


def join_epochs(x: Tensor) -> Tensor:
    """(batch, epochs, channels, times) as one long signal for each window."""
    return rearrange(x, "b e c t -> b c (e t)")


def _concatenate(parts: list[Staging]) -> Staging:
    logits = torch.cat([part.logits for part in parts])
    features = torch.cat([part.features for part in parts])
    return Staging(logits, features)
