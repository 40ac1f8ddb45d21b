"""Attention without parameters, whose weights can be masked to give views of one epoch."""

from torch import Tensor

from ssl_sleep.nn.cpu_kernels import dropout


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
