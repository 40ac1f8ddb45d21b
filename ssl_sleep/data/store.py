"""Prepared nights on disk: ``store.json`` lists them, and each has an array and a description in ``nights/``.

A night is written array first and description last, under a name that changes with its source, so whatever
a crash leaves behind is either whole or ignored.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssl_sleep.core.epochs import N_STAGES, UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.files import damage_reported, read_json, remove_partial, write_json
from ssl_sleep.data.epoch_files import write_array
from ssl_sleep.data.night import Channel, Night
from ssl_sleep.data.options import ReadOptions, flag
from ssl_sleep.data.reading.channels import Derivation, find_channel
from ssl_sleep.data.reading.finding import STORE_FILE

READER_VERSION = 2
"""Rises whenever the same files give other nights, so that stores are prepared again."""
_PLAIN_FIELDS = ("name", "subject", "cohort", "person", "fingerprint", "simulated", "onset", "epoch_seconds")
_MEANT_BY_DEFAULT = {"scorer": 1, "drop_last": 0}


class Stored(NamedTuple):
    night: Night
    trim: str
    """The rule that it was trimmed by."""
    reader: int


def is_store(path: Path) -> bool:
    return (path / STORE_FILE).is_file()


def read_index(store: Path) -> dict[str, Any]:
    """``options``; ``finished``; and ``nights``, which gives each name's ``key`` and ``source``."""
    index = read_json(store / STORE_FILE, "store")
    with damage_reported(store / STORE_FILE):
        nights = {}
        for name, night in index["nights"].items():
            nights[name] = {"key": night["key"], "source": night["source"]}
        if not all(night["key"].isalnum() for night in nights.values()):
            raise ValueError("a night's key is not one")
        return {"options": dict(index["options"]), "finished": index["finished"], "nights": nights}


def write_index(store: Path, options: ReadOptions, nights: Mapping[str, Any], finished: bool) -> None:
    given = {name: value for name, value in options.given().items() if name != "manifest"}
    write_json(store / STORE_FILE, "store", {"options": given, "finished": finished, "nights": nights})


def description_path(store: Path, key: str) -> Path:
    return store / "nights" / f"{key}.json"


def write_night(store: Path, key: str, night: Night, trim: str) -> None:
    path = description_path(store, key)
    array = path.with_suffix(".npy")
    write_array(array, night.signals)
    description = {field: getattr(night, field) for field in _PLAIN_FIELDS} | {
        "channels": night.channels,
        "start": night.start and night.start.isoformat(),
        "trim": trim,
        "reader": READER_VERSION,
        "bytes": array.stat().st_size,
        "stages": _digits(night.stages - UNSCORED),
        "second_stages": None if night.second_stages is None else _digits(night.second_stages - UNSCORED),
        "usable": _digits(night.usable),
    }
    write_json(path, "store", description)


def load_night(store: Path, key: str) -> Stored:
    path = description_path(store, key)
    array = path.with_suffix(".npy")
    if not path.is_file():
        raise InputError(f"{store} is damaged: {path} is missing. Run prepare again to restore it.")
    held = read_json(path, "store")
    with damage_reported(path):
        if not array.is_file() or array.stat().st_size != held["bytes"]:
            raise InputError(f"{array} ({held['name']}) is damaged or missing. Run prepare again.")
        count = len(held["stages"])
        second = held["second_stages"]
        night = Night(
            values=array.absolute(),
            stages=_numbers(held["stages"], count) + UNSCORED,
            second_stages=second and _numbers(second, count) + UNSCORED,
            usable=_numbers(held["usable"], count).astype(bool),
            channels=tuple(Channel(*channel) for channel in held["channels"]),
            start=held["start"] and datetime.fromisoformat(held["start"]),
            **{field: held[field] for field in _PLAIN_FIELDS},
        )
        return Stored(night, held["trim"], held.get("reader", 1))


def remove_unlisted(store: Path, keys: Iterable[str]) -> None:
    """Delete replaced nights, and what a killed writer left."""
    kept = set(keys)
    for folder in (store, store / "nights"):
        remove_partial(folder)
    for path in (store / "nights").glob("*"):
        if path.stem not in kept and path.suffix in (".npy", ".json"):
            path.unlink()


def read_store(store: Path, options: ReadOptions) -> list[Night]:
    index = read_index(store)
    if not index["nights"]:
        cause = "no night could be read" if index["finished"] else "its preparation has not finished"
        raise InputError(f"{store} is empty: {cause}. Run the same prepare command again.")
    if not index["finished"]:
        notice(f"The last preparation of {store} has not finished. Its earlier nights are used.")
    loaded = [load_night(store, listed["key"]) for listed in index["nights"].values()]
    _mention_earlier_reader(store, loaded)
    prepared_with = _MEANT_BY_DEFAULT | index["options"]
    for name, value in options.given().items():
        if prepared_with.get(name) == value:
            continue
        if not all(_agrees(night, trim, name, value) for night, trim, _ in loaded):
            raise InputError(
                f"{store} is already prepared, and not with {flag(name, value)}. "
                "Leave that out, or prepare the recordings again with it."
            )
    return with_copies_resolved([stored.night for stored in loaded])


def _mention_earlier_reader(store: Path, loaded: list[Stored]) -> None:
    if n_earlier := sum(stored.reader != READER_VERSION for stored in loaded):
        notice(
            f"{n_earlier} night(s) of {store} were prepared by another version, which may have misplaced "
            "their stages. Run the same prepare command again, or `ssl-sleep check` on the store."
        )


def with_copies_resolved(nights: Sequence[Night]) -> list[Night]:
    """Make a copied night one person with its original; keep stand-in signals from joining people."""
    by_fingerprint = defaultdict(list)
    for night in nights:
        if night.fingerprint:
            by_fingerprint[night.fingerprint].append(night)
    groups = [group for group in by_fingerprint.values() if len({night.person for night in group}) > 1]
    resolved: dict[Night, Night] = {}
    for group in groups:
        original = group[0]
        if all(_may_be_copy(night, original) for night in group[1:]):
            resolved |= {night: replace(night, person=original.person) for night in group}
        else:
            resolved |= {night: replace(night, fingerprint="") for night in group}
    if groups:
        first, second = groups[0][:2]
        notice(
            f"{len(resolved)} nights share their samples with another, such as {first.name} and "
            f"{second.name}. They count as one person unless their stages or named people differ. "
            "Remove any that are copies."
        )
    return [resolved.get(night, night) for night in nights]


def _may_be_copy(night: Night, original: Night) -> bool:
    names_no_person = night.subject == night.name
    return names_no_person and np.array_equal(night.stages, original.stages)


def _agrees(night: Night, trim: str, option: str, value: Any) -> bool:
    if option in ("eeg", "eog"):
        held = [channel.name for channel in night.channels if channel.role == option]
        wanted = [name for name in value if name.casefold() != "none"]
        as_held = [Derivation(index) for index in range(len(held))]
        return [find_channel(name, held) for name in wanted] == as_held
    if option == "cohort":
        return value in night.cohort
    return option == "trim" and value == trim


def _digits(values: np.ndarray) -> str:
    return (values.astype(np.uint8) + ord("0")).tobytes().decode()


def _numbers(digits: str, count: int) -> np.ndarray:
    values = np.frombuffer(digits.encode(), np.uint8) - ord("0")
    if len(values) != count or values.max() > N_STAGES:
        raise ValueError("its stages are not whole")
    return values.astype(np.int8)
