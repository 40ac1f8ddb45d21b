"""A lab's own recordings, each with a hypnogram of the same name, stages of its own, or neither."""

import re
from collections import defaultdict
from pathlib import Path

from ssl_sleep.core.errors import notice
from ssl_sleep.data.cohorts.base import Cohort, Entry, nearest
from ssl_sleep.data.hypnograms import READERS, read_scoring
from ssl_sleep.data.hypnograms.scoring import Scoring
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals.edf import RECORDING_FIELD

_SIGNAL_WORDS = r"psg|eeg|raw|signals?|recording"
_SCORING_WORDS = (
    r"hyp(?:no(?:gram(?:me?)?)?)?|(?:sleep)?(?:stag(?:es?|ing)|scor(?:es?|ed|ing)|profile)|sleep|labels?"
    r"|annot(?:ations?)?|events?|nsrr|profusion|export|manual|30s|edf|bdf|rec"
)
_OUR_OUTPUT = re.compile(rb"^onset,stage,p_W| ssl_sleep ")
_SCORER = r"(?:scorer|expert|rater)[\W_]*([12])$"
_SAYS_STAGES = re.compile("hyp|stag|scor|expert|rater")
_NO_HYPNOGRAM = re.compile("(?i)readme|licen|manifest")

Key = tuple[object, ...]


class Lab(Cohort):
    name = "lab"

    def claims(self, path: Path) -> bool:
        return True

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        candidates = [path for path in others if path.suffix.lower() in READERS.keys() - {".mat"}]
        hypnograms = _paired(recordings, candidates)
        paired = set().union(*hypnograms.values())
        strays = [path for path in candidates if path not in paired and not _NO_HYPNOGRAM.match(path.name)]
        if strays and not options.manifest and len(hypnograms) < len(recordings):
            notice(
                f"{len(strays)} file(s) such as {strays[0]} fit no single recording, and are not read. "
                "If they are hypnograms, name them like their recordings or list them in a --manifest."
            )
        return [self._entry(path, nearest(path, hypnograms.get(path, []))) for path in recordings]

    def read_hypnogram(self, path: Path, options: ReadOptions) -> Scoring:
        scoring = read_scoring(path, options)
        with path.open("rb") as file:
            if _OUR_OUTPUT.search(file.read(RECORDING_FIELD.stop)):
                notice(f"{path} was written by `ssl-sleep score`. Its stages are used as if they were true.")
        return scoring

    def _entry(self, path: Path, found: list[Path]) -> Entry:
        # Beside a file that says it holds stages, one that says "events" or nothing holds something else.
        saying_so = [file for file in found if _SAYS_STAGES.search(file.name.lower())]
        found = sorted(saying_so or found)
        scorers = [match[1] for file in found if (match := re.search(_SCORER, file.stem.lower()))]
        are_two_scorers = scorers == ["1", "2"] and len(found) == 2
        problem = ""
        if len({file.stem for file in found}) > 1 and not are_two_scorers:
            names = ", ".join(file.name for file in found)
            problem = f"{path} has several hypnograms ({names}). Keep one, or choose it in a --manifest."
        elif len(found) > 1 and not scorers:
            found.sort(key=lambda file: list(READERS).index(file.suffix.lower()))
            notice(f"{path} has its hypnogram in several formats; {found[0].name} is read.")
            found = found[:1]
        return Entry(self, path, path.stem, self.name, None, tuple(found), problem=problem)


def _paired(recordings: list[Path], candidates: list[Path]) -> dict[Path, list[Path]]:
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
    night = _night(path)
    keys: list[Key] = [("stem", path.stem.casefold(), path.parent), ("night", night, path.parent)]
    if night:
        keys += [("night", night, path.parent.name), ("night", night)]
    return keys


def _folder_key(path: Path) -> Key:
    return "folder", path.parent


def _owners(hypnogram: Path, index: dict[Key, list[Path]]) -> list[Path]:
    keys = _name_keys(hypnogram)
    if not _night(hypnogram):  # a file called just "hypnogram" belongs to the only recording in its folder
        keys.append(_folder_key(hypnogram))
    for key in keys:
        if found := nearest(hypnogram, index.get(key, [])):
            is_one_night = len({(path.parent, path.stem) for path in found}) == 1
            return found if is_one_night else []
    return []


def _night(path: Path) -> str:
    """A file's name without the words that say what kind of file it is."""
    words = rf"{_SIGNAL_WORDS}|{_SCORING_WORDS}"
    stem = re.sub(_SCORER, "", path.stem.casefold())
    kept = [word for word in re.split(r"[\W_]+", stem) if word and not re.fullmatch(words, word)]
    return "-".join(kept)
