"""Which files of a folder are nights, and whose."""

import os
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from ssl_sleep.data.cohorts import COHORTS, cohort_named
from ssl_sleep.data.cohorts.base import Cohort, Entry
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals import EDF_SUFFIXES, READERS
from ssl_sleep.data.signals.edf import holds_only_annotations
from ssl_sleep.errors import InputError

STORE_FILE = "store.json"


def list_files(folder: Path) -> list[Path]:
    """Every file below ``folder``, through links, except hidden ones and those of stores."""
    files, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited or STORE_FILE in names:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        files += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(files)


def is_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in EDF_SUFFIXES:
        # A damaged scoring must be reported with its night, not taken for a night of its own.
        is_scoring = path.stem.lower().endswith(("hypnogram", "sleepscoring", " base", " annotations"))
        return not is_scoring and not holds_only_annotations(path)
    return suffix in READERS


def reader_of(path: Path, cohort: str | None) -> Cohort:
    return cohort_named(cohort) if cohort else next(c for c in COHORTS.values() if c.claims(path))


def find_nights(source: Path, options: ReadOptions) -> list[Entry]:
    """The nights of a folder, or the one night of a file, under names that differ."""
    if not source.exists() and not source.is_symlink():
        raise InputError(f"{source} does not exist. Check the path.")
    folder = source if source.is_dir() else source.parent
    files = (
        list_files(folder) if source.is_dir() else sorted(p for p in folder.glob("[!.]*") if not p.is_dir())
    )
    recordings = {path for path in files if is_recording(path) or path == source}
    others = [path for path in files if path not in recordings]
    claimed = defaultdict(list)
    for path in sorted(recordings):
        claimed[reader_of(path, options.cohort)].append(path)
    entries = [entry for cohort, paths in claimed.items() for entry in cohort.entries(paths, others, options)]
    if not source.is_dir():
        entries = [entry for entry in entries if entry.path == source]
    if not entries:
        raise InputError(_nothing_found(source, files))
    return _named_apart(entries, folder)


def _named_apart(entries: list[Entry], folder: Path) -> list[Entry]:
    """Where stems repeat, the folders and then the suffix join the name."""
    for with_suffix in (False, True):
        counts = Counter(entry.name.casefold() for entry in entries)
        for index, entry in enumerate(entries):
            if counts[entry.name.casefold()] > 1:
                path = Path(os.path.relpath(entry.path, folder))
                parts = [*path.parent.parts, path.name if with_suffix else path.stem]
                entries[index] = replace(entry, name="-".join(part for part in parts if part != ".."))
    return entries


def _nothing_found(source: Path, files: list[Path]) -> str:
    if archives := [path for path in files if path.suffix.lower() in (".zip", ".rar", ".7z", ".gz", ".tar")]:
        return f"{source} holds no recordings, only archives such as {archives[0].name}. Unpack them first."
    held = f"only files such as {files[0].name}" if files else "nor any other file"
    return f"{source} holds no recordings, {held}. Give a folder with EDF, BDF or other signal files."
