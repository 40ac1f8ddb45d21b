"""A sampler's items as batches, holding no signal in memory."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict

import numpy as np
import torch

from ssl_sleep.data.night import Night
from ssl_sleep.data.sampling import Items, Sampler
from ssl_sleep.objectives.base import Batch, BatchSpec
from ssl_sleep.training.scaled import EpochReader

Batches = Callable[[int], Batch]
"""From a step to this process's share of its batch."""


def sampler_for(nights: Sequence[Night], spec: BatchSpec, seed: int, by_night: int = 0) -> Sampler:
    return Sampler(nights, **asdict(spec), seed=seed, by_night=by_night)


class NightBatches:
    """A sampler's items as batches. Of ``n_processes``, this is number ``rank``."""

    def __init__(self, sampler: Sampler, read: EpochReader, rank: int = 0, n_processes: int = 1) -> None:
        self.sampler = sampler
        self.read = read
        self.rank = rank
        self.n_processes = n_processes

    def for_steps(self, batch_size: int) -> Batches:
        share = batch_size // self.n_processes
        mine = slice(self.rank * share, (self.rank + 1) * share)

        def batch(step: int) -> Batch:
            nights, epochs, targets = self.sampler.draw(step, batch_size)
            return self._batch(Items(nights[mine], epochs[mine], targets[mine]))

        return batch

    def once(self, batch_size: int, limit: int | None = None) -> Iterator[Batch]:
        """Each item once over all processes, up to ``limit``, in a shuffled order that never changes."""
        anchors = np.random.default_rng(0).permutation(self.sampler.anchors)[:limit]
        parts = np.array_split(anchors, math.ceil(len(anchors) / batch_size))
        for part in parts[self.rank :: self.n_processes]:
            yield self._batch(self.sampler.around(part))

    def _batch(self, items: Items) -> Batch:
        x = self.read(items)
        if self.sampler.kind == "epochs":
            x = x[:, 0]
        return Batch(x, torch.from_numpy(items.targets), nights=torch.from_numpy(items.nights))


@contextmanager
def prefetched(batches: Batches) -> Iterator[Batches]:
    """The same batches, each read by another thread during the step before it."""
    ahead: dict[int, Future[Batch]] = {}
    with ThreadPoolExecutor(1) as reader:

        def batch(step: int) -> Batch:
            ready = ahead.pop(step).result() if step in ahead else batches(step)
            ahead[step + 1] = reader.submit(batches, step + 1)
            return ready

        yield batch
