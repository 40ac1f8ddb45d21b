"""Output folders that continue the same work and refuse any other.

A folder's record is written once, when its work begins. It holds the ``settings`` that the user gave and,
beside them, what those resolved to under the defaults of the day.
"""

import json
import re
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import damage_reported, read_json, write_json
from ssl_sleep.core.version import __version__

Record = dict[str, Any]

DIGEST = re.compile(r"(?:, )?(?:digest )?\b[0-9a-f]{20,}\b")
BEHIND_DIGESTS = {
    "folds": "it tested other folds of people, as with another --folds or --test-data",
    "data": "its data had other signals, channels or stages",
}
ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # in the repr of a function, and new in every process


def begin_or_continue(
    path: Path, kind: str, settings: Mapping[str, Any], resolved: Mapping[str, Any], **details: Any
) -> None:
    """Write the record ``path``, or check that its folder was begun with the same settings.

    ``details`` are recorded without being compared.
    """
    earlier = earlier_record(path, kind)
    if earlier is None:
        if work := _work_beside(path):
            raise InputError(
                f"{path.parent} already holds other files ({work[0].name}). "
                "Give --out an empty or new folder."
            )
        libraries = {name: version(name) for name in ("torch", "accelerate", "numpy")}
        versions = {"ssl_sleep": __version__} | libraries
        write_json(path, kind, {"settings": settings, **resolved, **details, "versions": versions})
        return
    recorded = {name: earlier[name] for name in resolved if name in earlier}
    changes = [
        *_changes(earlier["settings"], as_json(settings), only_recorded=False),
        *_changes(recorded, as_json(resolved), only_recorded=not is_by_this_version(earlier)),
    ]
    if changes:
        raise InputError(
            f"{path.parent} holds a different {kind.removesuffix('s')}: {changes[0]}. "
            "Use the same settings to continue it, or give another --out."
        )


def earlier_record(path: Path, kind: str) -> Record | None:
    """The record ``path``, if its folder holds any work that was done under it."""
    if not path.is_file():
        return None
    record = read_json(path, kind)
    with damage_reported(path):
        record["settings"] = dict(record["settings"])
        record["versions"] = dict(record["versions"])
    return record if _work_beside(path) else None


def is_by_this_version(record: Record) -> bool:
    """If not, it may rest on other defaults, and may lack what is recorded today."""
    return record["versions"].get("ssl_sleep") == __version__


def as_json(value: Any) -> Any:
    """``value`` as a record gives it back. What JSON cannot hold becomes its ``repr``."""
    return json.loads(json.dumps(value, default=repr))


def _work_beside(path: Path) -> list[Path]:
    others = [entry for entry in path.parent.glob("[!.]*") if entry != path]
    return [entry for entry in others if entry.is_dir() or entry.stat().st_size]


def _changes(before: Any, now: Any, only_recorded: bool, name: str = "") -> Iterator[str]:
    if isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for number, (item_before, item_now) in enumerate(zip(before, now, strict=True), 1):
            yield from _changes(item_before, item_now, only_recorded, f"{name} {number}")
    elif isinstance(before, dict) and isinstance(now, dict):
        for key in now | before:
            if key in before or not only_recorded:
                yield from _changes(before.get(key), now.get(key), only_recorded, f"{name} {key}")
    elif before != now and ADDRESS.sub("", repr(before)) != ADDRESS.sub("", repr(now)):
        yield _in_words(name, json.dumps(before), json.dumps(now))


def _in_words(name: str, before: str, now: str) -> str:
    """A digest shows that something changed, and tells a reader nothing more."""
    shown = DIGEST.sub("", before), DIGEST.sub("", now)
    if shown[0] != shown[1]:
        return f"its{name} was {shown[0]}, and is now {shown[1]}"
    return BEHIND_DIGESTS.get(name.strip(), f"its{name} had other contents")
