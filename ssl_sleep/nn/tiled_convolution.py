"""A wide convolution in a third of the products, for training on a CPU in float32.

Short tiles of the signal, and the kernel, are Fourier transformed, so that convolving them is multiplying
them term by term. Across channels, that is one matrix product for each term.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F
from torch.nn.grad import conv1d_input, conv1d_weight

TILE = 24
WIDTHS = range(6, 11)
FEWEST_STEPS = 60
CACHED_VALUES = 2**19


class Transforms(NamedTuple):
    """A tile's outputs are ``to_outputs @ ((of_tile @ tile) * (of_kernel @ kernel))``."""

    of_tile: Tensor
    of_kernel: Tensor
    to_outputs: Tensor


def tiled_convolution(x: Tensor, weight: Tensor, bias: Tensor | None, left: int, right: int) -> Tensor:
    """`conv1d` of stride 1 on ``x`` with zeros on either side. Channels are innermost in the result."""
    return _Convolution.apply(x.transpose(1, 2), weight, bias, left, right).transpose(1, 2)


@cache
def _transforms(width: int) -> Transforms:
    angles = 2 * np.pi * np.outer(np.arange(TILE // 2 + 1), np.arange(TILE)) / TILE
    # The first and last frequency are real. The others take Gauss's three real products for a complex one.
    real = np.cos(angles[[0, -1]])
    cosines = np.cos(angles[1:-1])
    sines = np.sin(angles[1:-1])
    of_tile = np.vstack([real, cosines, sines, cosines + sines])
    of_kernel = np.vstack([real, cosines, -sines, cosines - sines])[:, :width]
    # Output i is the sum of the products of sample i + j and weight j. Solve for the terms that give it.
    products = np.einsum("pt,pk->tkp", of_tile, of_kernel).reshape(TILE * width, -1)
    wanted = np.stack([np.eye(TILE, width, -i).ravel() for i in range(TILE - width + 1)], axis=1)
    to_outputs = np.linalg.lstsq(products, wanted, rcond=None)[0].T
    with torch.inference_mode(False):
        return Transforms(
            *(torch.tensor(m, dtype=torch.float32).contiguous() for m in (of_tile, of_kernel, to_outputs))
        )


class _Tiling:
    """Cuts (batch, steps, channels) into tiles, a few signals at a time so that they stay in the cache."""

    def __init__(self, x: Tensor, weight: Tensor, left: int, right: int) -> None:
        self.x = x
        self.left = left
        self.transforms = _transforms(weight.shape[2])
        n_terms = len(self.transforms.of_tile)
        self.hop = len(self.transforms.to_outputs)
        self.n_outputs = x.shape[1] + left + right - weight.shape[2] + 1
        # Signals lie end to end, each padded to whole hops.
        self.length = -(-(x.shape[1] + left + right) // self.hop) * self.hop
        per_signal = self.length // self.hop * n_terms * max(weight.shape[:2])
        self.at_once = max(1, min(len(x), CACHED_VALUES // per_signal))
        self.room = x.new_zeros(self.at_once * self.length + TILE, x.shape[2])
        by_tap = weight.permute(2, 1, 0).reshape(weight.shape[2], -1)
        self.kernels = (self.transforms.of_kernel @ by_tap).view(n_terms, weight.shape[1], -1)

    def parts(self) -> Iterator[slice]:
        return (slice(first, first + self.at_once) for first in range(0, len(self.x), self.at_once))

    def signals_in(self, room: Tensor, count: int) -> Tensor:
        return room[: count * self.length].view(count, self.length, -1)[
            :, self.left : self.left + self.x.shape[1]
        ]

    def terms(self, part: slice) -> Tensor:
        """(terms, tiles, channels)."""
        x = self.x[part]
        self.signals_in(self.room, len(x)).copy_(x)
        tiles = self.room.unfold(0, TILE, self.hop)[: len(x) * self.length // self.hop].mT
        return _each(self.transforms.of_tile, tiles).transpose(0, 1)


def _each(matrix: Tensor, tiles: Tensor) -> Tensor:
    return torch.bmm(matrix.expand(len(tiles), -1, -1), tiles)


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor, bias: Tensor | None, left: int, right: int) -> Tensor:
        ctx.save_for_backward(x, weight)
        ctx.margins = left, right
        tiling = _Tiling(x, weight, left, right)
        y = x.new_empty(len(x), tiling.n_outputs, len(weight))
        offset = x.new_zeros(len(weight)) if bias is None else bias
        for part in tiling.parts():
            products = torch.bmm(tiling.terms(part), tiling.kernels)
            outputs = _each(tiling.transforms.to_outputs, products.transpose(0, 1))
            torch.add(
                outputs.view(-1, tiling.length, len(weight))[:, : tiling.n_outputs], offset, out=y[part]
            )
        return y

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        x, weight = ctx.saved_tensors
        needs_x, needs_weight, needs_bias, *_ = ctx.needs_input_grad
        for_bias = gradient.sum(dim=(0, 1)) if needs_bias else None
        if torch.is_grad_enabled():  # a gradient of this gradient will be taken
            return *_plain_gradients(x, weight, gradient, *ctx.margins), for_bias, None, None
        tiling = _Tiling(x, weight, *ctx.margins)
        of_tile, of_kernel, to_outputs = tiling.transforms
        for_x = x.new_empty(x.shape) if needs_x else None
        for_kernels = torch.zeros_like(tiling.kernels)
        padded = gradient.new_zeros(tiling.at_once, tiling.length, len(weight))
        for part in tiling.parts():
            count = len(x[part])
            padded[:count, : tiling.n_outputs] = gradient[part]
            for_products = _each(to_outputs.T, padded[:count].view(-1, tiling.hop, len(weight))).transpose(
                0, 1
            )
            if needs_weight:
                for_kernels.baddbmm_(tiling.terms(part).mT, for_products)
            if for_x is not None:
                for_tiles = _each(of_tile.T, torch.bmm(for_products, tiling.kernels.mT).transpose(0, 1))
                hops = for_tiles[:, : tiling.hop].contiguous()
                hops[1:, : TILE - tiling.hop] += for_tiles[:-1, tiling.hop :]
                for_x[part] = tiling.signals_in(hops.flatten(0, 1), count)
        for_weight = (of_kernel.T @ for_kernels.flatten(1)).view(weight.shape[::-1]).permute(2, 1, 0)
        return for_x, for_weight if needs_weight else None, for_bias, None, None


def _plain_gradients(
    x: Tensor, weight: Tensor, gradient: Tensor, left: int, right: int
) -> tuple[Tensor, Tensor]:
    padded = F.pad(x.mT, (left, right))
    for_padded = conv1d_input(padded.shape, weight, gradient.mT)
    return for_padded.mT[:, left : left + x.shape[1]], conv1d_weight(padded, weight.shape, gradient.mT)
