"""ISRUC-Sleep. Its numbers restart in each subgroup, and only the folders say which subgroup a file is of."""

import re
from dataclasses import replace
from pathlib import Path

from ssl_sleep.core.errors import notice
from ssl_sleep.data.cohorts.base import Cohort, Entry, nearest
from ssl_sleep.data.hypnograms.scoring import Scoring, listed
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals.base import Recording

EPOCHS_CUT_FROM_EXTRACTS = 30
_FILE = re.compile(r"(?:subject)?(\d+)(?:\.rec|\.edf|\.mat|_(?P<scorer>[12])\.(?:txt|xlsx))", re.IGNORECASE)
_SUBGROUP = re.compile(
    r"(?:group|isruc(?:[\W_]*sleep)?[\W_]*s?|^s)[\W_]*(i{1,3}|[123])(?![a-z\d])|^(i{1,3})$"
)
_PREFERENCE = (".rec", ".edf", ".mat", ".txt", ".xlsx")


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
        is_scored = any(path.with_name(f"{path.stem}_1{suffix}").exists() for suffix in (".txt", ".xlsx"))
        is_named = "isruc" in str(path.absolute()).lower() or "subgroup" in str(path.absolute()).lower()
        return is_scored or path.suffix.lower() == ".mat" or (path.suffix.lower() == ".rec" and is_named)

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        paths = [path for path in recordings if _FILE.fullmatch(path.name)]
        subgroups = _subgroups(paths, options.cohort)
        scorings = [path for path in others if (match := _FILE.fullmatch(path.name)) and match["scorer"]]
        entries: dict[tuple[object, ...], Entry] = {}
        for path in sorted(paths, key=_preference):
            subgroup, number = subgroups[path], _number(path)
            person = _person_folder(path) if subgroup == 2 else number
            found = [p for p in scorings if _number(p) == number and _named_subgroup(p) in (None, subgroup)]
            if subgroup == 2 or path.suffix.lower() != ".mat":
                found = [p for p in found if p.parent == path.parent or (subgroup != 2 and not _is_taken(p))]
            first, second = (nearest(path, [p for p in found if p.stem.endswith(f"_{n}")]) for n in (1, 2))
            hypnograms = tuple(min(files, key=_preference) for files in (first, second) if files and first)
            entry = Entry(self, path, path.stem, f"isruc-{subgroup}", str(person), hypnograms)
            if subgroup == 2:
                problem = (
                    f"{path} is not in a folder that numbers its person, as in subgroupII/7/1/1.rec. Move it."
                )
                entry = replace(entry, name=f"{person}-{number}", problem="" if person else problem)
            # One night may be here as .rec, as a copy named .edf, and as an extract.
            earlier = entries.setdefault((subgroup, person, number), entry)
            if earlier.path != path and earlier.path.suffix == path.suffix:
                entries[subgroup, person, number, path] = entry
        strangers = [path for path in recordings if path not in subgroups]
        return [*sorted(entries.values(), key=_order), *super().entries(strangers, others, options)]

    def scorings(self, entry: Entry, recording: Recording, options: ReadOptions) -> list[Scoring]:
        scorings = super().scorings(entry, recording, options)
        if entry.path.suffix.lower() != ".mat":
            return scorings
        return [listed(s.path, s.stages[:-EPOCHS_CUT_FROM_EXTRACTS].tolist(), None) for s in scorings]


def _subgroups(paths: list[Path], cohort: str | None) -> dict[Path, int]:
    if cohort and cohort[-1].isdigit():
        return dict.fromkeys(paths, int(cohort[-1]))
    known = {path: subgroup for path in paths if (subgroup := _named_subgroup(path))}
    rest = {path: _numbered_folders(path) for path in paths if path not in known}
    if not rest:
        return known
    nested = {
        path: folders for path, folders in rest.items() if len(folders) > 1 and folders[-2] != _number(path)
    }
    if any(_number(path) > 2 or len(folders) > 2 for path, folders in nested.items()) and all(
        folders[:1] in ([1], [2], [3]) for folders in rest.values()
    ):
        return known | {path: folders[0] for path, folders in rest.items()}
    guess = 2 if nested else 1 if max(map(_number, rest)) > 10 else 3
    notice(
        f"No folder above {next(iter(rest))} names its ISRUC subgroup. By its layout it is read as "
        f"isruc-{guess}; if that is wrong, give --cohort isruc-1, isruc-2 or isruc-3."
    )
    return known | dict.fromkeys(rest, guess)


def _named_subgroup(path: Path) -> int | None:
    for folder in path.absolute().parents[:4]:
        if match := _SUBGROUP.search(folder.name.lower()):
            numeral = match[1] or match[2]
            return int(numeral) if numeral.isdigit() else len(numeral)
    return None


def _numbered_folders(path: Path) -> list[int]:
    """The unbroken run of folders named by a number that ends at ``path``, outermost first."""
    numbers: list[int] = []
    for folder in path.absolute().parents[:3]:
        if not folder.name.isdecimal():
            break
        numbers.insert(0, int(folder.name))
    return numbers


def _person_folder(path: Path) -> int | None:
    """In subgroup II a file and its folder are named after the night, and the one above after the person."""
    folders = _numbered_folders(path)
    return (
        folders[-2] if len(folders) > 1 and folders[-1] == _number(path) else folders[-1] if folders else None
    )


def _is_taken(scoring: Path) -> bool:
    return any(scoring.with_name(scoring.stem[:-2] + suffix).exists() for suffix in (".rec", ".edf"))


def _number(path: Path) -> int:
    return int(re.findall(r"\d+", path.name)[0])


def _preference(path: Path) -> int:
    return _PREFERENCE.index(path.suffix.lower())


def _order(entry: Entry) -> tuple[str, int, str]:
    return entry.cohort, len(entry.subject or ""), f"{entry.subject} {entry.name}"
