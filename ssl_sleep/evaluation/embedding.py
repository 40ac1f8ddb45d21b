"""Nights of signals to nights of embeddings, one night in memory at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import written_aside
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.roles import match_roles, take_channels
from ssl_sleep.encoders import Encoder
from ssl_sleep.training.devices import my_share, processes

Embedder = Callable[[Night], np.ndarray]


def scaled_input(encoder: Encoder, night: Night) -> torch.Tensor:
    """A night as the encoder takes it, its channels matched by role."""
    return encoder.scaling(take_channels(night.signals, match_roles(night, encoder.roles)))


def encoder_embedder(encoder: Encoder) -> Embedder:
    """Embeds in float32 on this process's device. Unusable epochs get zeros."""
    device = processes().device
    batch_size = 64 if device.type == "cpu" else 512

    @torch.no_grad()
    def embed(night: Night) -> np.ndarray:
        encoder.to(device).eval()
        embeddings = np.zeros((len(night), encoder.embedding_dim), np.float32)
        if night.usable.any():
            x = scaled_input(encoder, night)[torch.tensor(night.usable)]
            embeddings[night.usable] = torch.cat(
                [encoder(part.to(device)) for part in x.split(batch_size)]
            ).cpu()
        if not np.isfinite(embeddings).all():
            raise InputError(f"The encoder gives non-finite embeddings for {night.name}. Check its training.")
        return embeddings

    return embed


def feature_embedder(features: Callable[[np.ndarray], np.ndarray], roles: Sequence[str]) -> Embedder:
    """Embeds with hand-made ``features`` of the channels that play ``roles``."""
    return lambda night: features(take_channels(night.signals, match_roles(night, roles)))


def embedded(night: Night, embeddings: np.ndarray | Path) -> Night:
    return replace(night, values=embeddings, channels=())


def embed_in_memory(nights: Sequence[Night], encoder: Encoder) -> list[Night]:
    embed, done = encoder_embedder(encoder), []
    with progress_bar("Embedding", len(nights)) as show:
        for night in nights:
            done.append(embedded(night, embed(night)))
            show(len(done))
    return done


def embed_together(nights: Sequence[Night], embed: Embedder, folder: Path, label: str) -> list[Night]:
    """Embed each night once, sharing them out among processes and keeping finished ones in ``folder``."""
    paths = [folder / f"{digest(night.person, night.name, night.fingerprint)}.npy" for night in nights]
    mine = [
        (night, path) for night, path in my_share([*zip(nights, paths, strict=True)]) if not path.exists()
    ]
    with progress_bar(label, len(mine)) as show:
        for done, (night, path) in enumerate(mine, 1):
            with written_aside(path) as aside:
                np.save(aside, embed(night))
            show(done)
    processes().wait_for_everyone()
    return [embedded(night, _read(path)) for night, path in zip(nights, paths, strict=True)]


def _read(path: Path) -> np.ndarray:
    try:
        return np.load(path)
    except (ValueError, EOFError):
        raise InputError(f"{path} is damaged. Delete it and run the same command again.") from None
