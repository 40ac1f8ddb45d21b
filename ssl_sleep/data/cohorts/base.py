"""What a cohort knows: its files, its people, its channels and its conventions."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms import read_scoring
from ssl_sleep.data.hypnograms.events import embedded_scoring
from ssl_sleep.data.hypnograms.scoring import Scoring
from ssl_sleep.data.night import digest
from ssl_sleep.data.options import ReadOptions, Trim
from ssl_sleep.data.signals import EDF_SUFFIXES, open_recording
from ssl_sleep.data.signals.base import Recording


@dataclass(frozen=True)
class Entry:
    """A night that has been found and not yet read."""

    reader: "Cohort"
    path: Path
    name: str
    cohort: str
    subject: str | None
    """None where nothing says who was recorded."""
    hypnograms: tuple[Path, ...] = ()
    """One for each scorer."""
    sidecars: tuple[Path, ...] = ()
    """Other files that the night depends on."""
    site: str = ""
    """Tells apart sources that number their people alike."""
    eeg: tuple[str, ...] = ()
    eog: tuple[str, ...] = ()
    problem: str = ""
    """Why it cannot be read, if that is plain from the folder."""
    parts: tuple[tuple[float, "Entry"], ...] = ()
    """For a night in several files: the second at which each begins, and that file as a night of its own."""
    copies: tuple["Entry", ...] = ()
    """The same night in other formats, which are not read."""

    @property
    def files(self) -> list["Entry"]:
        """Each of its recordings as a night of its own."""
        return [*([part for _, part in self.parts] or [self]), *self.copies]


class Cohort:
    """By default a file's name says whose it is, and its hypnogram has the same night in its name."""

    name: ClassVar[str]
    pattern: ClassVar[str] = "(?!)"
    """Matches the start of a file's name, with the groups ``night`` and, in it, ``subject``."""
    hypnogram_endings: ClassVar[tuple[str, ...]] = ()
    """In lower case, best first."""
    eeg: ClassVar[tuple[str, ...]] = ()
    """The default channel, and what stands in for it."""
    eog: ClassVar[tuple[str, ...]] = ()
    aliases: ClassVar[Mapping[str, str]] = {}
    """The derivation behind each label that does not name one, keyed in lower case without punctuation."""
    trim: ClassVar[Trim] = "none"
    stage_codes: ClassVar[str | None] = None
    scoring_outlasts_signal: ClassVar[bool] = False
    access: ClassVar[str] = ""
    """Where to get it."""

    def match(self, name: str) -> re.Match[str] | None:
        return re.match(self.pattern, name, re.IGNORECASE)

    def claims(self, path: Path) -> bool:
        return bool(self.match(path.name))

    def subject_of(self, name: str) -> str | None:
        match = self.match(name)
        return match["subject"].upper() if match else None

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        """The nights of ``recordings``, with their hypnograms from among ``others``."""
        by_night = self._hypnograms_by_night(others)
        entries = []
        for path in recordings:
            match = self.match(path.name)
            offered = by_night.get(match["night"].lower(), []) if match else []
            hypnograms = tuple(nearest(path, offered)[:1])
            entries.append(Entry(self, path, path.stem, self.name, self.subject_of(path.name), hypnograms))
        return entries

    def open(self, entry: Entry) -> Recording:
        return open_recording(entry.path)

    def scorings(self, entry: Entry, recording: Recording, options: ReadOptions) -> list[Scoring]:
        """Each scorer's stages: from the hypnograms, else from the recording's own annotations."""
        options = replace(options, stage_codes=options.stage_codes or self.stage_codes)
        if not entry.hypnograms:
            embedded = embedded_scoring(recording, options)
            return [embedded] if embedded else []
        scorings = [self.read_hypnogram(entry.hypnograms[0], options)]
        if len(entry.hypnograms) > 1:
            try:
                scorings.append(self.read_hypnogram(entry.hypnograms[1], options))
            except InputError as error:
                if options.scorer == 2:
                    raise
                notice(f"The second scorer is left out: {error}")
        return scorings

    def read_hypnogram(self, path: Path, options: ReadOptions) -> Scoring:
        # Published cohorts count from the start of the recording, whatever anonymising did to the clocks.
        scoring = read_scoring(path, options)
        return replace(scoring, clock=None, rivals=()) if path.suffix.lower() in EDF_SUFFIXES else scoring

    def _hypnograms_by_night(self, files: list[Path]) -> dict[str, list[Path]]:
        """For each night, its files with the best ending that it has."""
        best: dict[str, list[Path]] = {}
        for ending in self.hypnogram_endings:
            with_ending = defaultdict(list)
            for path in files:
                if path.name.lower().endswith(ending) and (match := self.match(path.name)):
                    with_ending[match["night"].lower()].append(path)
            for night, paths in with_ending.items():
                best.setdefault(night, paths)
        return best


def person_digest(cohort: str, site: str, subject: str) -> str:
    if site:
        return digest(cohort, site, subject)
    return digest(cohort, subject)


def folders_above(path: Path) -> list[Path]:
    """From its own folder outwards. A folder that the path leaves again by ``..`` is not one of them."""
    folder = path.absolute().parent
    if ".." in folder.parts:
        folder = folder.resolve()
    return [folder, *folder.parents]


def nearest(path: Path, candidates: Iterable[Path]) -> list[Path]:
    """Those of ``candidates`` that are closest to ``path`` in the tree of folders."""

    def distance(other: Path) -> tuple[int, int]:
        shared_folders = set(path.parents) & set(other.parents)
        return -len(shared_folders), len(other.parts)

    ranked = sorted(candidates, key=distance)
    return [other for other in ranked if distance(other) == distance(ranked[0])]
