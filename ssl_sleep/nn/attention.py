"""Attention without parameters, whose weights can be masked to give views of one epoch."""

import torch
from torch import Tensor

from ssl_sleep.nn.cpu_kernels import dropout


class Attention:
    """The weights of (batch, channels, steps) queries over keys that are also the values.

    They are computed once, however many masks follow. ``bypassed`` says that the encoder's own last map is
    the queries, and that only masked views pass through the attention.
    """

    def __init__(self, queries: Tensor, keys: Tensor, divisor: float, bypassed: bool = False) -> None:
        self.queries, self.values, self.bypassed = queries, keys.transpose(1, 2), bypassed
        self.weights = torch.softmax((queries.transpose(1, 2) / divisor) @ self.values.mT, dim=-1)

    def unmasked(self) -> Tensor:
        """The encoder's last feature map."""
        return self.queries if self.bypassed else self.masked(0.0)

    def masked(self, ratio: float) -> Tensor:
        """The attended map, after dropping a fresh ``ratio`` of the weights and rescaling the rest."""
        return (dropout(self.weights, ratio) @ self.values).transpose(1, 2)
