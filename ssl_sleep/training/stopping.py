"""Reasons to stop before the last step: no progress on validation people, or a signal."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

from torch import Tensor, nn


@dataclass(frozen=True)
class EarlyStopping:
    """Validate on separate people, keep the best weights, and stop when they no longer improve."""

    every: int | None = None
    """Steps between validations; None for one pass over the data."""
    patience: int = 10
    """Validations without a new best before training stops."""
    watch: Literal["loss", "accuracy"] = "loss"
    limit: int | None = None
    """Validate on at most this many epochs, the same each time."""


@dataclass
class BestKeeper:
    """Keeps the weights that did best on validation people."""

    rule: EarlyStopping
    validate: Callable[[], dict[str, float]]
    best: float = math.inf
    waited: int = 0
    weights: dict[str, Tensor] = field(default_factory=dict)

    @property
    def exhausted(self) -> bool:
        return self.waited >= self.rule.patience

    def consider(self, model: nn.Module) -> dict[str, float]:
        model.eval()
        scores = self.validate()
        model.train()
        cost = scores["loss"] if self.rule.watch == "loss" else -scores["accuracy"]
        self.waited += 1
        if cost < self.best:
            self.best, self.waited = cost, 0
            self.weights = {name: value.to("cpu", copy=True) for name, value in model.state_dict().items()}
        return {f"validation_{name}": value for name, value in scores.items()}


@contextmanager
def deferred_signals(enabled: bool) -> Iterator[list[int]]:
    """Collect SIGINT and SIGTERM instead of dying of them, so that training can save first."""
    received: list[int] = []
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if enabled and in_main_thread else ()
    previous = {number: signal.signal(number, lambda got, _: received.append(got)) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
