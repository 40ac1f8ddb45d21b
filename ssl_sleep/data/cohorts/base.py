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
        return match["subject"].upper() if (match := self.match(name)) else None

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        """The nights of ``recordings``, with their hypnograms from among ``others``."""
        hypnograms = defaultdict(list)
        for rank, ending in enumerate(self.hypnogram_endings):
            for path in others:
                if path.name.lower().endswith(ending) and (match := self.match(path.name)):
                    hypnograms[match["night"].lower()].append((rank, path))
        entries = []
        for path in recordings:
            match = self.match(path.name)
            offered = hypnograms[match["night"].lower()] if match else []
            best = nearest(path, [found for rank, found in offered if rank == offered[0][0]])
            entries.append(
                Entry(self, path, path.stem, self.name, self.subject_of(path.name), tuple(best[:1]))
            )
        return entries

    def open(self, entry: Entry) -> Recording:
        return open_recording(entry.path)

    def scorings(self, entry: Entry, recording: Recording, options: ReadOptions) -> list[Scoring]:
        """Each scorer's stages: from the hypnograms, else from the recording's own annotations."""
        options = replace(options, stage_codes=options.stage_codes or self.stage_codes)
        if entry.hypnograms:
            scorings = [self.read_hypnogram(entry.hypnograms[0], options)]
            try:
                scorings += [self.read_hypnogram(path, options) for path in entry.hypnograms[1:2]]
            except InputError as error:
                if options.scorer == 2:
                    raise
                notice(f"The second scorer is left out: {error}")
            return scorings
        scoring = embedded_scoring(recording, options)
        return [scoring] if scoring else []

    def read_hypnogram(self, path: Path, options: ReadOptions) -> Scoring:
        # Published cohorts count from the start of the recording, whatever anonymising did to the clocks.
        scoring = read_scoring(path, options)
        return replace(scoring, clock=None) if path.suffix.lower() in EDF_SUFFIXES else scoring


def nearest(path: Path, candidates: Iterable[Path]) -> list[Path]:
    """Those of ``candidates`` that are closest to ``path`` in the tree of folders."""

    def distance(other: Path) -> tuple[int, int]:
        return -len(set(path.parents) & set(other.parents)), len(other.parts)

    ranked = sorted(candidates, key=distance)
    return [other for other in ranked if distance(other) == distance(ranked[0])]
