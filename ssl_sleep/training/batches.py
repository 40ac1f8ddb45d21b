"""From nights on disk to scaled batches, holding no signal in memory."""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from functools import lru_cache
from typing import IO

import numpy as np
import torch
from torch import Tensor

from ssl_sleep.core.epochs import N_TIMES
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night
from ssl_sleep.data.roles import match_roles, signals_for, take_channels
from ssl_sleep.data.sampling import Items, Sampler
from ssl_sleep.encoders import Encoder
from ssl_sleep.objectives.base import Batch, BatchSpec

Batches = Callable[[int], Batch]
"""From a step to this process's share of its batch."""
EpochReader = Callable[[Items], Tensor]
"""From items to (batch, length, channels, times), scaled."""

OPEN_NIGHTS = 200  # each mapped night holds a file open, and a process usually gets 1,024


def scaled_input(encoder: Encoder, night: Night) -> Tensor:
    """A night as the encoder takes it, its channels matched by role."""
    return encoder.normalize(signals_for(night, encoder.roles))


def epoch_reader(nights: Sequence[Night], encoder: Encoder) -> EpochReader:
    """Reads any epochs of ``nights`` exactly as `scaled_input` gives them."""
    if encoder.scaling.is_by_epoch and type(encoder).normalize is Encoder.normalize:
        return _scaling_as_read(nights, encoder)
    return _scaled_ahead(nights, encoder)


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


def _scaling_as_read(nights: Sequence[Night], encoder: Encoder) -> EpochReader:
    scaling = encoder.scaling
    picks = [match_roles(night, encoder.roles) for night in nights]
    statistics = torch.ones(2, len(nights), 1, encoder.n_chans, 1)
    if scaling.measures_night:
        for index, night in enumerate(nights):
            statistics[:, index, 0] = scaling.night_statistics(signals_for(night, encoder.roles))

    @lru_cache(OPEN_NIGHTS)
    def signals(index: int) -> np.ndarray:
        return np.asarray(nights[index].signals)

    def read(items: Items) -> Tensor:
        x = np.empty((*items.epochs.shape, encoder.n_chans, N_TIMES), np.float32)
        for index in np.unique(items.nights).tolist():
            rows = items.nights == index
            x[rows] = take_channels(signals(index)[items.epochs[rows]], picks[index])
        finite = torch.from_numpy(x).nan_to_num_(0.0, 0.0, 0.0)
        return scaling.scale(finite, statistics[:, items.nights])

    return read


def _scaled_ahead(nights: Sequence[Night], encoder: Encoder) -> EpochReader:
    """Scales each night once, into a nameless temporary file."""
    starts = np.cumsum([0, *map(len, nights)])
    with tempfile.TemporaryFile(buffering=0) as file:
        for night in nights:
            x = scaled_input(encoder, night).float()
            _append(file, x.numpy().tobytes())
        scaled = np.asarray(np.memmap(file, np.float32, "r", shape=(starts[-1], *x.shape[1:])))
    return lambda items: torch.from_numpy(scaled[starts[items.nights, None] + items.epochs])


def _append(file: IO[bytes], content: bytes) -> None:
    rest = memoryview(content)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError as error:
        raise InputError(
            f"The scaled nights cannot be written to {tempfile.gettempdir()}: {error.strerror}. "
            "Set TMPDIR to a folder with room for a copy of the signals."
        ) from None
