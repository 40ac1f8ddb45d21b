"""What processes that train one model exchange: each phase's gradients, and running statistics."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import torch
from accelerate.utils import broadcast
from torch import Tensor, nn

from ssl_sleep.nn.wide_linear import WideLinear
from ssl_sleep.objectives.base import Objective

FEWEST_FOR_OWN_STATISTICS = 32
"""Items in a process's part of a batch. Sharing batch norm costs an exchange in each call of each layer."""
FEWEST_WEIGHTS_TO_GATHER = 2**25
MOST_ITEMS_TO_GATHER = 128
"""In a whole batch. Each process multiplies them all, which for more outlasts exchanging the product."""


class PhaseModule(nn.Module):
    """An objective that shows only one phase's parameters, so that only their gradients are exchanged."""

    def __init__(self, objective: Objective, parameters: Sequence[nn.Parameter], may_skip: bool) -> None:
        super().__init__()
        self.run = objective.__call__  # as an attribute, the objective would bring all its parameters
        self.trained = nn.ParameterList(parameters)
        if may_skip:  # torch warns if it is told to look for unused parameters and finds none
            self.unused = nn.Parameter(parameters[0].new_empty(0))

    def forward(self, *arguments: Any) -> dict[str, Tensor]:
        return self.run(*arguments)


@torch.no_grad()
def take_from_main(tensors: Iterable[Tensor]) -> None:
    """Give them the main process's values, in one exchange for each type."""
    for _, of_type in groupby(sorted(tensors, key=lambda x: str(x.dtype)), lambda x: x.dtype):
        alike = list(of_type)
        joined = broadcast(torch.cat([x.reshape(-1) for x in alike]))
        for x, values in zip(alike, joined.split([x.numel() for x in alike]), strict=True):
            x.copy_(values.view(x.shape))


def layers_that_gather(model: nn.Module, batch_size: int, device: torch.device) -> list[WideLinear]:
    """Those whose activations are quicker to exchange than their gradients. GPUs exchange as they compute."""
    if device.type != "cpu" or batch_size > MOST_ITEMS_TO_GATHER:
        return []
    wide = [layer for layer in model.modules() if isinstance(layer, WideLinear)]
    return [layer for layer in wide if layer.weight.numel() >= FEWEST_WEIGHTS_TO_GATHER]


class SharedNorms:
    """Batch norm over all processes, for as long as they train together.

    Were it left in, a process that went on to fine-tune the model would wait for the others for ever.
    """

    def __init__(self) -> None:
        self.places: list[tuple[nn.Module, str, nn.Module]] = []

    def put_into(self, model: nn.Module) -> None:
        """The new layers share their tensors with the old, so the model must be on its device already."""
        self.places = [
            (parent, name, child) for parent in model.modules() for name, child in parent.named_children()
        ]
        nn.SyncBatchNorm.convert_sync_batchnorm(model)

    def take_out(self) -> None:
        for parent, name, child in self.places:
            parent.add_module(name, child)
