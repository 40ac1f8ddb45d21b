"""MNE's recordings: `Raw` objects, and the file formats that only MNE opens."""

import re
import threading
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.reading.limits import check_channel_count, parsing
from ssl_sleep.data.signals.base import Annotation, Lead, Recording, digest_of, spread_over
from ssl_sleep.data.signals.brainvision import pauses_of

_FINGERPRINT_BLOCKS = 32
_BLOCK_SAMPLES = 256
_MNE_LOCK = threading.Lock()  # its log level and lazy imports are shared by all threads
_NOT_RAW = re.compile(r"[-_](annot|epo|ave|eve|ica|cov|proj|trans|fwd|inv|src|bem|sol|fiducials)(?:-\d+)?$")
_LATER_PART = re.compile(r"(.+)-\d+|(.+_split-)(?!0*1_)(\d+)(_\w+)")
_SEAM = re.compile("(?i)(?:BAD |EDGE )?boundary|New Segment/?")


def open_with_mne(path: Path) -> Recording:
    import mne

    if kind := other_kind_of_fif(path):
        raise InputError(f"{path} is one of MNE's -{kind} files, and not a continuous recording. Give that.")
    try:
        with _MNE_LOCK:
            recording = from_raw(mne.io.read_raw(path, verbose="error"), path)
    except (ImportError, FileNotFoundError) as error:
        raise InputError(
            f"{path} cannot be opened: {error}. Add what is missing, or export as EDF."
        ) from None
    except (ValueError, TypeError) as error:
        if "Split raw file" in str(error):
            raise InputError(
                f"{path} goes on in another file, which is missing. Copy all its parts."
            ) from None
        if re.search("number of trials|No raw data", str(error)):
            raise InputError(
                f"{path} holds no continuous recording, but epochs or other results. Give that."
            ) from None
        raise
    if path.suffix.lower() == ".vhdr":
        return replace(recording, pauses=pauses_of(path, recording.leads[0].rate))
    return recording


def read_mne_annotations(path: Path) -> tuple[list[Annotation], datetime | None]:
    """Those of a file of annotations, and the time that their onsets count from."""
    import mne

    with _MNE_LOCK, mne.use_log_level("error"):
        annotations = mne.read_annotations(path)
    start = annotations.orig_time
    return _listed(annotations, 0.0), start and start.replace(tzinfo=None)


def other_kind_of_fif(path: Path) -> str | None:
    """What MNE's naming says that a FIF file holds, if that is not a recording."""
    match = _NOT_RAW.search(path.stem) if path.suffix.lower() == ".fif" else None
    return match[1] if match else None


def later_parts_of_fif(first: Path) -> list[Path]:
    """MNE splits a large recording, and reads all of it from the first file."""
    if first.suffix.lower() != ".fif":
        return []
    named = sorted(path for path in first.parent.glob("*-*.fif") if _named_first(path) == first)
    if not named:
        return []
    import mne

    try:
        with _MNE_LOCK, parsing(first, "a FIF file"):
            parts = {Path(part).name for part in mne.io.read_raw(first, verbose="error").filenames}
    except InputError:  # reading the first will name the cause
        return named
    return [path for path in named if path.name in parts]


def is_later_part_of_fif(path: Path) -> bool:
    first = _named_first(path)
    return first is not None and first.is_file() and path in later_parts_of_fif(first)


def _named_first(path: Path) -> Path | None:
    match = _LATER_PART.fullmatch(path.stem) if path.suffix.lower() == ".fif" else None
    return path.with_stem(match[1] or f"{match[2]}{'1'.zfill(len(match[3]))}{match[4]}") if match else None


def _listed(annotations: Any, origin: float) -> list[Annotation]:
    notes = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    return [Annotation(onset - origin, duration, str(text)) for onset, duration, text in notes]


def from_raw(raw: Any, path: Path) -> Recording:
    """``path`` names the recording in messages."""
    check_channel_count(path, len(raw.ch_names))
    rate = raw.info["sfreq"]

    def read(index: int, start: int, stop: int) -> np.ndarray:
        with _MNE_LOCK:
            return raw.get_data([index], start, stop, verbose="error")[0].astype(np.float32)

    def annotations() -> list[Annotation]:
        return _listed(raw.annotations, raw.first_time)

    kinds = raw.get_channel_types()
    leads = [
        Lead(label, rate, "V", partial(read, index), kinds[index]) for index, label in enumerate(raw.ch_names)
    ]
    start = None
    if date := raw.info["meas_date"]:
        start = date.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    seams = {note.onset for note in annotations() if _SEAM.fullmatch(note.text) and note.onset > 1}
    return Recording(
        path,
        leads,
        segments=[(0.0, raw.n_times / rate)],
        fingerprint=_fingerprint(raw),
        annotations=annotations,
        start=start,
        pauses=[(second, np.nan) for second in sorted(seams)],
        cropped_seconds=raw.first_time,
    )


def _fingerprint(raw: Any) -> str:
    starts = spread_over(raw.n_times - _BLOCK_SAMPLES, _FINGERPRINT_BLOCKS).tolist()
    return digest_of(
        raw.get_data(start=start, stop=start + _BLOCK_SAMPLES, verbose="error") for start in starts
    )
