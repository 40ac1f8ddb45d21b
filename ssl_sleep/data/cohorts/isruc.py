"""ISRUC-Sleep. Its numbers restart in each subgroup, and only the folders say which subgroup a file is of.

Subgroups I and III are laid out as PERSON/PERSON.rec, and II as PERSON/NIGHT/NIGHT.rec. The archives have
no folder for the subgroup, so users invent one, or leave it out.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from ssl_sleep.core.errors import notice
from ssl_sleep.data.cohorts.base import Cohort, Entry, folders_above, nearest
from ssl_sleep.data.hypnograms.scoring import Scoring, listed
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals.base import Recording

SUBGROUPS = {"isruc-1": 1, "isruc-2": 2, "isruc-3": 3}
PEOPLE_IN_II = 8
NIGHTS_IN_II = 2
PEOPLE_IN_III = 10
EPOCHS_CUT_FROM_EXTRACTS = 30
NAMING_DEPTH = 4  # a folder further above a file is about something else

_FILE = re.compile(r"(?:subject)?(\d+)(?:\.rec|\.edf|\.mat|_(?P<scorer>[12])\.(?:txt|xlsx))", re.IGNORECASE)
_PREFERENCE = (".rec", ".edf", ".mat", ".txt", ".xlsx")
_NUMERAL = r"[\W_]*(i{1,3}|[123])(?![a-z\d])"
# subgroupI, ISRUC_S3 and ISRUC-III can mean nothing else. group1, s1 and iii can.
_CLEAR_NAME = re.compile(rf"(?:sub[\W_]*group|isruc(?:[\W_]*sleep)?[\W_]*s?|isruc.*group){_NUMERAL}")
_VAGUE_NAME = re.compile(rf"(?:group|^s|^(?=i+$)){_NUMERAL}")


class Isruc(Cohort):
    name = "isruc"
    # Frontal leads are nearest to Sleep-EDF's Fpz-Cz; one night has central ones only.
    eeg = ("F4-A1",)
    eog = ("LOC-A2",)
    stage_codes = "isruc"
    access = "Download ISRUC-Sleep from https://sleeptight.isr.uc.pt/ and unpack its .rar files."

    def claims(self, path: Path) -> bool:
        if not _FILE.fullmatch(path.name):
            return False
        if _is_extract(path) or _has_beside(path, ("_1.txt", "_1.xlsx")):
            return True
        has_labs_hypnogram = _has_beside(path, (".txt", ".csv"))
        return path.suffix.lower() == ".rec" and not has_labs_hypnogram and _lies_in_isruc_folder(path)

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        paths = [path for path in recordings if _FILE.fullmatch(path.name)]
        subgroups = _subgroups(paths, options.cohort)
        hypnograms = [path for path in others if _scorer(path)]
        entries = []
        first_copies: dict[tuple[object, ...], Path] = {}
        for path in sorted(paths, key=_preference):
            entry = self._entry(path, subgroups[path], hypnograms)
            # One night may be here as .rec, as a copy named .edf, and as an extract.
            first = first_copies.setdefault((entry.cohort, entry.subject, _number(path)), path)
            if first.suffix == path.suffix:
                entries.append(entry)
        strangers = [path for path in recordings if path not in subgroups]
        return [*sorted(entries, key=_order), *super().entries(strangers, others, options)]

    def scorings(self, entry: Entry, recording: Recording, options: ReadOptions) -> list[Scoring]:
        scorings = super().scorings(entry, recording, options)
        if not _is_extract(entry.path):
            return scorings
        return [
            listed(scoring.path, scoring.stages[:-EPOCHS_CUT_FROM_EXTRACTS].tolist(), None)
            for scoring in scorings
        ]

    def _entry(self, path: Path, subgroup: int, hypnograms: list[Path]) -> Entry:
        own = _hypnograms_of(path, subgroup, hypnograms)
        entry = Entry(self, path, path.stem, f"isruc-{subgroup}", str(_number(path)), own)
        if subgroup != 2:
            return entry
        person = _person_in_ii(path)
        entry = replace(entry, name=f"{person}-{_number(path)}", subject=str(person))
        if person:
            return entry
        problem = f"{path} is not in a folder that numbers its person, as in subgroupII/7/1/1.rec. Move it."
        return replace(entry, problem=problem)


# Which subgroup a recording is of


def _subgroups(paths: list[Path], cohort: str | None) -> dict[Path, int]:
    """By ``--cohort``, else by a clear name, else by vague names that fit the layout, else by the layout."""
    if cohort and cohort.lower() in SUBGROUPS:
        return dict.fromkeys(paths, SUBGROUPS[cohort.lower()])
    subgroups = {path: subgroup for path in paths if (subgroup := _clearly_named(path))}

    rest = [path for path in paths if path not in subgroups]
    if rest:
        subgroups |= _by_vague_names(rest, _folders_above_all(paths))

    rest = [path for path in paths if path not in subgroups]
    if rest:
        guess = _by_layout(rest)
        notice(
            f"No folder above {rest[0]} names its ISRUC subgroup. By its layout it is read as "
            f"isruc-{guess}; if that is wrong, give --cohort isruc-1, isruc-2 or isruc-3."
        )
        subgroups |= dict.fromkeys(rest, guess)
    return subgroups


def _clearly_named(path: Path) -> int | None:
    folders = folders_above(path)
    near = folders[:NAMING_DEPTH]
    # A vague name nearby never hides a clear one, however far up that is.
    if _named_folder(near, _VAGUE_NAME):
        return _subgroup_named(folders, _CLEAR_NAME)
    return _subgroup_named(near, _CLEAR_NAME)


def _by_vague_names(paths: list[Path], shared: set[Path]) -> dict[Path, int]:
    """Names such as I and III count only where they tell recordings apart, and all fit what they hold.

    The ``shared`` folders lie above every recording, and may have nothing to do with ISRUC.
    """
    contents = _vaguely_named_folders(paths, shared) or _folders_numbered_as_subgroups(paths, shared)
    if not contents or not all(
        _fits(folder, subgroup, held) for (folder, subgroup), held in contents.items()
    ):
        return {}
    readings = ", ".join(f"{folder} as isruc-{subgroup}" for folder, subgroup in contents)
    notice(
        f"These folders are taken for ISRUC's subgroups: {readings}. "
        "If that is wrong, name them subgroupI, subgroupII or subgroupIII, or give --cohort."
    )
    return {path: subgroup for (_, subgroup), held in contents.items() for path in held}


def _vaguely_named_folders(paths: list[Path], shared: set[Path]) -> dict[tuple[Path, int], list[Path]]:
    contents = defaultdict(list)
    for path in paths:
        if named := _named_folder(_own_folders(path, shared), _VAGUE_NAME):
            contents[named].append(path)
    return contents


def _folders_numbered_as_subgroups(
    paths: list[Path], shared: set[Path]
) -> dict[tuple[Path, int], list[Path]]:
    """Folders called 1, 2 and 3, unless they may as well be people."""
    contents = defaultdict(list)
    are_people = True
    for path in paths:
        folders = [folder for folder in _numbered_folders(path) if folder not in shared]
        if not folders or int(folders[-1].name) not in SUBGROUPS.values():
            return {}
        contents[folders[-1], int(folders[-1].name)].append(path)
        is_nested = len(folders) > 1 and int(folders[1].name) != _number(path)
        if is_nested and (_number(path) > NIGHTS_IN_II or len(folders) > 2):
            are_people = False
    if are_people:
        return {}
    return contents


def _by_layout(paths: list[Path]) -> int:
    if _folders_of_nights(paths):
        return 2
    if max(map(_number, paths)) > PEOPLE_IN_III:
        return 1
    return 3


def _fits(folder: Path, subgroup: int, paths: list[Path]) -> bool:
    """Whether ``folder``, which holds ``paths``, may be all or part of ``subgroup``."""
    highest = max(map(_number, paths))
    if subgroup == 2:
        tells_people_from_nights = any(_person_in_ii(path) not in (None, _number(path)) for path in paths)
        return highest <= NIGHTS_IN_II and tells_people_from_nights
    if _folders_of_nights(paths) - {folder}:
        return False
    return subgroup == 1 or highest <= PEOPLE_IN_III


def _folders_of_nights(paths: list[Path]) -> set[Path]:
    """The folders that look like a person of subgroup II. 1/1/1.rec may be anyone, unpacked one too deep."""
    held = defaultdict(set)
    for path in paths:
        folders = _numbered_folders(path)
        if len(folders) > 1:
            held[folders[1]].add(_number(path))
    found = set()
    for folder, numbers in held.items():
        person = int(folder.name)
        if person <= PEOPLE_IN_II and max(numbers) <= NIGHTS_IN_II and numbers != {person}:
            found.add(folder)
    return found


# Which hypnograms are a recording's


def _hypnograms_of(path: Path, subgroup: int, hypnograms: list[Path]) -> tuple[Path, ...]:
    """The first scorer's, and then the second's."""
    offered = [other for other in hypnograms if _may_belong(other, path, subgroup)]
    doubtful = [other for other in offered if _is_vaguely_of_another(other, path, subgroup)]
    chosen = []
    for scorer in ("1", "2"):
        theirs = [other for other in offered if _scorer(other) == scorer and other not in doubtful]
        if not theirs:
            break
        chosen.append(min(nearest(path, theirs), key=_preference))
    if doubtful and not chosen:
        notice(
            f"{doubtful[0]} is not read with {path}, as its folder's name suggests another ISRUC subgroup. "
            "If they belong together, put them in one folder."
        )
    return tuple(chosen)


def _may_belong(hypnogram: Path, path: Path, subgroup: int) -> bool:
    if _number(hypnogram) != _number(path):
        return False
    if hypnogram.parent == path.parent:
        return True
    if subgroup == 2:  # every person has a night of this number
        return False
    if _clearly_named(hypnogram) not in (None, subgroup, _clearly_named(path)):
        return False
    # An extract is a copy of a recording, and may share its hypnogram.
    return _is_extract(path) or not _has_own_recording(hypnogram)


def _is_vaguely_of_another(hypnogram: Path, path: Path, subgroup: int) -> bool:
    if _clearly_named(hypnogram):
        return False
    folders = _own_folders(hypnogram, _folders_above_all([hypnogram, path]))
    return _subgroup_named(folders, _VAGUE_NAME) not in (None, subgroup)


def _has_own_recording(hypnogram: Path) -> bool:
    stem = hypnogram.stem.rpartition("_")[0]
    return _has_beside(hypnogram.with_stem(stem), (".rec", ".edf"))


# What folders and file names say


def _lies_in_isruc_folder(path: Path) -> bool:
    folders = folders_above(path)
    is_laid_out_alike = folders[0].name == path.stem
    if not is_laid_out_alike:
        folders = folders[:NAMING_DEPTH]
    return any("isruc" in folder.name.lower() for folder in folders) or bool(_clearly_named(path))


def _named_folder(folders: Iterable[Path], pattern: re.Pattern[str]) -> tuple[Path, int] | None:
    """The first of ``folders`` that ``pattern`` finds a subgroup in, and that subgroup."""
    for folder in folders:
        if match := pattern.search(folder.name.lower()):
            numeral = match[1]
            return folder, int(numeral) if numeral.isdigit() else len(numeral)
    return None


def _subgroup_named(folders: Iterable[Path], pattern: re.Pattern[str]) -> int | None:
    named = _named_folder(folders, pattern)
    return named[1] if named else None


def _folders_above_all(paths: Sequence[Path]) -> set[Path]:
    return set.intersection(*(set(folders_above(path)) for path in paths))


def _own_folders(path: Path, shared: set[Path]) -> list[Path]:
    return [folder for folder in folders_above(path)[:NAMING_DEPTH] if folder not in shared]


def _numbered_folders(path: Path) -> list[Path]:
    """The folders named by a number, from that of ``path`` outwards: at most night, person and subgroup."""
    return list(takewhile(lambda folder: folder.name.isdecimal(), folders_above(path)[:3]))


def _person_in_ii(path: Path) -> int | None:
    """The number of the nearest folder that is not the night's own."""
    numbers = [int(folder.name) for folder in _numbered_folders(path)]
    if not numbers:
        return None
    if len(numbers) > 1 and numbers[0] == _number(path):
        return numbers[1]
    return numbers[0]


def _has_beside(path: Path, endings: Iterable[str]) -> bool:
    return any(path.with_name(path.stem + ending).exists() for ending in endings)


def _is_extract(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def _scorer(path: Path) -> str | None:
    match = _FILE.fullmatch(path.name)
    return match["scorer"] if match else None


def _number(path: Path) -> int:
    return int(re.findall(r"\d+", path.name)[0])


def _preference(path: Path) -> int:
    return _PREFERENCE.index(path.suffix.lower())


def _order(entry: Entry) -> tuple[str, int, str]:
    return entry.cohort, len(entry.subject or ""), f"{entry.subject} {entry.name}"
