"""Changes to how any network runs, for as long as it trains."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from ssl_sleep.core.errors import logger

COMPILED_METHODS = ("feature_maps", "attention")


@contextmanager
def compiled(encoder: nn.Module | None) -> Iterator[None]:
    """Compile the encoder if the launcher was given ``--dynamo_backend``.

    Not the objective: a compiled graph has one backward pass, and a phase may leave part of it to the next.
    """
    backend = os.environ.get("ACCELERATE_DYNAMO_BACKEND", "no").lower()
    names = [] if backend == "no" else [name for name in COMPILED_METHODS if hasattr(encoder, name)]
    if names:
        logger.info(f"Compiling the encoder with {backend}, which makes the first steps slow.")
    mode = os.environ.get("ACCELERATE_DYNAMO_MODE", "default")
    options: dict[str, Any] = {} if mode == "default" else {"mode": mode}
    for name in names:
        setattr(encoder, name, torch.compile(getattr(encoder, name), backend=backend, **options))
    try:
        yield
    finally:
        for name in names:
            delattr(encoder, name)


@contextmanager
def recurrence_in_float32(network: nn.Module, device_type: str) -> Iterator[None]:
    """Under bf16 autocast, cuDNN runs LSTMs and GRUs in fp16, where small gradients vanish."""
    were_enabled = []

    def before(_: nn.Module, arguments: tuple) -> tuple:
        were_enabled.append(torch.is_autocast_enabled(device_type))
        torch.set_autocast_enabled(device_type, False)
        return _as_float(arguments)

    def after(*_: Any) -> None:
        torch.set_autocast_enabled(device_type, were_enabled.pop())

    with ExitStack() as hooks:
        for layer in network.modules():
            if isinstance(layer, nn.RNNBase):
                hooks.enter_context(layer.register_forward_pre_hook(before))
                hooks.enter_context(layer.register_forward_hook(after, always_call=True))
        yield


def _as_float(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_float, value))
    return value.float() if isinstance(value, Tensor | nn.utils.rnn.PackedSequence) else value
