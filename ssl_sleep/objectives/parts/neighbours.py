"""Neighbours as positives: crops of epochs that lie close in time share the stage, and little else."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from ssl_sleep.augment.transforms import crop
from ssl_sleep.core.epochs import EPOCH_SECONDS, SFREQ
from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders.base import SHORTEST_INPUT
from ssl_sleep.objectives.base import BatchSpec

SHORTEST_SECONDS = SHORTEST_INPUT // SFREQ


@dataclass(frozen=True)
class Positives:
    """Where an item's two views are cut from. By default both are the whole of one epoch.

    Args:
        neighbours: The second view is of an epoch at most so many from the first.
        seconds: The length of a view, which starts anywhere in its epoch.
    """

    neighbours: int = 0
    seconds: float = EPOCH_SECONDS

    def __post_init__(self) -> None:
        if self.neighbours < 0:
            raise InputError(f"neighbours is a number of epochs, at least 0; got {self.neighbours}.")
        if not SHORTEST_SECONDS <= self.seconds <= EPOCH_SECONDS:
            raise InputError(f"crop is from {SHORTEST_SECONDS} to {EPOCH_SECONDS} s; got {self.seconds}.")

    @property
    def differ(self) -> bool:
        return self != Positives()

    def batch(self, spec: BatchSpec | None = None) -> BatchSpec:
        """What an objective of single epochs has to ask for."""
        spec = spec or BatchSpec()
        return replace(spec, kind="neighbours", near=self.neighbours) if self.neighbours else spec

    def anchors(self, x: Tensor) -> Tensor:
        """The first epoch of each item, whole."""
        return x[:, 0] if self.neighbours else x

    def __call__(self, x: Tensor) -> tuple[Tensor, Tensor]:
        first, second = x.unbind(1) if self.neighbours else (x, x)
        if self.seconds == EPOCH_SECONDS:
            return first, second
        length = round(self.seconds * SFREQ)
        first, second = crop(torch.cat([first, second]), length).chunk(2)
        return first, second
