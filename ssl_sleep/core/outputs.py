"""Output folders that continue the same work and refuse any other."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import damage_reported, read_json, write_json
from ssl_sleep.core.version import __version__


def begin_or_continue(path: Path, kind: str, settings: Mapping[str, Any], **details: Any) -> None:
    """Record ``settings`` in the JSON file ``path``, or check that its folder was begun with the same.

    ``details`` are recorded without being compared.
    """
    work = [
        entry
        for entry in path.parent.iterdir()
        if entry != path and not entry.name.startswith(".") and (entry.is_dir() or entry.stat().st_size)
    ]
    if work and not path.exists():
        raise InputError(
            f"{path.parent} already holds other files ({work[0].name}). Give --out an empty or new folder."
        )
    if work or path.exists():
        before = read_json(path, kind).get("settings")
        if work and (change := _first_change(before, json.loads(json.dumps(settings)))):
            raise InputError(
                f"{path.parent} holds a different {kind.removesuffix('s')}: {change}. "
                "Use the same settings to continue it, or give another --out."
            )
    versions = {"ssl_sleep": __version__} | {name: version(name) for name in ("torch", "accelerate", "numpy")}
    write_json(path, kind, {"settings": settings, **details, "versions": versions})


def record_of_another_version(path: Path, kind: str) -> dict[str, Any] | None:
    """What another version of the package recorded in ``path``, where the defaults may have been others."""
    if not path.is_file():
        return None
    record = read_json(path, kind)
    with damage_reported(path):
        return None if record["versions"]["ssl_sleep"] == __version__ else record


def _first_change(before: Any, now: Any, name: str = "") -> str | None:
    if isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        before, now = (dict(enumerate(items, 1)) for items in (before, now))
    if isinstance(before, dict) and isinstance(now, dict):
        changes = (_first_change(before.get(key), now.get(key), f"{name} {key}") for key in now | before)
        return next(filter(None, changes), None)
    return None if before == now else f"its{name} was {json.dumps(before)}, and is now {json.dumps(now)}"
