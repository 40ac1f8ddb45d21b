"""Writing files so that a crash loses nothing, and reading them with their format version checked."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ssl_sleep.core.errors import InputError, logger

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSIONS = {
    "store": 1,
    "embeddings": 1,
    "run": 1,
    "checkpoint": 1,
    "encoder": 1,
    "stager": 2,
    "results": 1,
    "statistics": 1,
}
QUIET_WAIT_SECONDS = 10


@contextmanager
def written_aside(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write a file or folder at; it becomes ``path`` once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".partial-{os.getpid()}-{path.name}")
    replaced = path.with_name(f".replaced-{path.name}")
    _remove(aside)
    try:
        yield aside
        if aside.is_dir() and path.is_dir():
            _remove(replaced)
            path.rename(replaced)
        aside.replace(path)
        _remove(replaced)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        _remove(aside)


def remove_partial(folder: Path) -> None:
    """Delete what a killed writer left in ``folder``. Call it only while holding the folder's lock."""
    for path in folder.glob(".partial-*"):
        _remove(path)


def write_text(path: Path, text: str) -> None:
    with written_aside(path) as aside:
        aside.write_text(text, encoding="utf-8")


def write_json(path: Path, kind: str, content: Mapping[str, Any]) -> None:
    """Write ``content`` stamped with its kind and that kind's current format version."""
    stamped = {"format": kind, "format_version": FORMAT_VERSIONS[kind], **content}
    write_text(path, json.dumps(stamped, indent=1, ensure_ascii=False) + "\n")


def write_table(path: Path, table: "pd.DataFrame", *, float_format: str | None = "%.8g") -> None:
    """A CSV file in which no text can be run as a formula."""
    safe = table.map(lambda cell: spreadsheet_safe(cell) if isinstance(cell, str) else cell)
    write_text(path, safe.to_csv(index=False, float_format=float_format, lineterminator="\n"))


def read_json(path: Path, kind: str) -> dict[str, Any]:
    """Read what `write_json` wrote, without the stamp."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path.parent} is not a saved {kind}: it has no {path.name}.") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). Restore it or make it again.") from None
    found = content.pop("format", None) if isinstance(content, dict) else None
    if found != kind:
        held = f"a saved {found}" if found else "something that ssl_sleep did not write"
        raise InputError(f"{path.parent} holds {held}, not a saved {kind}. Check the path.")
    check_version(path, kind, content.pop("format_version", None))
    return content


def kind_of(path: Path) -> str | None:
    """The kind stamped on a JSON file, or None if it is missing, unreadable or not ours."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return content.get("format") if isinstance(content, dict) else None


def require_replaceable(folder: Path, kind: str) -> None:
    """Refuse a folder unless it is new, empty, or an earlier saved ``kind``."""
    is_taken = folder.is_file() or (folder.is_dir() and any(folder.iterdir()))
    if is_taken and kind_of(folder / "config.json") != kind:
        raise InputError(f"{folder} already holds something that is not a saved {kind}. Choose another path.")


def check_version(path: Path, kind: str, version: object) -> None:
    if not isinstance(version, int):
        raise InputError(f"{path} is damaged (no format version). Restore it or make it again.")
    if version > FORMAT_VERSIONS[kind]:
        raise InputError(
            f"{path} has {kind} format {version}, and this ssl_sleep reads up to "
            f"{FORMAT_VERSIONS[kind]}. Upgrade ssl_sleep."
        )


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """Turn a missing or mistyped field, met while interpreting ``path``, into a plain message."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{path} is damaged ({cause}). Restore it or make it again.") from None


@contextmanager
def locked(folder: Path, wait: bool = False) -> Iterator[None]:
    """Hold ``folder`` for this process. The system frees the lock if the process dies."""
    from filelock import FileLock, Timeout

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=QUIET_WAIT_SECONDS if wait else 0)
    except Timeout:
        if not wait:
            message = f"Another run is writing to {folder}. Wait for it, or give another --out."
            raise InputError(message) from None
        logger.info(f"Waiting for another process, which is filling {folder}")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def spreadsheet_safe(text: str) -> str:
    """Keep a CSV cell from being run as a formula."""
    could_run = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if could_run else text


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
