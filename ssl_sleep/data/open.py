"""Any source of data as a list of nights."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from ssl_sleep.data.cache import SIMULATED, cache_folder, cache_subfolder, simulated_folder
from ssl_sleep.data.channels import MissingChannel
from ssl_sleep.data.cohorts import COHORTS, cohort_named
from ssl_sleep.data.cohorts.base import Entry
from ssl_sleep.data.embeddings import array_names, read_embeddings
from ssl_sleep.data.finding import find_nights, is_recording, list_files, reader_of
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.options import ReadOptions, flag
from ssl_sleep.data.prepare import fill_store
from ssl_sleep.data.recording import read_night
from ssl_sleep.data.signals.raw import from_raw
from ssl_sleep.data.store import is_store, read_store, with_copies_resolved
from ssl_sleep.errors import InputError, notice
from ssl_sleep.files import locked

__all__ = ["cache_folder", "cohort_of", "holds_signals", "open_data"]


def open_data(source: Any = "simulated", **options: Any) -> list[Night]:
    """The nights of ``source``, read with the fields of `ReadOptions` as ``options``.

    ``source`` is a store, a recording or a folder of them, a folder of embeddings, ``mne.io.Raw`` objects,
    ``simulated[-isruc][:PEOPLE[:SEED]]``, or a cohort to download, such as ``sleep-edf-20``.
    Recordings are prepared on first use and cached.
    """
    read = ReadOptions.from_keywords(**options)
    if not isinstance(source, str | os.PathLike):
        return _from_raws(source if isinstance(source, list | tuple) else [source], read)
    if name := SIMULATED.fullmatch(str(source)):
        folder = simulated_folder(name)
        return _prepared(folder, find_nights(folder, read), read)
    path = _existing(source)
    if is_store(path):
        return read_store(path, read)
    if files := _embedding_files(path):
        for option, value in read.given().items():
            raise InputError(
                f"{path} holds embeddings, to which {flag(option, value)} cannot apply. Leave it out."
            )
        return read_embeddings(files)
    return _prepared(path, find_nights(path, read), read)


def cohort_of(source: Any, cohort: str | None = None) -> str | None:
    """The cohort that ``source`` would be read as, without reading it. None for stores and embeddings."""
    if not isinstance(source, str | os.PathLike):
        return cohort or "lab"
    if name := SIMULATED.fullmatch(str(source)):
        return name["layout"] or "sleep-edf"
    path = _existing(source)
    if is_store(path) or _embedding_files(path):
        return None
    files = [file for file in (list_files(path) if path.is_dir() else [path]) if is_recording(file)]
    if cohort or not files:
        return cohort and cohort_named(cohort) and cohort.lower() or "lab"
    return Counter(reader_of(file, None).name for file in files).most_common(1)[0][0]


def holds_signals(source: Any) -> bool:
    """False for embeddings."""
    is_path = isinstance(source, str | os.PathLike) and not SIMULATED.fullmatch(str(source))
    return not (is_path and _embedding_files(_existing(source)))


def _existing(source: str | os.PathLike[str]) -> Path:
    path = Path(source).expanduser()
    if path.exists() or path.is_symlink():
        return path
    for cohort in COHORTS.values():
        if cohort.access and str(source).lower().startswith(cohort.name) and len(path.parts) == 1:
            raise InputError(f"There is no folder {source}. {cohort.access}")
    raise InputError(
        f"{source} does not exist. Give a folder of recordings or embeddings, a store, "
        "simulated[-isruc][:PEOPLE[:SEED]], sleep-edf-20, sleep-edf-78 or sleep-edf-telemetry."
    )


def _embedding_files(path: Path) -> list[Path]:
    """The ``.npz`` files of a folder, if they are embeddings and not signals."""
    found = sorted(path.glob("[!.]*.npz")) if path.is_dir() else [path] if path.suffix == ".npz" else []
    return found if any(array_names(file) & {"embeddings", "stages"} for file in found) else []


def _prepared(source: Path, entries: list[Entry], options: ReadOptions) -> list[Night]:
    store = cache_subfolder("stores", digest(os.fsencode(source.resolve()), options.given()))
    with locked(store, wait=True):
        report, nights = fill_store(entries, store, options, mirror=True)
    causes = list(report.failed.values())
    if not nights:
        error = MissingChannel if len(report.lacking_channel) == len(causes) else InputError
        raise error(
            causes[0] if len(causes) == 1 else f"None of the {len(causes)} nights can be read. {causes[0]}"
        )
    for cause in causes:
        notice(f"Skipping a night: {cause}")
    return with_copies_resolved(nights)


def _from_raws(raws: Any, options: ReadOptions) -> list[Night]:
    import mne

    if not raws or not all(isinstance(raw, mne.io.BaseRaw) for raw in raws):
        raise InputError("open_data takes a path, a name, an mne.io.Raw object or a list of such objects.")
    nights = []
    for number, raw in enumerate(raws, 1):
        path = Path(raw.filenames[0] or f"raw-{number}")
        entry = reader_of(path, options.cohort).entries([path], [], options)[0]
        nights.append(read_night(entry, options, recording=from_raw(raw, path)))
    return with_copies_resolved(nights)
