"""Nights as an encoder takes them. A stored night is scaled or measured once, into the cache."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

import numpy as np
import torch
from filelock import FileLock
from torch import Tensor

from ssl_sleep.core.epochs import N_TIMES
from ssl_sleep.core.errors import InputError
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.core.version import __version__
from ssl_sleep.data.cache import cache_folder
from ssl_sleep.data.epoch_files import EpochFile, write_array
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.roles import match_roles, signals_for, take_channels
from ssl_sleep.data.sampling import Items
from ssl_sleep.encoders import Encoder
from ssl_sleep.training.devices import processes

EpochReader = Callable[[Items], Tensor]
"""From items to (batch, length, channels, times), scaled."""


def scaled_input(encoder: Encoder, night: Night) -> Tensor:
    """A night as the encoder takes it, its channels matched by role."""
    copy = _cache_path(encoder, night, "scaled")
    if copy and copy.exists():
        return torch.from_numpy(EpochFile(copy)[np.arange(len(night))])
    return encoder.normalize(signals_for(night, encoder.roles))


def kept_scaled_input(encoder: Encoder, night: Night) -> Tensor:
    """`scaled_input`, for a night that will be asked for again."""
    if not encoder.scaling.is_by_epoch:
        _scaled_copies([night], encoder)
    return scaled_input(encoder, night)


def scaling_key(encoder: Encoder) -> str | None:
    """Equal for encoders that take a night alike. None for a user's own scaling, whose code may change."""
    is_ours = type(encoder.scaling).__module__.startswith("ssl_sleep.")
    if not is_ours or type(encoder).normalize is not Encoder.normalize:
        return None
    return digest(__version__, repr(encoder.scaling), encoder.roles)


def epoch_reader(nights: Sequence[Night], encoder: Encoder) -> EpochReader:
    """Reads any epochs of ``nights`` exactly as `scaled_input` gives them."""
    if encoder.scaling.is_by_epoch and type(encoder).normalize is Encoder.normalize:
        return _scaling_as_read(nights, encoder)
    copies = _scaled_copies(nights, encoder)
    if copies is None:
        return _scaled_for_this_process(nights, encoder)
    files = [EpochFile(path) for path in copies]
    return lambda items: _gathered(items, lambda night, epochs: files[night][epochs], encoder.n_chans)


def _scaling_as_read(nights: Sequence[Night], encoder: Encoder) -> EpochReader:
    scaling = encoder.scaling
    picks = [match_roles(night, encoder.roles) for night in nights]
    signals = [
        EpochFile(night.values) if isinstance(night.values, Path) else night.signals for night in nights
    ]

    statistics = torch.ones(2, len(nights), 1, encoder.n_chans, 1)
    if scaling.measures_night:
        for index, measured in enumerate(_night_statistics(nights, encoder)):
            statistics[:, index, 0] = measured

    def unscaled(night: int, epochs: np.ndarray) -> np.ndarray:
        return take_channels(signals[night][epochs], picks[night])

    def read(items: Items) -> Tensor:
        x = _gathered(items, unscaled, encoder.n_chans).nan_to_num_(0.0, 0.0, 0.0)
        return scaling.scale(x, statistics[:, items.nights])

    return read


def _night_statistics(nights: Sequence[Night], encoder: Encoder) -> list[Tensor]:
    def measure(night: Night) -> Tensor:
        return encoder.scaling.night_statistics(signals_for(night, encoder.roles))

    paths = _cached(nights, encoder, "statistics", measure)
    if paths is None:
        return [measure(night) for night in nights]
    return [torch.from_numpy(EpochFile(path)[np.arange(2)]) for path in paths]


def _gathered(items: Items, read: Callable[[int, np.ndarray], np.ndarray], n_chans: int) -> Tensor:
    x = np.empty((*items.epochs.shape, n_chans, N_TIMES), np.float32)
    for night in np.unique(items.nights).tolist():
        rows = np.flatnonzero(items.nights == night)
        x[rows] = read(night, items.epochs[rows])
    return torch.from_numpy(x)


def _cache_path(encoder: Encoder, night: Night, kind: str) -> Path | None:
    key = scaling_key(encoder)
    if key is None or not isinstance(night.values, Path) or not night.values.is_file():
        return None
    state = night.values.stat()
    # Not its folder, which other machines may mount elsewhere.
    name = digest(night.values.name, state.st_size, state.st_mtime_ns, night.fingerprint, night.channels)
    return cache_folder() / kind / key / f"{name}.npy"


def _scaled_copies(nights: Sequence[Night], encoder: Encoder) -> list[Path] | None:
    return _cached(nights, encoder, "scaled", lambda night: scaled_input(encoder, night))


def _cached(
    nights: Sequence[Night], encoder: Encoder, kind: str, make: Callable[[Night], Tensor]
) -> list[Path] | None:
    """A file for each night with what ``make`` gives, or None if the cache cannot keep them.

    Processes start at different nights, and whichever reaches one first makes it for all.
    """
    paths = [path for night in nights if (path := _cache_path(encoder, night, kind))]
    if len(paths) < len(nights):
        return None
    missing = [(night, path) for night, path in zip(nights, paths, strict=True) if not path.exists()]
    first = len(missing) * processes().process_index // processes().num_processes
    try:
        with progress_bar("Scaling" if len(missing) > 1 else "", len(missing)) as show:
            for done, (night, path) in enumerate(missing[first:] + missing[:first], 1):
                path.parent.mkdir(parents=True, exist_ok=True)
                with FileLock(path.with_name(f".lock-{path.name[:2]}")):
                    if not path.exists():
                        write_array(path, make(night).float().numpy())
                show(done)
    except OSError:
        return None
    return paths


def _scaled_for_this_process(nights: Sequence[Night], encoder: Encoder) -> EpochReader:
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
            "Set TMPDIR or SSL_SLEEP_CACHE to a folder with room for a copy of the signals."
        ) from None
