"""Any source of data as a list of nights."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.files import locked
from ssl_sleep.data.cache import SIMULATED, cache_folder, cache_subfolder, simulated_folder
from ssl_sleep.data.cohorts import COHORTS, cohort_named, reader_of
from ssl_sleep.data.cohorts.base import Entry
from ssl_sleep.data.download import DOWNLOADS, download
from ssl_sleep.data.embeddings import embedding_files, open_embeddings
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.prepare import fill_store
from ssl_sleep.data.reading.channels import MissingChannel
from ssl_sleep.data.reading.finding import find_nights, is_recording, list_files, nights_among
from ssl_sleep.data.reading.recording import lone_entry, read_night, simulation_seed
from ssl_sleep.data.signals import EDF_SUFFIXES, open_recording
from ssl_sleep.data.signals.raw import from_raw
from ssl_sleep.data.store import is_store, read_store, with_copies_resolved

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
    if not _is_name(source):
        path = _existing(source)
        if is_store(path):
            return read_store(path, read)
        if files := embedding_files(path):
            return open_embeddings(files, read)
    return _prepared(*_find(source, read), read)


def cohort_of(source: Any, cohort: str | None = None) -> str | None:
    """The cohort that ``source`` would be read as, without reading it. None for stores and embeddings.

    Simulated data goes by its layout, and other projects' extracts are ``npz``.
    """
    if not isinstance(source, str | os.PathLike):
        return cohort_named(cohort or "lab").name
    if _is_name(source):
        simulated = SIMULATED.fullmatch(str(source))
        return (simulated and simulated["layout"]) or "sleep-edf"
    path = _existing(source)
    if is_store(path) or embedding_files(path):
        return None
    files = [file for file in list_files(path) if is_recording(file)] or [path]
    readers = {file: reader_of(file, cohort) for file in files}
    reader = Counter(readers.values()).most_common(1)[0][0]
    files = [file for file in files if readers[file] is reader]
    if reader.name != "isruc" or simulation_seed(files[0]) is not None:
        return reader.name
    subgroups = Counter(entry.cohort for entry in reader.entries(files, [], ReadOptions(cohort=cohort)))
    return subgroups.most_common(1)[0][0]


def holds_signals(source: Any) -> bool:
    """False for embeddings."""
    return (
        not isinstance(source, str | os.PathLike)
        or _is_name(source)
        or not embedding_files(_existing(source))
    )


def _find(source: str | os.PathLike[str], options: ReadOptions) -> tuple[str, list[Entry]]:
    """A name for a source of recordings that is the same on each use, and its nights."""
    if not _is_name(source):
        path = _existing(source)
    elif simulated := SIMULATED.fullmatch(str(source)):
        if Path(source).exists():
            notice(f"{source} means the built-in simulation. For the folder of that name, write ./{source}.")
        path = simulated_folder(simulated)
    else:
        folder, files = download(str(source))
        return f"{folder} {source}", nights_among(folder, files, list(filter(is_recording, files)), options)
    return str(path.resolve()), find_nights(path, options)


def _is_name(source: str | os.PathLike[str]) -> bool:
    if Path(source).exists() and (not isinstance(source, str) or source in DOWNLOADS):
        return False
    return str(source) in DOWNLOADS or bool(SIMULATED.fullmatch(str(source)))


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


def _prepared(source: str, entries: list[Entry], options: ReadOptions) -> list[Night]:
    store = cache_subfolder("stores", digest(os.fsencode(source), options.given()))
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
    nights: list[Night] = []
    for number, raw in enumerate(raws, 1):
        path = Path(raw.filenames[0] or f"raw-{number}")
        entry, recording = lone_entry(path, options), from_raw(raw, path)
        if path.suffix.lower() in EDF_SUFFIXES and path.is_file():
            # However it was filtered or cropped since, it is still that file's person.
            file = open_recording(path)
            recording = replace(recording, fingerprint=file.fingerprint, simulation_seed=file.simulation_seed)
        night = read_night(entry, options, recording=recording)
        is_repeat = any(night.name == other.name for other in nights)
        nights.append(replace(night, name=f"{night.name}-{number}") if is_repeat else night)
    return with_copies_resolved(nights)
