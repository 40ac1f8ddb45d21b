"""Encoders that are a chain of blocks, of which the last three give the feature maps."""

from collections.abc import Sequence

from torch import Tensor, nn

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders.base import Encoder
from ssl_sleep.encoders.scaling import Kind, Scaling

LEVELS = 3


class Pyramid(Encoder):
    def __init__(self, n_chans: int, widths: Sequence[int], blocks: list[nn.Module], scaling: Kind) -> None:
        super().__init__(n_chans, tuple(widths[-LEVELS:]))
        self.scaling = Scaling(scaling)
        self.blocks = nn.ModuleList(blocks)

    def feature_maps(self, x: Tensor) -> list[Tensor]:
        maps: list[Tensor] = []
        for block in self.blocks:
            x = block(x)
            maps = [*maps, x][-LEVELS:]
        return maps


def check_pools(widths: Sequence[int], pools: Sequence[int]) -> None:
    if len(pools) != len(widths) - 1:
        raise InputError(
            f"{len(widths)} widths need {len(widths) - 1} pools between them; got {list(pools)}."
        )
