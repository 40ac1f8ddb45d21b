"""A linear layer that may have far more weights than a batch has activations."""

from typing import Any

import torch
from torch import Tensor, distributed, nn
from torch.nn import functional as F


class WideLinear(nn.Linear):
    """With ``gathers``, the gradient of its weight is the mean over all processes, which all must take it.

    They then send each other its inputs and its outputs' gradients, which are smaller than that gradient.
    """

    gathers = False

    def forward(self, x: Tensor) -> Tensor:
        if self.gathers and self.weight.requires_grad:
            return _LinearOfAllRows.apply(x, self.weight, self.bias)
        return super().forward(x)


class _LinearOfAllRows(torch.autograd.Function):
    @staticmethod
    @torch.amp.custom_fwd(device_type="cpu")
    def forward(ctx: Any, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        ctx.save_for_backward(x, weight)
        return F.linear(x, weight, bias)

    @staticmethod
    @torch.amp.custom_bwd(device_type="cpu")
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, Tensor]:
        x, weight = ctx.saved_tensors
        for_x = gradient @ weight if ctx.needs_input_grad[0] else None
        for_weight = _all_rows(gradient / distributed.get_world_size()).T @ _all_rows(x)
        return for_x, for_weight, gradient.sum(dim=0)


def _all_rows(mine: Tensor) -> Tensor:
    """Every process's rows, in their order. A broadcast from each is several times quicker than a gather."""
    rows = mine.new_empty(distributed.get_world_size(), *mine.shape)
    rows[distributed.get_rank()] = mine
    for rank, theirs in enumerate(rows):
        distributed.broadcast(theirs, rank)
    return rows.flatten(0, 1)
