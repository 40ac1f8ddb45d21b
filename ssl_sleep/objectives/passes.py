"""Ways to run a network that leave some of its state alone."""

from collections.abc import Iterator
from contextlib import contextmanager

from torch import nn
from torch.nn.modules.batchnorm import _BatchNorm


@contextmanager
def constant_weights(*modules: nn.Module) -> Iterator[None]:
    """Gradients of what is computed inside pass through these modules, but none is taken for their weights."""
    trainable = [p for module in modules for p in module.parameters() if p.requires_grad]
    for parameter in trainable:
        parameter.requires_grad_(False)
    try:
        yield
    finally:
        for parameter in trainable:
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
