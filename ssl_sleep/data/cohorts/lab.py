"""A lab's own recordings, each with a hypnogram of the same name, stages of its own, or neither."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data import signals
from ssl_sleep.data.cohorts.base import Cohort, Entry, nearest
from ssl_sleep.data.cohorts.pairing import paired
from ssl_sleep.data.hypnograms import READERS, read_scoring
from ssl_sleep.data.hypnograms.aligning import aligned
from ssl_sleep.data.hypnograms.events import holds_stages
from ssl_sleep.data.hypnograms.placing import check_fit, epochs_of
from ssl_sleep.data.hypnograms.scoring import NoStages, Scoring
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.limits import parsing
from ssl_sleep.data.reading.nearby import SAYS_STAGES, SCORER, holds_samples, may_be_scoring, night_in
from ssl_sleep.data.reading.parts import Parts, are_exports, parts_among
from ssl_sleep.data.signals.base import Recording
from ssl_sleep.data.signals.edf import RECORDING_FIELD
from ssl_sleep.data.signals.joined import joined
from ssl_sleep.data.signals.raw import other_kind_of_fif

_OUR_OUTPUT = re.compile(rb"^onset,stage,p_W| ssl_sleep ")


class Lab(Cohort):
    name = "lab"

    def claims(self, path: Path) -> bool:
        return True

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        split = [] if options.manifest else list(parts_among(recordings))
        # A night in parts is paired as if it were one file.
        wholes = [parts.paths[0].with_stem(parts.name) for parts in split]
        candidates = list(filter(_may_be_hypnogram, others))
        hypnograms = paired(sorted({*recordings, *wholes}), candidates)
        owned = set().union(*hypnograms.values())
        strays = [path for path in candidates if path not in owned and may_be_scoring(path)]
        if not split and len(hypnograms) == len(recordings):
            strays = [path for path in strays if SAYS_STAGES.search(path.name.lower())]
        if strays and not options.manifest:
            notice(
                f"{len(strays)} file(s) such as {strays[0]} fit no single recording, and are not read. "
                "If they are hypnograms, name them like their recordings or list them in a --manifest."
            )

        entries = {path: self._entry(path, nearest(path, hypnograms.get(path, []))) for path in recordings}
        for parts, whole in zip(split, wholes, strict=True):
            night = self._entry(whole, nearest(whole, hypnograms.get(whole, [])))
            entries[parts.paths[0]] = _in_parts(night, parts, [entries.pop(path) for path in parts.paths])
        found = [entries[path] for path in recordings if path in entries]
        return found if options.manifest else _without_exports(found)

    def open(self, entry: Entry) -> Recording:
        if not entry.parts:
            return super().open(entry)
        return joined([self.open(part) for _, part in entry.parts], [offset for offset, _ in entry.parts])

    def scorings(self, entry: Entry, recording: Recording, options: ReadOptions) -> list[Scoring]:
        if not entry.hypnograms and any(part.hypnograms for _, part in entry.parts):
            return self._scoring_of_parts(entry, options)
        if not entry.hypnograms or not holds_stages(recording):
            return super().scorings(entry, recording, options)
        try:
            scorings = super().scorings(entry, recording, options)
        except NoStages as error:
            notice(f"{error} The stages inside {entry.path.name} are read.")
            return super().scorings(replace(entry, hypnograms=()), recording, options)
        notice(f"{entry.path} holds stages of its own, which are not read: {entry.hypnograms[0].name} is.")
        return scorings

    def _scoring_of_parts(self, entry: Entry, options: ReadOptions) -> list[Scoring]:
        """Each part's own, laid on that part."""
        onsets = []
        stages = []
        for offset, part in entry.parts:
            recording = self.open(part)
            for scoring in self.scorings(part, recording, options)[(options.scorer or 1) - 1 :][:1]:
                scoring = aligned(scoring, recording, options.ignore_clock)
                check_fit(scoring, recording, options.allow_length_mismatch)
                own_onsets, own_stages = epochs_of(scoring, recording.seconds)
                onsets += (own_onsets + offset).tolist()
                stages += own_stages.tolist()
        if not stages:
            return []
        durations = np.full(len(stages), scoring.epoch_seconds)
        whole = Scoring(
            entry.path, np.array(onsets), durations, np.array(stages, np.int8), scoring.epoch_seconds
        )
        return [whole] * (options.scorer or 1)

    def read_hypnogram(self, path: Path, options: ReadOptions) -> Scoring:
        scoring = read_scoring(path, options)
        with path.open("rb") as file:
            if _OUR_OUTPUT.search(file.read(RECORDING_FIELD.stop)):
                notice(f"{path} was written by `ssl-sleep score`. Its stages are used as if they were true.")
        return scoring

    def _entry(self, path: Path, found: list[Path]) -> Entry:
        # Beside a file that says it holds stages, one that says "events" or nothing holds something else.
        saying_so = [file for file in found if SAYS_STAGES.search(file.name.lower())]
        found = sorted(saying_so or found)
        scorers = [match[1] for file in found if (match := re.search(SCORER, file.stem.lower()))]
        are_two_scorers = scorers == ["1", "2"] and len(found) == 2
        problem = ""
        if len({file.stem for file in found}) > 1 and not are_two_scorers:
            names = ", ".join(file.name for file in found)
            problem = f"{path} has several hypnograms ({names}). Keep one, or choose it in a --manifest."
        elif len(found) > 1 and not scorers:
            found.sort(key=lambda file: list(READERS).index(file.suffix.lower()))
            notice(
                f"{path} has its hypnogram in several formats; {found[0].name} is read, not {found[1].name}."
            )
            found = found[:1]
        return Entry(self, path, path.stem, self.name, None, tuple(found), problem=problem)


