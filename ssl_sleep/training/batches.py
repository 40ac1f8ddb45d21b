"""From nights on disk to scaled batches, holding no signal in memory."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import torch

from ssl_sleep.core.epochs import N_TIMES
from ssl_sleep.data.night import Night
from ssl_sleep.data.roles import match_roles, take_channels
from ssl_sleep.data.sampling import Items, Sampler
from ssl_sleep.objectives.base import Batch, BatchSpec

if TYPE_CHECKING:
    from ssl_sleep.encoders import Encoder

OPEN_NIGHTS = 200  # each mapped night holds a file open, and a process usually gets 1,024


class ScaledNights:
    """Reads any epochs of any nights exactly as ``encoder.normalize`` would give them."""

    def __init__(self, nights: Sequence[Night], encoder: "Encoder") -> None:
        self.scaling, self.n_chans = encoder.scaling, encoder.n_chans
        self.plans = [match_roles(night, encoder.roles) for night in nights]
        self.signals: Callable[[int], np.ndarray] = lru_cache(OPEN_NIGHTS)(
            lambda index: np.asarray(nights[index].signals)
        )
        self.statistics = torch.ones(2, len(nights), 1, self.n_chans, 1)
        if self.scaling.band:
            self._scale_ahead(nights)
        elif self.scaling.kind.startswith("night"):
            for index, night in enumerate(nights):
                whole = take_channels(night.signals, self.plans[index])
                self.statistics[:, index, 0] = self.scaling.night_statistics(whole)

    def read(self, items: Items) -> torch.Tensor:
        """(batch, length, channels, times)."""
        x = np.empty((*items.epochs.shape, self.n_chans, N_TIMES), np.float32)
        for index in np.unique(items.nights).tolist():
            rows = items.nights == index
            x[rows] = take_channels(self.signals(index)[items.epochs[rows]], self.plans[index])
        finite = torch.from_numpy(x).nan_to_num_(0.0, 0.0, 0.0)
        return finite if self.scaling.band else self.scaling.scale(finite, self.statistics[:, items.nights])

    def _scale_ahead(self, nights: Sequence[Night]) -> None:
        """A filter needs the whole night, so scale each once into a nameless temporary file."""
        offsets = np.cumsum([0, *map(len, nights)])
        with tempfile.TemporaryFile() as file:
            for night, plan in zip(nights, self.plans, strict=True):
                file.write(self.scaling(take_channels(night.signals, plan)).numpy().tobytes())
            file.flush()
            scaled = np.asarray(np.memmap(file, np.float32, "r", shape=(offsets[-1], self.n_chans, N_TIMES)))
        self.signals = lambda index: scaled[offsets[index] : offsets[index + 1]]
        self.plans = [list(range(self.n_chans))] * len(nights)


class NightBatches:
    """The batches that a `BatchSpec` asks for."""

    def __init__(self, nights: Sequence[Night], scaled: ScaledNights, spec: BatchSpec, seed: int) -> None:
        self.sampler = Sampler(nights, **asdict(spec), seed=seed)
        self.scaled = scaled

    def __len__(self) -> int:
        return len(self.sampler)

    def for_steps(self, batch_size: int, rank: int = 0, n_processes: int = 1) -> Callable[[int], Batch]:
        """Map a step to one process's share of its batch."""
        share = slice(rank * batch_size // n_processes, (rank + 1) * batch_size // n_processes)
        return lambda step: self._batch(Items(*(part[share] for part in self.sampler.draw(step, batch_size))))

    def once(
        self, batch_size: int, rank: int = 0, n_processes: int = 1, limit: int | None = None
    ) -> Iterator[Batch]:
        """Each item once over all processes, up to ``limit``, in a shuffled order that never changes."""
        anchors = np.random.default_rng(0).permutation(self.sampler.anchors)[:limit]
        for part in np.array_split(anchors, -(-len(anchors) // batch_size))[rank::n_processes]:
            yield self._batch(self.sampler.around(part))

    def _batch(self, items: Items) -> Batch:
        x = self.scaled.read(items)
        return Batch(x[:, 0] if self.sampler.kind == "epochs" else x, torch.from_numpy(items.targets))
