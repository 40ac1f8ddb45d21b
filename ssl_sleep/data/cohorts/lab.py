"""A lab's own recordings, each with a hypnogram of the same name, stages of its own, or neither."""

import re
from collections import defaultdict
from pathlib import Path

from ssl_sleep.data.cohorts.base import Cohort, Entry, nearest
from ssl_sleep.data.hypnograms import READERS, read_scoring
from ssl_sleep.data.hypnograms.scoring import Scoring
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.errors import notice

_SIGNAL_WORDS = r"psg|eeg|raw|signals?|recording"
_SCORING_WORDS = (
    r"hyp(?:no(?:gram(?:me?)?)?)?|(?:sleep)?(?:stag(?:es?|ing)|scor(?:es?|ed|ing)|profile)|sleep|labels?"
    r"|annot(?:ations?)?|events?|nsrr|profusion|export|manual|\d+s|edf|bdf|rec"
)
_SCORER = r"(?:scorer|expert|rater)[\W_]*([12])$"


class Lab(Cohort):
    name = "lab"

    def claims(self, path: Path) -> bool:
        return True

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        candidates = [path for path in others if path.suffix.lower() in READERS.keys() - {".mat"}]
        hypnograms, owners, neighbours = defaultdict(list), defaultdict(list), defaultdict(list)
        for path in recordings:
            owners[_night(path)].append(path)
            neighbours[path.parent].append(path)
        for path in candidates:
            # A file called just "hypnogram" belongs to the only recording in its folder.
            beside = neighbours[path.parent]
            claimants = owners[_night(path)] or (beside if len(beside) == 1 and not _night(path) else [])
            for owner in nearest(path, claimants):
                hypnograms[owner].append(path)
        paired = {path for found in hypnograms.values() for path in found}
        strays = [
            path
            for path in candidates
            if path not in paired and not re.match("(?i)readme|licen|manifest", path.name)
        ]
        if strays and not options.manifest and len(hypnograms) < len(recordings):
            notice(
                f"{len(strays)} file(s) such as {strays[0]} are named after no recording, and are not read. "
                "If they are hypnograms, name them like their recordings or list them in a --manifest."
            )
        return [self._entry(path, nearest(path, hypnograms.get(path, []))) for path in recordings]

    def read_hypnogram(self, path: Path, options: ReadOptions) -> Scoring:
        return read_scoring(path, options)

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


def _night(path: Path) -> str:
    """A file's name without the words that say what kind of file it is."""
    words = rf"{_SIGNAL_WORDS}|{_SCORING_WORDS}"
    stem = re.sub(_SCORER, "", path.stem.casefold())
    kept = [word for word in re.split(r"[\W_]+", stem) if word and not re.fullmatch(words, word)]
    return "-".join(kept)
