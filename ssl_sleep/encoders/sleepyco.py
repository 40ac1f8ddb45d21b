"""The feature pyramid of SleePyCo (Lee et al., 2024), which SleepFC shares."""

from collections.abc import Sequence
from typing import Any, ClassVar

from torch import nn

from ssl_sleep.encoders.layers import BatchNorm, Conv, MaxPool, SqueezeExcite
from ssl_sleep.encoders.pyramid import Pyramid, check_pools
from ssl_sleep.encoders.scaling import Kind
from ssl_sleep.errors import InputError


class SleePyCo(Pyramid):
    """Blocks of convolution, batch norm and PReLU, each gated before its last activation.

    Args:
        units: Convolutions in each block.
        kernel: Their width.
        stem: Width and stride of the very first one, if they differ.
        reduction: How much narrower than its block a gate's hidden layer is.
    """

    small: ClassVar[dict[str, Any]] = {
        "widths": (16, 32, 48, 48, 64),
        "units": (1, 1, 1, 1, 1),
        "pools": (5, 5, 2, 2),
        "stem": (49, 6),
        "reduction": 4,
        "scaling": "night-robust",
    }

    def __init__(
        self,
        n_chans: int,
        widths: Sequence[int] = (64, 128, 192, 256, 256),
        units: Sequence[int] = (2, 2, 3, 3, 3),
        pools: Sequence[int] = (5, 5, 5, 5),
        kernel: int = 3,
        stem: tuple[int, int] | None = None,
        reduction: int = 16,
        scaling: Kind = "microvolts",
    ) -> None:
        check_pools(widths, pools)
        if len(units) != len(widths):
            raise InputError(f"{len(widths)} widths need as many numbers of units; got {list(units)}.")
        blocks: list[nn.Module] = []
        channels, (size, stride) = n_chans, stem or (kernel, 1)
        for width, count, pool in zip(widths, units, (1, *pools), strict=True):
            layers: list[nn.Module] = [MaxPool(pool)] if pool > 1 else []
            for _ in range(count):
                layers += [Conv(channels, width, size, stride), BatchNorm(width), nn.PReLU()]
                channels, size, stride = width, kernel, 1
            layers.insert(-1, SqueezeExcite(width, max(width // reduction, 1)))
            blocks.append(nn.Sequential(*layers))
        super().__init__(n_chans, widths, blocks, scaling)
