"""Ways to run a network that leave some of its state alone."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm
from torch.utils.checkpoint import checkpoint

from ssl_sleep.objectives.base import trainable


@contextmanager
def constant_weights(*modules: nn.Module) -> Iterator[None]:
    """Inside, gradients pass through these modules, but none is taken for their weights."""
    held = trainable(*modules)
    for parameter in held:
        parameter.requires_grad_(False)
    try:
        yield
    finally:
        for parameter in held:
            parameter.requires_grad_(True)


@contextmanager
def constant_statistics(module: nn.Module, enabled: bool = True) -> Iterator[None]:
    """Batch norm still uses each batch's statistics inside, but its running averages stay as they are."""
    momenta = {norm: norm.momentum for norm in module.modules() if enabled and isinstance(norm, _BatchNorm)}
    for norm in momenta:
        norm.momentum = 0.0
    try:
        yield
    finally:
        for norm, momentum in momenta.items():
            norm.momentum = momentum


def in_chunks(module: nn.Module, x: Tensor, chunk_size: int | None) -> Tensor:
    """``module`` on ``chunk_size`` rows at a time, holding the activations of only one chunk.

    Outputs, gradients and buffers are those of calling it on each chunk in turn.
    """
    if chunk_size is None or len(x) <= chunk_size:
        return module(x)
    chunks = x.tensor_split(math.ceil(len(x) / chunk_size))
    return torch.cat([_recomputed(module, chunk) for chunk in chunks])


def _recomputed(module: nn.Module, x: Tensor) -> Tensor:
    buffers = {name: buffer.clone() for name, buffer in module.named_buffers()}
    repeating = False

    def call(x: Tensor) -> Tensor:
        if repeating:  # in the backward pass, which must see the buffers as they were and not update them
            return torch.func.functional_call(module, buffers, (x,))
        return module(x)

    output = checkpoint(call, x, use_reentrant=False)
    repeating = True
    return output
