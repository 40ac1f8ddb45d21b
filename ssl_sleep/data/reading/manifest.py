"""A CSV file that names the recordings, and their people, hypnograms or channels."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.vocabulary import plain
from ssl_sleep.data.reading.damage import parsing
from ssl_sleep.data.reading.limits import MAX_HYPNOGRAM_BYTES, check_file
from ssl_sleep.data.reading.tables import read_rows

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


def manifest_of(folder: Path, given: Path | None) -> Path | None:
    return given or (folder / DEFAULT_NAME if (folder / DEFAULT_NAME).is_file() else None)


def read_listings(path: Path, folder: Path, present: list[Path]) -> dict[Path, Listing]:
    """What the manifest says of each file. Its paths start at ``folder``, or at its own."""
    check_file(path, MAX_HYPNOGRAM_BYTES)
    with parsing(path, "a CSV file"):
        rows = [row for row in read_rows(path) if not row.cells[0].startswith("#")]
    start = next((i for i, row in enumerate(rows) if "file" in map(_column, row.cells)), None)
    if start is None or start == len(rows) - 1:
        raise InputError(
            f"{path} lists no files. Its columns are file, and any of: {', '.join(list(_COLUMNS)[1:])}."
        )
    names = [_column(cell) for cell in rows[start].cells]
    if unknown := [cell for cell, name in zip(rows[start].cells, names, strict=True) if cell and not name]:
        notice(f"{path}: the column(s) {', '.join(unknown)} are not used. Known: {', '.join(_COLUMNS)}.")
    by_name: dict[str, list[Path]] = {}
    for file in present:
        for name in {file.name.casefold(), file.stem.casefold()}:
            by_name.setdefault(name, []).append(file)

    def locate(cell: str, line: int) -> Path:
        relative = Path(cell.replace("\\", "/")).expanduser()
        found = [p for p in (folder / relative, path.parent / relative) if p.is_file() or p.is_symlink()]
        if len(found := found[:1] or by_name.get(cell.casefold(), [])) == 1:
            return found[0]
        raise InputError(
            f"{path}, line {line}: {cell!r} names no single file in {folder}. Correct that line."
        )

    listings: dict[Path, Listing] = {}
    spellings: dict[str, str] = {}
    for row in (row for row in rows[start + 1 :] if row.cells != rows[start].cells):
        cells = dict.fromkeys(_COLUMNS, "") | {name: row.at(i) for i, name in enumerate(names) if name}
        file = locate(cells["file"], row.line)
        if "subject" in names and not cells["subject"]:
            raise InputError(f"{path}, line {row.line}: {file.name} has no subject. Say whose night it is.")
        listing = Listing(
            spellings.setdefault(unicodedata.normalize("NFC", cells["subject"]).casefold(), cells["subject"]),
            cells["site"],
            tuple(locate(name, row.line) for name in _several(cells["hypnogram"])),
            _several(cells["eeg"]),
            _several(cells["eog"]),
        )
        if listings.setdefault(file, listing) != listing:
            raise InputError(f"{path}, line {row.line}: {file.name} is listed twice. Keep one line for it.")
    if unlisted := {file.resolve() for file in present} - {file.resolve() for file in listings}:
        notice(f"{len(unlisted)} file(s) such as {min(unlisted).name} are not in {path}, and are not read.")
    return listings


def _column(name: str) -> str | None:
    return next((column for column, pattern in _COLUMNS.items() if re.fullmatch(pattern, plain(name))), None)


def _several(cell: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in re.split("[;|]", cell) if part.strip())
