"""DeepSleepNet's two convolutional branches (Supratak et al., 2017)."""

from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from ssl_sleep.encoders.base import Encoder
from ssl_sleep.encoders.scaling import Kind, Scaling
from ssl_sleep.nn.layers import (
    Conv,
    Dropout,
    MaxPool,
    conv_bn_relu,
    flatten,
    join_channels,
    time_average,
)

FINE_STEPS, COARSE_STEPS = 16, 8


class DeepSleepNet(Encoder):
    """The map holds the fine branch and, stretched to its length, the coarse one.

    Args:
        widths: Channels of each branch's first convolution, and of the ``depth`` others.
        coarse_kernel: Width of the coarse branch's later convolutions; IITNet and SleePyCo use 8.
        merge: Mix the branches by two more convolutions, as IITNet and SleePyCo do. Implies ``pooled``.
        pooled: The vector is the map's time average, instead of both branches flattened.
    """

    small: ClassVar[dict[str, Any]] = {
        "widths": (16, 32),
        "depth": 2,
        "dropout": 0.1,
        "pooled": True,
        "scaling": "night-robust",
    }

    def __init__(
        self,
        n_chans: int,
        widths: tuple[int, int] = (64, 128),
        depth: int = 3,
        coarse_kernel: int = 6,
        merge: bool = False,
        pooled: bool = False,
        dropout: float = 0.5,
        scaling: Kind = "microvolts",
    ) -> None:
        width, flat = widths[1], not (pooled or merge)
        super().__init__(
            n_chans, (width if merge else 2 * width,), (FINE_STEPS + COARSE_STEPS) * width if flat else None
        )
        self.scaling, self.flat = Scaling(scaling), flat
        self.fine = branch(n_chans, widths, (50, 6), (8, 4), 8, depth, dropout)
        self.coarse = branch(n_chans, widths, (400, 50), (4, 2), coarse_kernel, depth, dropout)
        self.merge = nn.Sequential(*([Conv(2 * width, width, 1), Conv(width, width, 3)] if merge else []))

    def feature_maps(self, x: Tensor) -> list[Tensor]:
        fine, coarse = self.fine(x), self.coarse(x)
        nearest = torch.arange(fine.shape[-1], device=x.device) * coarse.shape[-1] // fine.shape[-1]
        stretched = coarse.transpose(1, 2).index_select(1, nearest).transpose(1, 2)
        return [self.merge(join_channels([fine, stretched]))]

    def pool(self, feature_map: Tensor) -> Tensor:
        if not self.flat:
            return time_average(feature_map)
        fine, coarse = feature_map.chunk(2, dim=1)
        return torch.cat([flatten(fine, FINE_STEPS), flatten(coarse, COARSE_STEPS)], dim=1)


def branch(
    n_chans: int,
    widths: tuple[int, int],
    stem: tuple[int, int],
    pools: tuple[int, int],
    kernel: int,
    depth: int,
    dropout: float,
) -> nn.Sequential:
    """A convolution of the ``stem``'s width and stride, a pool, ``depth`` convolutions and a pool."""
    first, width = widths
    return nn.Sequential(
        conv_bn_relu(n_chans, first, *stem),
        MaxPool(pools[0]),
        Dropout(dropout),
        *(conv_bn_relu(width if layer else first, width, kernel) for layer in range(depth)),
        MaxPool(pools[1]),
    )