def _may_be_hypnogram(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".fif":
        return other_kind_of_fif(path) == "annot"
    is_of_a_recording = suffix in (".mat", ".vmrk") or holds_samples(path)
    return suffix in READERS and not is_of_a_recording


def _in_parts(night: Entry, parts: Parts, files: list[Entry]) -> Entry:
    how = "by their start times" if parts.is_timed else "end to end, as their start times do not differ"
    notice(
        f"{files[0].path} and {len(files) - 1} more file(s) are read as one night, {how}. "
        "To keep them apart, list them in a --manifest."
    )
    if all(file.hypnograms for file in files):  # p1.txt is then that of p1.edf, before p1_2.edf
        night = replace(night, hypnograms=(), problem="")
    problem = night.problem or next((file.problem for file in files if file.problem), "")
    return replace(
        night, path=files[0].path, parts=tuple(zip(parts.offsets, files, strict=True)), problem=problem
    )


def _without_exports(entries: list[Entry]) -> list[Entry]:
    """Of one recording in several formats, one is read: else its person would be on both sides of a split."""
    by_name = defaultdict(list)
    for entry in entries:
        by_name[entry.path.parent, night_in(entry.name)].append(entry)
    replaced: dict[Path, Entry | None] = {}
    for group in by_name.values():
        if len({entry.path.suffix for entry in group}) < 2 or any(entry.parts for entry in group):
            continue
        first, *rest = sorted(group, key=_preference)
        copies = [
            entry
            for entry in rest
            if entry.path.suffix != first.path.suffix and are_exports(first.path, entry.path)
        ]
        if copies:
            notice(
                f"{copies[0].path} is {first.path.name} in another format, by its name and length, "
                "and is not read."
            )
            replaced |= {copy.path: None for copy in copies}
            copies = [replace(copy, hypnograms=copy.hypnograms or first.hypnograms) for copy in copies]
            replaced[first.path] = replace(first, copies=tuple(copies))
    return [kept for entry in entries if (kept := replaced.get(entry.path, entry))]


def _preference(entry: Entry) -> tuple[bool, int]:
    """One that has stages, and then EDF."""
    try:
        with parsing(entry.path, "a recording"):
            has_stages = bool(entry.hypnograms) or holds_stages(signals.open_recording(entry.path))
    except InputError:
        return True, len(signals.READERS)
    return not has_stages, list(signals.READERS).index(entry.path.suffix.lower())
