"""SleePyCo's multiscale temporal context (Lee et al., 2024)."""

from collections.abc import Sequence

from torch import Tensor, nn

from ssl_sleep.encoders import Encoder
from ssl_sleep.stagers.multiscale import MultiScale


class SleePyCo(MultiScale):
    """All levels share one input layer before the transformer. See `MultiScale` for the options."""

    def __init__(
        self,
        encoder: Encoder,
        context: int = 10,
        levels: int = 3,
        width: int = 128,
        heads: int = 8,
        feedforward: int = 128,
        layers: int = 6,
        dropout: float = 0.0,
        read: Sequence[int] | None = None,
    ) -> None:
        super().__init__(encoder, context, levels, width, heads, feedforward, layers, dropout, read)
        self.input = nn.Sequential(nn.Linear(width, width), nn.PReLU())

    def prepare(self, levels: list[Tensor]) -> list[Tensor]:
        return [self.input(level) for level in levels]
