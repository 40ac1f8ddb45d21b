"""Embedding a cohort, shared out among the processes: for a sweep's own use, or into a folder for others."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import written_aside
from ssl_sleep.core.outputs import begin_or_continue
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.core.tensor_files import checksum
from ssl_sleep.data.embeddings import write_embeddings
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.roles import signals_for, stand_ins
from ssl_sleep.data.source import Data, PathLike, open_nights
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.saving import as_encoder, scaling_record
from ssl_sleep.evaluation.leakage import seen_people
from ssl_sleep.probes.parts.embedding import embed_night
from ssl_sleep.probes.parts.features import FEATURES
from ssl_sleep.training.devices import claimed, my_share, on_main, processes


class Embedder(NamedTuple):
    name: str
    """Embedders of one name give the same embeddings, so each night is embedded once for them all."""
    embed: Callable[[Night], np.ndarray]


def encoder_embedder(name: str, encoder: Encoder) -> Embedder:
    return Embedder(name, partial(embed_night, encoder))


def feature_embedder(name: str, roles: Sequence[str]) -> Embedder:
    """Embeds with hand-made features of the channels that play ``roles``."""
    return Embedder(name, lambda night: FEATURES[name](signals_for(night, roles)))


class EmbeddingCache:
    """The embeddings of ``nights`` under any embedder. Finished ones are kept in ``folder``."""

    def __init__(self, folder: Path, nights: Sequence[Night]) -> None:
        self.folder = folder
        self.nights = nights
        self.filled: set[str] = set()
        self.held_name = ""
        self.held: dict[tuple[str, ...], np.ndarray] = {}

    def fill(self, embedder: Embedder | None) -> None:
        """Every process must call this, as each embeds its share."""
        if embedder is None or embedder.name in self.filled:
            return
        mine = [night for night in my_share(self.nights) if not self._path(embedder, night).exists()]
        with progress_bar(f"Embedding ({embedder.name})", len(mine)) as show:
            for done, night in enumerate(mine, 1):
                with written_aside(self._path(embedder, night)) as aside:
                    np.save(aside, embedder.embed(night))
                show(done)
        processes().wait_for_everyone()
        self.filled.add(embedder.name)

    def read(self, embedder: Embedder | None, nights: Sequence[Night]) -> list[Night]:
        """``nights`` with their labels as they are, and embeddings in place of signals.

        Only the latest embedder's stay in memory.
        """
        if embedder is None:
            return list(nights)
        if self.held_name != embedder.name:
            self.held = {night.key: _read(self._path(embedder, night)) for night in self.nights}
            self.held_name = embedder.name
        return [night.with_embeddings(self.held[night.key]) for night in nights]

    def _path(self, embedder: Embedder, night: Night) -> Path:
        return self.folder / embedder.name / f"{digest(*night.key)}.npy"


def encoder_record(encoder: Encoder | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings and the resolved values that change whenever the encoder's results would."""
    if encoder is None:
        return {"--encoder": None}, {}
    beside_weights = scaling_record(encoder.scaling) | {
        "options": encoder.options,
        "roles": encoder.roles,
        "predictor": checksum(encoder.predictor_weights),
        "labels": encoder.provenance.n_labels,
    }
    return {"--encoder": f"{encoder.name} {checksum(encoder.state_dict())}"}, {"encoder": beside_weights}


def embed(source: Encoder | PathLike, data: Data, out: Path, read: ReadOptions) -> int:
    """Embed every night into ``out``, which may already hold this encoder's embeddings. Returns the count."""
    encoder = as_encoder(source)
    nights = open_nights(data, read, encoder.provenance)
    if any(night.kind == "embeddings" for night in nights):
        raise InputError("--data already holds embeddings. Give recordings or a store.")
    name, count = Counter(night.name for night in nights).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} nights are named {name}. Embed each source of data into its own --out.")
    stand_ins(nights, encoder.provenance.channels)
    draw = encoder.provenance.label_draw
    spent: dict[str, Any] = {
        "encoder_labels": encoder.provenance.n_labels,
        "encoder_draw": json.dumps(draw) if draw else "",
    }
    seen = seen_people(nights, encoder)
    with claimed(out):
        on_main(lambda: begin_or_continue(out / "config.json", "embeddings", *encoder_record(encoder)))
        mine = my_share(nights)
        with progress_bar("Embedding", len(mine)) as show:
            for done, night in enumerate(mine, 1):
                write_embeddings(
                    out, replace(night, **spent), embed_night(encoder, night), night.person in seen
                )
                show(done)
        processes().wait_for_everyone()
    return len(nights)


def _read(path: Path) -> np.ndarray:
    try:
        return np.load(path)
    except (ValueError, EOFError):
        raise InputError(f"{path} is damaged. Delete it and run the same command again.") from None
