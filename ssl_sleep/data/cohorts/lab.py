"""A lab's own recordings, each with a hypnogram of the same name, stages of its own, or neither."""

import re
from collections import defaultdict
from pathlib import Path

from ssl_sleep.core.errors import notice
from ssl_sleep.data.cohorts.base import Cohort, Entry, nearest
from ssl_sleep.data.hypnograms import READERS, read_scoring
from ssl_sleep.data.hypnograms.scoring import Scoring
from ssl_sleep.data.options import ReadOptions

_SIGNAL_WORDS = r"psg|eeg|raw|signals?|recording"
_SCORING_WORDS = (
    r"hyp(?:no(?:gram(?:me?)?)?)?|(?:sleep)?(?:stag(?:es?|ing)|scor(?:es?|ed|ing)|profile)|sleep|labels?"
    r"|annot(?:ations?)?|events?|nsrr|profusion|export|manual|30s|edf|bdf|rec"
)
_OUR_OUTPUT = re.compile(rb"^onset,stage,p_W| ssl_sleep ")
_SCORER = r"(?:scorer|expert|rater)[\W_]*([12])$"


class Lab(Cohort):
    name = "lab"

    def claims(self, path: Path) -> bool:
        return True

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        candidates = [path for path in others if path.suffix.lower() in READERS.keys() - {".mat"}]
        index: dict[tuple[object, ...], list[Path]] = defaultdict(list)
        hypnograms = defaultdict(list)
        for path in recordings:
            for key in _keys(path):
                index[key].append(path)
        for path in candidates:
            for owner in _owners(path, index):
                hypnograms[owner].append(path)
        paired = {path for found in hypnograms.values() for path in found}
        strays = [
            path
            for path in candidates
            if path not in paired and not re.match("(?i)readme|licen|manifest", path.name)
        ]
        if strays and not options.manifest and len(hypnograms) < len(recordings):
            notice(
                f"{len(strays)} file(s) such as {strays[0]} fit no single recording, and are not read. "
                "If they are hypnograms, name them like their recordings or list them in a --manifest."
            )
        return [self._entry(path, nearest(path, hypnograms.get(path, []))) for path in recordings]

    def read_hypnogram(self, path: Path, options: ReadOptions) -> Scoring:
        scoring = read_scoring(path, options)
        with path.open("rb") as file:
            if _OUR_OUTPUT.search(file.read(168)):
                notice(f"{path} was written by `ssl-sleep score`. Its stages are used as if they were true.")
        return scoring

    def _entry(self, path: Path, found: list[Path]) -> Entry:
        # Beside a file that says it holds stages, one that says "events" or nothing holds something else.
        found = sorted([p for p in found if re.search("hyp|stag|scor|expert|rater", p.name.lower())] or found)
        scorers = [match[1] for p in found if (match := re.search(_SCORER, p.stem.lower()))]
        problem = ""
        if len({p.stem for p in found}) > 1 and (scorers != ["1", "2"] or len(found) > 2):
            names = ", ".join(p.name for p in found)
            problem = f"{path} has several hypnograms ({names}). Keep one, or choose it in a --manifest."
        elif len(found) > 1 and not scorers:
            found.sort(key=lambda p: list(READERS).index(p.suffix.lower()))
            notice(f"{path} has its hypnogram in several formats; {found[0].name} is read.")
            found = found[:1]
        return Entry(self, path, path.stem, self.name, None, tuple(found), problem=problem)


def _keys(path: Path) -> list[tuple[object, ...]]:
    """The ways to match a recording with a hypnogram, surest first."""
    stem, night = path.stem.casefold(), _night(path)
    beside = [("stem", stem, path.parent), ("night", night, path.parent)]
    return [
        *beside,
        *([("night", night, path.parent.name), ("night", night)] if night else []),
        (path.parent,),
    ]


def _owners(hypnogram: Path, index: dict[tuple[object, ...], list[Path]]) -> list[Path]:
    *by_name, by_folder = _keys(hypnogram)
    # A file called just "hypnogram" belongs to the only recording in its folder.
    for key in by_name if _night(hypnogram) else [*by_name, by_folder]:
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
