"""The interface of networks that are trained end to end to stage an epoch."""

from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from ssl_sleep.encoders import Encoder


class Staging(NamedTuple):
    logits: Tensor
    """(batch, heads, 5) for the last epoch of each window. Training adds the heads' losses;
    prediction adds their logits."""
    features: Tensor
    """(batch, dimensions): what the output layer read."""


class Stager(nn.Module):
    """Stages the last of ``context`` consecutive epochs. A subclass takes the encoder and JSON options."""

    small: ClassVar[dict[str, Any]] = {}

    def __init__(self, encoder: Encoder, context: int = 1) -> None:
        super().__init__()
        self.encoder = encoder
        self.context = context
        self.name = ""
        self.options: dict[str, Any] = {}

    def forward(self, x: Tensor) -> Staging:
        """``x`` is (batch, ``context``, channels, times)."""
        raise NotImplementedError

    def stage_night(self, x: Tensor, windows: Tensor, batch_size: int = 64) -> Staging:
        """Stage (n, ``context``) windows, given as indices into the night ``x`` of (epochs, channels, times)."""
        parts = [self(x[chunk]) for chunk in windows.split(batch_size)]
        return Staging(*(torch.cat(column) for column in zip(*parts, strict=True)))
