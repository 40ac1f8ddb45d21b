"""From an `Optim` to a torch optimiser and its learning rate."""

import math
from typing import Any

import torch
from torch.optim import SGD, Adam, AdamW, Optimizer

from ssl_sleep.objectives.base import Optim, Phase


def build_optimizer(phase: Phase, device: torch.device) -> Optimizer:
    optim = phase.optim
    parameters: list[Any] = list(phase.parameters)
    shared: dict[str, Any] = {
        "lr": optim.lr,
        "weight_decay": optim.weight_decay,
        "fused": device.type in ("cpu", "cuda"),
    }
    if optim.kind == "sgd":
        return SGD(parameters, momentum=optim.betas[0], **shared | {"fused": False})
    kind = AdamW if optim.kind == "adamw" else Adam
    return kind(parameters, betas=optim.betas, amsgrad=optim.amsgrad, **shared)


def learning_rate(optim: Optim, step: int, steps: int) -> float:
    """The rate for the step of index ``step`` out of ``steps``."""
    warm = round(optim.warmup * steps)
    if step < warm:
        return optim.lr * (step + 1) / warm
    rate = optim.lr * 0.1 ** sum(step >= drop * steps for drop in optim.drops)
    return rate * (1 + math.cos(math.pi * (step - warm) / (steps - warm))) / 2 if optim.cosine else rate
