"""What a sweep's probes read: each night embedded once, into one table that all processes map."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from torch import Tensor

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import written_aside
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.roles import signals_for
from ssl_sleep.encoders import Encoder
from ssl_sleep.probes.parts.by_night import scaled_by_night
from ssl_sleep.probes.parts.embedding import embed_night
from ssl_sleep.probes.parts.features import FEATURES
from ssl_sleep.training.devices import my_share, on_main, processes
from ssl_sleep.training.scaled import scaled_input, scaling_key

Scaled = dict[str, Tensor]
"""One night as the encoders before this one took it, by their `scaling_key`."""


class Embedder(NamedTuple):
    name: str
    """Embedders of one name give the same embeddings, so each night is embedded once for them all."""
    embed: Callable[[Night, Scaled], np.ndarray]


GIVEN = Embedder("given", lambda night, _: night.embeddings)


def encoder_embedder(name: str, encoder: Encoder) -> Embedder:
    key = scaling_key(encoder) or name

    def embed(night: Night, scaled: Scaled) -> np.ndarray:
        if key not in scaled and night.usable.any():
            scaled[key] = scaled_input(encoder, night)
        return embed_night(encoder, night, scaled.get(key))

    return Embedder(name, embed)


def feature_embedder(name: str, roles: Sequence[str]) -> Embedder:
    """Embeds with hand-made features of the channels that play ``roles``."""
    return Embedder(name, lambda night, _: FEATURES[name](signals_for(night, roles)))


def by_night(embedder: Embedder) -> Embedder:
    def embed(night: Night, scaled: Scaled) -> np.ndarray:
        return scaled_by_night(night.with_embeddings(embedder.embed(night, scaled))).embeddings

    return Embedder(f"{embedder.name}-by-night", embed)


class EmbeddingCache:
    """The embeddings of ``nights`` under any embedder. Finished ones are kept in ``folder``."""

    def __init__(self, folder: Path, nights: Sequence[Night]) -> None:
        self.folder = folder
        self.nights = sorted({night.key: night for night in nights}.values(), key=lambda night: night.key)
        self.table_name = f"all-{digest(*((night.key, len(night)) for night in self.nights))}.npy"
        self.mapped_name = ""
        self.mapped: dict[tuple[str, ...], np.ndarray] = {}

    def fill(self, embedders: Sequence[Embedder]) -> None:
        """Every process must call this, as each embeds its share."""
        by_name = {embedder.name: embedder for embedder in embedders}
        names = on_main(lambda: [name for name in by_name if not self._table(name).exists()])
        mine = my_share(self.nights) if names else []
        with progress_bar("Embedding" if names else "", len(mine)) as show:
            for done, night in enumerate(mine, 1):
                scaled: Scaled = {}
                for name in names:
                    if not self._part(name, night).exists():
                        with written_aside(self._part(name, night)) as aside:
                            np.save(aside, by_name[name].embed(night, scaled))
                show(done)
        processes().wait_for_everyone()
        for name in names:
            on_main(partial(self._join, name))

    def read(self, embedder: Embedder | None, nights: Sequence[Night]) -> list[Night]:
        """``nights`` with their labels as they are, and slices of the table in place of their signals."""
        if embedder is None:
            return list(nights)
        if self.mapped_name != embedder.name:
            slices = np.split(
                _mapped(self._table(embedder.name)), np.cumsum([*map(len, self.nights[:-1])], dtype=int)
            )
            self.mapped = {night.key: rows for night, rows in zip(self.nights, slices, strict=True)}
            self.mapped_name = embedder.name
        return [night.with_embeddings(self.mapped[night.key]) for night in nights]

    def _join(self, name: str) -> None:
        parts = [self._part(name, night) for night in self.nights]
        shape = (sum(map(len, self.nights)), _mapped(parts[0]).shape[1])
        with written_aside(self._table(name)) as aside, aside.open("wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f4", "fortran_order": False, "shape": shape}
            )
            for part in parts:
                file.write(_mapped(part).astype("<f4").tobytes())
        for part in parts:
            part.unlink()

    def _table(self, name: str) -> Path:
        return self.folder / name / self.table_name

    def _part(self, name: str, night: Night) -> Path:
        return self.folder / name / f"{digest(*night.key)}.npy"


def _mapped(path: Path) -> np.ndarray:
    try:
        return np.asarray(np.load(path, mmap_mode="c"))  # torch refuses an array that cannot be written
    except (ValueError, EOFError):
        raise InputError(f"{path} is damaged. Delete it and run the same command again.") from None
