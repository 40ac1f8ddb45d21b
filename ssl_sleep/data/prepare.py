"""Recordings to a store: in parallel, redoing only what changed, and going on past a bad night."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ssl_sleep.core.errors import InputError, aloud, notice
from ssl_sleep.core.files import locked
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.cohorts.base import Entry
from ssl_sleep.data.hypnograms.table import description_of
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.options import ReadOptions, flag
from ssl_sleep.data.reading.finding import find_nights
from ssl_sleep.data.reading.recording import read_night
from ssl_sleep.data.signals import COMPANION_SUFFIXES
from ssl_sleep.data.signals.raw import later_parts_of_fif
from ssl_sleep.data.store import (
    READER_VERSION,
    description_path,
    is_store,
    load_night,
    read_index,
    remove_unlisted,
    write_index,
    write_night,
)

MAX_DEFAULT_WORKERS = 8
_SAME_IN_A_STORE = ("eeg", "eog", "trim", "scorer", "drop_last")
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass
class PrepareReport:
    prepared: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    """From each file that could not be read to the cause, which names it."""


def prepare(
    folder: str | Path, out: str | Path, options: ReadOptions | None = None, workers: int | None = None
) -> PrepareReport:
    """Add the nights of ``folder`` to the store ``out``. Nights that it already holds stay."""
    options = options or ReadOptions()
    return prepare_entries(find_nights(Path(folder), options), Path(out), options, workers)


def prepare_entries(
    entries: list[Entry], out: Path, options: ReadOptions, workers: int | None
) -> PrepareReport:
    with locked(out):
        report, _ = fill_store(entries, out, options, workers)
    return report


def fill_store(
    entries: list[Entry], out: Path, options: ReadOptions, workers: int | None = None, mirror: bool = False
) -> tuple[PrepareReport, list[Night]]:
    """Prepare ``entries`` into a locked store, and return their nights. A ``mirror`` keeps no others."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be at least 1; got {workers}.")
    _announce(entries)
    held = {} if mirror else _held_nights(out, options)
    absorbed = _absorbed(entries) if held else set()
    held = {name: night for name, night in held.items() if night["source"] not in absorbed}
    keys = [_key(entry, options) for entry in entries]
    try:
        write_index(out, options, held, finished=False)
        outcomes = _update_all(entries, keys, out, options, held, workers)

        report = PrepareReport()
        nights = []
        listed = dict(held)
        for entry, key, outcome in zip(entries, keys, outcomes, strict=True):
            _record(report, entry, outcome)
            if not isinstance(outcome, InputError):
                nights.append(load_night(out, key).night)
                listed[entry.name] = {"key": key, "source": _source(entry.path)}

        listed = _without_renamed(out, listed, nights)
        write_index(out, options, dict(sorted(listed.items())), finished=True)
        remove_unlisted(out, (night["key"] for night in listed.values()))
    except OSError as error:
        remedy = "Free some space" if error.errno in _NO_SPACE else "Mend that"
        raise InputError(
            f"Cannot write to {out}: {error.strerror}. {remedy} and run again; finished nights are kept."
        ) from None
    return report, nights


def _update_all(
    entries: list[Entry],
    keys: list[str],
    out: Path,
    options: ReadOptions,
    held: dict[str, Any],
    workers: int | None,
) -> list[bool | InputError]:
    """For each night, whether it had to be read, or why it cannot be."""

    def attempt(entry: Entry, key: str) -> bool | InputError:
        try:
            return _update(entry, key, out, options, held.get(entry.name))
        except InputError as error:
            return InputError(str(error))  # without its traceback, which holds the night's arrays

    is_current = all(description_path(out, key).exists() for key in keys)
    outcomes = []
    # Threads are enough, as NumPy and torch release the interpreter, and they need no main guard in scripts.
    pool = ThreadPoolExecutor(workers or min(MAX_DEFAULT_WORKERS, _cores()))
    try:
        with aloud(), progress_bar("" if is_current else "Preparing", len(entries)) as update:
            for outcome in pool.map(attempt, entries, keys):
                outcomes.append(outcome)
                update(len(outcomes))
    finally:
        pool.shutdown(cancel_futures=True)
    return outcomes


