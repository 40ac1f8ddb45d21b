"""What a file's name says of its night, and the files beside a night that are not read."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

SCORER = r"(?:scorer|expert|rater)[\W_]*([12])$"
SAYS_STAGES = re.compile("hyp|hipno|stag|stadi|scor|expert|rater")

SAMPLED_CHARACTERS = 2**16
MOST_CODES = 20

_NUMBER = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?")
_SIGNAL_WORDS = r"psg|eeg|raw|signals?|recording"
_SCORING_WORDS = (
    r"h[iy]p(?:no(?:gram(?:me?|ma|a)?)?)?|(?:sleep)?(?:stag(?:es?|ing)|scor(?:es?|ed|ing)|profile)|sleep|labels?"
    r"|annot(?:ations?)?|events?|nsrr|profusion|export|manual|30s|edf|bdf|rec"
)
_NO_SCORING = re.compile(
    r"^(?:readme|licen|manifest|participants|dataset_description|simulated\.json)|\.ssl-sleep\.|_description\.txt$"
    r"|_(?:eeg|scans|channels|electrodes|coordsystem|events)\.json$|_(?:scans|channels|electrodes)\.tsv$"
    r"|\.(?:png|jpe?g|gif|svg|tiff?|bmp|pdf|docx?|html?|avi|mp4|mov|wav|md5|sha\d+|py|ipynb|m|r|sh|md)$"
)
_COMPANIONS = (
    ".vmrk",
    ".eeg",
    ".dat",
    ".fdt",
    ".mat",
    ".21e",
    ".pnt",
    ".log",
    ".dpa",
    ".dpo",
    ".cef",
    ".ceo",
)
_HAVE_COMPANIONS = (".vhdr", ".set", ".hea", ".eeg", ".cdt", ".lay")


def night_in(stem: str) -> str:
    """A file's name without the words that say what kind of file it is."""
    words = rf"{_SIGNAL_WORDS}|{_SCORING_WORDS}"
    stem = re.sub(SCORER, "", stem.casefold())
    return "-".join(word for word in re.split(r"[\W_]+", stem) if word and not re.fullmatch(words, word))


def may_be_scoring(path: Path) -> bool:
    return not _NO_SCORING.search(path.name.lower())


def holds_samples(path: Path) -> bool:
    """A recording exported as text: every column holds numbers, of more kinds than stages have."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or not path.is_file():
        return False
    with suppress(OSError), path.open(encoding="latin-1") as file:
        lines = file.read(SAMPLED_CHARACTERS).splitlines()
        rows = [re.split(r"[\s,;]+", line.strip()) for line in lines[len(lines) // 2 : -1]]
        are_numbers = all(_NUMBER.fullmatch(cell) for row in rows for cell in row)
        return are_numbers and min(map(len, map(set, zip(*rows, strict=False))), default=0) > MOST_CODES
    return False


def by_night(files: Iterable[Path]) -> dict[str, list[Path]]:
    """Those that may be scorings, under each start of their name: ``p1_AB.rml`` is also p1's."""
    found = defaultdict(list)
    for path in filter(may_be_scoring, files):
        words = night_in(path.stem).split("-")
        starts = {"-".join(words[:count]) for count in range(1, len(words) + 1)}
        for start in starts | {re.sub(r"(?<=\d)[a-z]{3,}$", "", start) for start in starts}:
            found[start].append(path)
    return found


def is_companion(path: Path) -> bool:
    """Whether it holds the samples or markers of a recording beside it."""
    headers = [path.with_suffix(suffix) for suffix in _HAVE_COMPANIONS if suffix != path.suffix.lower()]
    return path.suffix.lower() in _COMPANIONS and any(header.exists() for header in headers)
