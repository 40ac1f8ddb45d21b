"""Epochs that someone has already cut: other projects' ``.npz`` files, and ISRUC's ``.mat`` extracts."""

import math
import re
import zipfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_TIMES, SFREQ
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.reading.channels import role_of
from ssl_sleep.data.reading.limits import MAX_ARRAY_BYTES, check_channel_count, check_file
from ssl_sleep.data.signals.base import Lead, Recording, fingerprint

LONGEST_LABEL = 16  # as in EDF


def array_names(path: Path) -> set[str]:
    """The keys of an ``.npz`` file; none if it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {name.removesuffix(".npy") for name in archive.namelist()}
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return set()


def npz_epoch_seconds(path: Path) -> float:
    with np.load(path, allow_pickle=False) as file:
        return float(file["epoch_duration"].item()) if "epoch_duration" in file else EPOCH_SECONDS


def open_npz(path: Path) -> Recording:
    """Only ``x``, ``fs``, ``ch_label`` and ``epoch_duration`` are touched: other keys hold pickles."""
    check_file(path, MAX_ARRAY_BYTES, packed=True)
    seconds = npz_epoch_seconds(path)
    with np.load(path, allow_pickle=False) as file:
        if "x" not in file or "fs" not in file:
            raise InputError(
                f"{path} has the keys {', '.join(file)}, and a night needs x, y and fs. "
                "Give one file a night, or the original recordings."
            )
        x = file["x"]
        stated_rate = float(file["fs"].item())
        label = str(file["ch_label"].item()) if "ch_label" in file else _label_from_folder(path)
    epochs = _as_epochs(path, x, stated_rate, seconds)
    return _joined(path, [(label, epochs)], seconds, role_of(label) or "eeg")


def _label_from_folder(path: Path) -> str:
    """These projects keep each channel in a folder of its name."""
    name = path.absolute().parent.name
    is_chance = re.search("[a-z]e[eo]g[a-z]", name)  # as in "geography"
    if role_of(name) and len(name) <= LONGEST_LABEL and not is_chance:
        return name
    return "EEG"


def _as_epochs(path: Path, x: np.ndarray, stated_rate: float, seconds: float) -> np.ndarray:
    """(epochs, samples), with ``seconds`` in each row."""
    if x.ndim == 3 and 1 in x.shape[1:]:
        x = x.reshape(len(x), -1)
    if x.ndim != 2 or not x.size:
        raise InputError(f"{path} has x of shape {x.shape}. Save one channel a file, as (epochs, samples).")
    # SleePyCo records the rate of the source beside samples at 100 Hz, and widens shorter epochs to 30 s.
    stated_width = stated_rate * seconds
    if x.shape[1] == N_TIMES and abs(stated_width - N_TIMES) > 1:
        margin = round(SFREQ * (EPOCH_SECONDS - seconds) / 2)
        x = x[:, margin : N_TIMES - margin]
    if x.shape[1] != SFREQ * seconds and abs(stated_width - x.shape[1]) > 1:
        raise InputError(
            f"{path} has {x.shape[1]} samples an epoch, which is not {seconds:g} s at {stated_rate:g} Hz. "
            "Correct fs, or add epoch_duration."
        )
    return x


def open_mat(path: Path) -> Recording:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(path) if role_of(name) and len(shape) == 2}
    check_channel_count(path, len(shapes))
    n_values = sum(rows * columns for rows, columns in shapes.values())
    if not shapes or n_values * np.float64().itemsize > MAX_ARRAY_BYTES:
        raise InputError(
            f"{path} is not one of ISRUC's extracts, with arrays such as C3_A2. Give the .rec file."
        )
    arrays = loadmat(path, variable_names=list(shapes))
    return _joined(path, [(name.replace("_", "-"), arrays[name]) for name in shapes], EPOCH_SECONDS)


def _joined(
    path: Path, channels: Sequence[tuple[str, np.ndarray]], seconds: float, role: str | None = None
) -> Recording:
    """A recording whose channels are (epochs, samples) arrays, laid end to end."""
    leads = [
        Lead(label, epochs.shape[1] / seconds, "uV", partial(_samples, epochs), role)
        for label, epochs in channels
    ]
    arrays = [epochs for _, epochs in channels]
    count = min(map(len, arrays))
    return Recording(path, leads, [(0.0, count * seconds)], fingerprint(arrays[0]))


def _samples(epochs: np.ndarray, start: int, stop: int) -> np.ndarray:
    width = epochs.shape[1]
    first, skipped = divmod(start, width)
    rows = epochs[first : math.ceil(stop / width)]
    return rows.ravel()[skipped : skipped + stop - start].astype(np.float32)