def _record(report: PrepareReport, entry: Entry, outcome: bool | InputError) -> None:
    if isinstance(outcome, InputError):
        report.failed[str(entry.path)] = str(outcome)
    elif outcome:
        report.prepared.append(entry.name)
    else:
        report.unchanged.append(entry.name)


def _update(entry: Entry, key: str, out: Path, options: ReadOptions, earlier: dict[str, str] | None) -> bool:
    """Store a night unless it is there already, and say whether it had to be read."""
    if _stored(out, key):
        return False
    night = read_night(entry, options)
    if earlier and earlier["source"] != _source(entry.path):
        other = _stored(out, earlier["key"])
        if other and (other.person, other.fingerprint) != (night.person, night.fingerprint):
            raise InputError(
                f"{entry.path} is named like another recording in {out}. Rename it, or give another --out."
            )
    write_night(out, key, night, options.trim or entry.reader.trim)
    return True


def _stored(out: Path, key: str) -> Night | None:
    try:
        return load_night(out, key).night
    except InputError:
        return None


def _held_nights(out: Path, options: ReadOptions) -> dict[str, Any]:
    if not is_store(out):
        strangers = [path.name for path in out.iterdir() if not path.name.startswith(".")]
        if strangers:
            raise InputError(
                f"{out} already holds other files ({strangers[0]}). Give --out a new or empty folder."
            )
        return {}
    index = read_index(out)
    if not index["nights"]:
        return {}
    given = options.given()
    for name in _SAME_IN_A_STORE:
        before = index["options"].get(name)
        if before != given.get(name):
            how = f"without {flag(name)}" if before is None else f"with {flag(name, before)}"
            raise InputError(f"{out} was prepared {how}. Do the same to add to it, or give another --out.")
    return index["nights"]


def _without_renamed(out: Path, listed: dict[str, Any], nights: list[Night]) -> dict[str, Any]:
    """Drop the earlier names of recordings that have just been prepared under new ones."""
    names = {night.name for night in nights}
    fingerprints = {night.fingerprint for night in nights if night.fingerprint}
    kept = dict(listed)
    for name in listed.keys() - names:
        earlier = _stored(out, listed[name]["key"])
        if earlier and earlier.fingerprint in fingerprints:
            del kept[name]
    return kept


def _announce(entries: list[Entry]) -> None:
    if len(entries) > 1 and any(entry.subject is None for entry in entries):
        notice(
            "Each file counts as one person. If someone has several nights, name the people in a --manifest."
        )
    bare = [entry.name for entry in entries if not entry.hypnograms and not entry.problem]
    if bare and any(entry.hypnograms or entry.reader.hypnogram_endings for entry in entries):
        notice(
            f"{len(bare)} of {len(entries)} nights have no hypnogram file, such as {bare[0]}. "
            "Unless they hold stages themselves, they serve for pretraining only."
        )


def _key(entry: Entry, options: ReadOptions) -> str:
    """Changes whenever the night would: with its files, its person or the options."""
    files = []
    for each in (entry, *(part for _, part in entry.parts)):
        files += [
            each.path,
            *each.hypnograms,
            *each.sidecars,
            *map(each.path.with_suffix, COMPANION_SUFFIXES),
        ]
        files += [*map(description_of, each.hypnograms), *later_parts_of_fif(each.path)]
    states = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files if path.exists()]
    who = entry.name, entry.cohort, entry.subject, entry.site, entry.problem
    return digest(READER_VERSION, states, who, entry.eeg, entry.eog, replace(options, manifest=None).given())


def _absorbed(entries: list[Entry]) -> set[str]:
    """The sources of the files that are part of another's night. A store may hold them as nights."""
    paths = [file.path for entry in entries for file in entry.files if file.path != entry.path]
    paths += [part for entry in entries for part in later_parts_of_fif(entry.path)]
    return set(map(_source, paths))


def _source(path: Path) -> str:
    return digest(os.fsencode(path.resolve()))


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
