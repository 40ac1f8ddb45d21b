"""A CSV file that names the recordings, and their people, hypnograms or channels."""

import re
import unicodedata
from collections import defaultdict
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.reading.limits import MAX_HYPNOGRAM_BYTES, check_file, parsing
from ssl_sleep.data.reading.tables import Row, read_rows
from ssl_sleep.data.stage_words import plain

DEFAULT_NAME = "manifest.csv"
_COLUMNS = {
    "file": "(?:file|recording|edf|psg)(?:name|path|file)?|path",
    "subject": "(?:subject|person|participant|patient)(?:id)?",
    "hypnogram": "(?:hypnogram|scoring|stages|annotations?)(?:file|path)?",
    "eeg": "eeg(?:channels?)?",
    "eog": "eog(?:channels?)?",
    "site": "site",
}


class Listing(NamedTuple):
    subject: str
    site: str
    hypnograms: tuple[Path, ...]
    eeg: tuple[str, ...]
    eog: tuple[str, ...]


class _Locator:
    """Finds the file that a cell names: by its path from ``folder`` or the manifest, else by its name."""

    def __init__(self, manifest: Path, folder: Path, present: list[Path]) -> None:
        self.manifest = manifest
        self.folder = folder
        self.by_name = defaultdict(list)
        for file in present:
            for name in {file.name.casefold(), file.stem.casefold()}:
                self.by_name[name].append(file)

    def find(self, cell: str, line: int) -> Path:
        relative = Path(cell.replace("\\", "/")).expanduser()
        for path in (self.folder / relative, self.manifest.parent / relative):
            if path.is_file() or path.is_symlink():
                return path
        named = self.by_name[cell.casefold()]
        if len(named) == 1:
            return named[0]
        raise InputError(
            f"{self.manifest}, line {line}: {cell!r} names no single file in {self.folder}. "
            "Correct that line."
        )


def manifest_of(folder: Path, given: Path | None) -> Path | None:
    if given:
        return given
    default = folder / DEFAULT_NAME
    return default if default.is_file() else None


def read_listings(path: Path, folder: Path, present: list[Path]) -> dict[Path, Listing]:
    """What the manifest says of each file. Its paths start at ``folder``, or at its own."""
    columns, rows = _read_table(path)
    locator = _Locator(path, folder, present)
    listings: dict[Path, Listing] = {}
    first_spellings: dict[str, str] = {}
    for row in rows:
        cells = dict.fromkeys(_COLUMNS, "") | {name: row.at(index) for name, index in columns.items()}
        file = locator.find(cells["file"], row.line)
        subject = cells["subject"]
        if "subject" in columns and not subject:
            raise InputError(f"{path}, line {row.line}: {file.name} has no subject. Say whose night it is.")
        listing = Listing(
            subject=first_spellings.setdefault(unicodedata.normalize("NFC", subject).casefold(), subject),
            site=cells["site"],
            hypnograms=tuple(locator.find(name, row.line) for name in _several(cells["hypnogram"])),
            eeg=_several(cells["eeg"]),
            eog=_several(cells["eog"]),
        )
        if listings.setdefault(file, listing) != listing:
            raise InputError(f"{path}, line {row.line}: {file.name} is listed twice. Keep one line for it.")
    if unlisted := {file.resolve() for file in present} - {file.resolve() for file in listings}:
        notice(f"{len(unlisted)} file(s) such as {min(unlisted).name} are not in {path}, and are not read.")
    return listings


def _read_table(path: Path) -> tuple[dict[str, int], list[Row]]:
    """The position of each known column, and the rows below the header."""
    check_file(path, MAX_HYPNOGRAM_BYTES)
    with parsing(path, "a CSV file"):
        rows = [row for row in read_rows(path) if not row.cells[0].startswith("#")]
    rows = list(dropwhile(lambda row: "file" not in map(_column, row.cells), rows))
    if len(rows) < 2:
        optional = ", ".join(name for name in _COLUMNS if name != "file")
        raise InputError(f"{path} lists no files. Its columns are file, and any of: {optional}.")
    header = rows[0].cells
    if unknown := [cell for cell in header if cell and not _column(cell)]:
        notice(f"{path}: the column(s) {', '.join(unknown)} are not used. Known: {', '.join(_COLUMNS)}.")
    columns = {name: index for index, name in enumerate(map(_column, header)) if name}
    return columns, [row for row in rows if row.cells != header]


def _column(name: str) -> str | None:
    for column, pattern in _COLUMNS.items():
        if re.fullmatch(pattern, plain(name)):
            return column
    return None


def _several(cell: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in re.split("[;|]", cell) if part.strip())
