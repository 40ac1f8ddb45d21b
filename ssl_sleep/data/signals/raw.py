"""MNE's recordings: `Raw` objects, and the file formats that only MNE opens."""

import threading
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.reading.limits import check_channel_count
from ssl_sleep.data.signals.base import Annotation, Lead, Recording, digest_of, spread_over

_FINGERPRINT_BLOCKS = 32
_BLOCK_SAMPLES = 256
_MNE_LOCK = threading.Lock()  # its log level and lazy imports are shared by all threads


def open_with_mne(path: Path) -> Recording:
    import mne

    try:
        with _MNE_LOCK:
            return from_raw(mne.io.read_raw(path, verbose="error"), path)
    except (ImportError, FileNotFoundError) as error:
        raise InputError(
            f"{path} cannot be opened: {error}. Add what is missing, or export as EDF."
        ) from None


def from_raw(raw: Any, path: Path) -> Recording:
    """``path`` names the recording in messages."""
    check_channel_count(path, len(raw.ch_names))
    rate = raw.info["sfreq"]

    def read(index: int, start: int, stop: int) -> np.ndarray:
        with _MNE_LOCK:
            return raw.get_data([index], start, stop, verbose="error")[0].astype(np.float32)

    def annotations() -> list[Annotation]:
        notes = zip(raw.annotations.onset, raw.annotations.duration, raw.annotations.description, strict=True)
        return [Annotation(onset - raw.first_time, duration, str(text)) for onset, duration, text in notes]

    kinds = raw.get_channel_types()
    leads = [
        Lead(label, rate, "V", partial(read, index), kinds[index]) for index, label in enumerate(raw.ch_names)
    ]
    start = None
    if date := raw.info["meas_date"]:
        start = date.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    return Recording(path, leads, [(0.0, raw.n_times / rate)], _fingerprint(raw), annotations, start)


def _fingerprint(raw: Any) -> str:
    starts = spread_over(raw.n_times - _BLOCK_SAMPLES, _FINGERPRINT_BLOCKS).tolist()
    return digest_of(
        raw.get_data(start=start, stop=start + _BLOCK_SAMPLES, verbose="error") for start in starts
    )
