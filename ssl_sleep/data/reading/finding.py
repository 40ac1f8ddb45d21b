"""Which files of a folder are nights, and whose."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.cohorts import reader_of
from ssl_sleep.data.cohorts.base import Entry
from ssl_sleep.data.cohorts.bids import DESCRIPTION
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.channels import listed
from ssl_sleep.data.reading.manifest import Listing, manifest_of, read_listings
from ssl_sleep.data.reading.nearby import by_night, is_companion, night_in
from ssl_sleep.data.signals import EDF_SUFFIXES, READERS
from ssl_sleep.data.signals.edf import holds_only_annotations
from ssl_sleep.data.signals.extracts import array_names
from ssl_sleep.data.signals.raw import is_later_part_of_fif, other_kind_of_fif

STORE_FILE = "store.json"
_SCORING_ENDINGS = ("hypnogram", "sleepscoring", " base", " annotations")
NAMED_FILES = 5
_ARCHIVE_SUFFIXES = (".zip", ".rar", ".7z", ".gz", ".tar")


def list_files(folder: Path) -> list[Path]:
    """Every file below ``folder``, through links, except hidden ones and those of stores."""
    files = []
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited or STORE_FILE in names:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        if DESCRIPTION in names:  # these folders of a BIDS data set hold its nights again
            folders[:] = [name for name in folders if name not in ("derivatives", "sourcedata")]
        files += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(files)


def is_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in EDF_SUFFIXES:
        # A damaged scoring must be reported with its night, not taken for a night of its own.
        is_scoring = path.stem.lower().endswith(_SCORING_ENDINGS)
        return not is_scoring and not holds_only_annotations(path)
    if suffix == ".npz":
        names = array_names(path)
        is_damaged = not names
        return is_damaged or "x" in names or "Fold_data" in names
    if suffix == ".eeg":  # Nihon Kohden's, unless it holds BrainVision's samples
        return not path.with_suffix(".vhdr").exists()
    if suffix == ".mat":  # only ISRUC's extracts
        return bool(re.fullmatch(r"subject\d+", path.stem))
    if suffix == ".fif":
        return not other_kind_of_fif(path) and not is_later_part_of_fif(path)
    return suffix in READERS


def find_nights(
    source: Path, options: ReadOptions, skip: Callable[[Path], bool] | None = None
) -> list[Entry]:
    """The nights of a folder, or the one night of a file, under names that differ.

    Files for which ``skip`` is true are taken for neither recordings nor hypnograms.
    """
    if not source.exists() and not source.is_symlink():
        raise InputError(f"{source} does not exist. Check the path.")
    if (source / STORE_FILE).exists():
        raise InputError(f"{source} is already a store. Give the folder of recordings.")
    if source.is_dir():
        files = [path for path in list_files(source) if not (skip and skip(path))]
        entries = nights_among(source, files, [path for path in files if is_recording(path)], options)
        _mention_unread(entries, entries, files, options)
        return entries
    return _night_of_file(source, options, skip)


def _night_of_file(source: Path, options: ReadOptions, skip: Callable[[Path], bool] | None) -> list[Entry]:
    """Its neighbours are looked at too, so that it gets the hypnogram that it would get in its folder."""
    folder = source.parent
    neighbours = [path for path in folder.glob("[!.]*") if not path.is_dir() and not (skip and skip(path))]
    recordings = {path for path in neighbours if path != source and is_recording(path)}
    twins = {path for path in recordings if path.stem == source.stem}
    files = sorted({source, *neighbours} - twins)
    nights = nights_among(folder, files, sorted({source, *recordings} - twins), options)
    own = [file for night in nights for file in night.files if file.path == source]
    own = own or nights_among(folder, sorted(set(files) - recordings), [source], options, use_manifest=False)
    own = [replace(entry, copies=()) for entry in own]
    _mention_unread(own, [*own, *nights], files, options)
    return own


def _mention_unread(
    entries: list[Entry], everyone: list[Entry], files: list[Path], options: ReadOptions
) -> None:
    """Name the files that go by the name of one of the ``entries``, and that none of ``everyone`` reads."""
    used = set()
    for entry in [*everyone, *(file for night in everyone for file in night.files)]:
        used |= {entry.path, *entry.hypnograms, *entry.sidecars}
    left = by_night(path for path in files if path not in used)
    unread = set()
    for entry in entries:
        # A published cohort has its scorings in several formats.
        if entry.hypnograms and (entry.reader.name != "lab" or options.manifest):
            continue
        match = entry.reader.match(entry.path.name)
        for name in {entry.name, entry.path.stem, match["night"] if match else entry.name}:
            unread.update(left.get(night_in(name), []))
        unread.update(path for path in left.get("", []) if path.parent == entry.path.parent)
    names = [
        str(path)
        for path in sorted(unread)
        if not is_companion(path) and not is_recording(path) and not is_later_part_of_fif(path)
    ]
    if names:
        notice(
            f"These files go by the name of a night, and are not read: {listed(names, NAMED_FILES)}. "
            "To use one as its hypnogram, give it as a table, EDF+ or XML, "
            "and as the only one or in a --manifest."
        )


def nights_among(
    folder: Path, files: list[Path], recordings: list[Path], options: ReadOptions, use_manifest: bool = True
) -> list[Entry]:
    manifest = manifest_of(folder, options.manifest) if use_manifest else None
    listings = read_listings(manifest, folder, recordings) if manifest else {}
    others = sorted(set(files) - set(recordings))
    claimed = defaultdict(list)
    for path in listings or recordings:
        claimed[reader_of(path, options.cohort)].append(path)
    options = replace(options, manifest=manifest)
    entries = []
    for cohort, paths in claimed.items():
        entries += cohort.entries(paths, others, options)
    if not entries:
        raise InputError(_nothing_found(folder, files))
    if listings:
        entries = [_as_listed(entry, listings[entry.path]) for entry in entries]
    return _named_apart(entries, folder)


def _as_listed(entry: Entry, listing: Listing) -> Entry:
    if listing.hypnograms:
        entry = replace(entry, hypnograms=listing.hypnograms, problem="")
    return replace(
        entry,
        subject=listing.subject or entry.subject,
        site=listing.site or entry.site,
        eeg=listing.eeg,
        eog=listing.eog,
    )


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
    if archives := [path for path in files if path.suffix.lower() in _ARCHIVE_SUFFIXES]:
        return f"{source} holds no recordings, only archives such as {archives[0].name}. Unpack them first."
    if others := [path for path in files if other_kind_of_fif(path)]:
        return f"{source} holds no continuous recordings, only other files of MNE's such as {others[0].name}."
    if arrays := [path for path in files if path.suffix == ".npz"]:
        return (
            f"{arrays[0]} is not read: embeddings need the keys `embeddings` and `stages`, and must lie in "
            f"{source} itself; signals need `x`, `y` and `fs`."
        )
    held = f"only files such as {files[0].name}" if files else "nor any other file"
    return f"{source} holds no recordings, {held}. Give a folder with EDF, BDF or other signal files."
