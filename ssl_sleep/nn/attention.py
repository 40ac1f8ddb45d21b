"""Attention without parameters, whose weights can be masked to give views of one epoch."""

import torch
from torch import Tensor

from ssl_sleep.nn.cpu_kernels import dropout

LEAST_WEIGHT = 1e-6  # for a query that attends only to hidden keys


class Attention:
    """The weights of (batch, channels, steps) queries over keys that are also the values.

    They are computed once, however many masks follow. ``bypassed`` says that the encoder's own last map is
    the queries, and that only masked views pass through the attention.
    """

    def __init__(self, queries: Tensor, keys: Tensor, divisor: float, bypassed: bool = False) -> None:
        self.queries = queries
        self.values = keys.transpose(1, 2)
        self.bypassed = bypassed
        scores = (queries.transpose(1, 2) / divisor) @ self.values.mT
        self.weights = scores.softmax(dim=-1)

    def unmasked(self) -> Tensor:
        """The encoder's last feature map."""
        if self.bypassed:
            return self.queries
        return self.masked(0.0)

    def masked(self, ratio: float) -> Tensor:
        """The attended map, after dropping a fresh ``ratio`` of the weights and rescaling the rest."""
        return (dropout(self.weights, ratio) @ self.values).transpose(1, 2)

    def masked_in_blocks(self, ratio: float, n_blocks: int) -> Tensor:
        """The attended map, after hiding ``ratio`` of ``n_blocks`` stretches of keys from all queries.

        Pooling averages single dropped weights away, but cannot bring back a stretch. One always stays.
        """
        n_items, _, n_keys = self.weights.shape
        device = self.weights.device
        n_blocks = min(n_blocks, n_keys)
        chance = torch.rand(n_items, 1, n_blocks, device=device)
        kept = (chance >= ratio) | (chance == chance.amax(dim=-1, keepdim=True))
        block_of_key = torch.arange(n_keys, device=device) * n_blocks // n_keys
        weights = (self.weights + LEAST_WEIGHT) * kept[..., block_of_key]
        return (weights @ self.values / weights.sum(dim=-1, keepdim=True)).transpose(1, 2)
