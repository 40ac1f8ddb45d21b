"""Which of a lab's files are the hypnograms of which recording, going by their names and folders."""

from collections import defaultdict
from pathlib import Path

from ssl_sleep.data.cohorts.base import nearest
from ssl_sleep.data.reading.nearby import night_in

Key = tuple[object, ...]


def paired(recordings: list[Path], candidates: list[Path]) -> dict[Path, list[Path]]:
    """The ``candidates`` that may be each recording's hypnogram."""
    index = defaultdict(list)
    for path in recordings:
        for key in (*_name_keys(path), _folder_key(path)):
            index[key].append(path)
    hypnograms = defaultdict(list)
    for path in candidates:
        for owner in _owners(path, index):
            hypnograms[owner].append(path)
    return hypnograms


def _name_keys(path: Path) -> list[Key]:
    """The ways to match a recording with a hypnogram by name, surest first."""
    night = night_in(path.stem)
    keys: list[Key] = [("stem", path.stem.casefold(), path.parent), ("night", night, path.parent)]
    if night:
        keys += [("night", night, path.parent.name), ("night", night)]
    return keys


def _folder_key(path: Path) -> Key:
    return "folder", path.parent


def _owners(hypnogram: Path, index: dict[Key, list[Path]]) -> list[Path]:
    keys = _name_keys(hypnogram)
    # A file called just "hypnogram" belongs to the only recording in its folder.
    if not night_in(hypnogram.stem):
        keys.append(_folder_key(hypnogram))
    for key in keys:
        if found := nearest(hypnogram, index.get(key, [])):
            return found if _are_one_night(found, share_a_name=key[0] == "night") else []
    return []


def _are_one_night(recordings: list[Path], share_a_name: bool) -> bool:
    """As ``p1.edf`` is with ``p1.vhdr``, and with ``p1_raw.fif``."""
    if len({path.parent for path in recordings}) > 1:
        return False
    differ_in_format = len({path.suffix for path in recordings}) == len(recordings)
    return len({path.stem for path in recordings}) == 1 or (share_a_name and differ_in_format)
