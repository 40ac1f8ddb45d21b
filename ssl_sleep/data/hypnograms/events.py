"""Stages that share a list with other events, as in EDF+ annotations."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import notice
from ssl_sleep.data.hypnograms.scoring import (
    TOLERANCE,
    Scoring,
    is_multiple,
    no_stages,
    seconds_of_day,
    timed,
)
from ssl_sleep.data.hypnograms.vocabulary import (
    claims_to_be_stage,
    code_of,
    decode,
    is_known,
    parse_coding,
    stage_of,
    unknown_stage,
)
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals import open_recording
from ssl_sleep.data.signals.base import NO_DATE, Annotation, Recording

GRID_SECONDS = 10  # divides epochs of both 20 and 30 s
ABUTTING_SECONDS = 0.01
MOST_STRAY_MARKS = 4  # more marks of one name in the holes of a scoring are a stage


def read_annotation_file(path: Path, options: ReadOptions) -> Scoring:
    recording = open_recording(path)
    scoring = required_scoring(path, recording.annotations(), options)
    if recording.start is None or recording.start == NO_DATE:
        return scoring
    return replace(scoring, clock=seconds_of_day(recording.start))


def embedded_scoring(recording: Recording, options: ReadOptions) -> Scoring | None:
    """The stages among a recording's own annotations. A stray "Wake" or "R" is a note, not a scoring."""
    events = recording.annotations()
    staged = sorted(event for event in events if stage_of(event.text) not in (None, UNSCORED))
    is_declared = options.stage_codes or any("stage" in event.text.lower() for event in staged)
    if staged and not is_declared and not _lie_on_epochs(staged):
        notice(
            f"{recording.path} has annotations such as {staged[0].text!r}, which do not lie on epochs. "
            "They are not read as stages. If they are stages, export them as a hypnogram."
        )
        return None
    return _scoring_among(recording.path, events, options)


def required_scoring(path: Path, events: Sequence[Annotation], options: ReadOptions) -> Scoring:
    scoring = _scoring_among(path, events, options)
    if scoring is None:
        raise no_stages(path)
    return scoring


def _lie_on_epochs(events: Sequence[Annotation]) -> bool:
    """Whether most last whole epochs, or most follow the one before by whole epochs or at once."""
    onsets, durations = _times(events)
    if is_multiple(durations, GRID_SECONDS).sum() > len(events) / 2:
        return True
    steps = np.diff(onsets)
    follows = is_multiple(steps, GRID_SECONDS) | (np.abs(steps - durations[:-1]) < ABUTTING_SECONDS)
    return bool(follows.sum() > max(1, len(steps) / 2))


def _scoring_among(path: Path, events: Sequence[Annotation], options: ReadOptions) -> Scoring | None:
    grid = options.epoch_seconds or GRID_SECONDS
    staged, others = _stages_and_others(events, parse_coding(options.stage_codes), grid)
    stages = np.array(decode(path, [event.text for event in staged], options.stage_codes), np.int8)
    scored = stages != UNSCORED
    claimed = np.array([claims_to_be_stage(event.text) for event in staged], bool)
    if not (scored | claimed).any():
        return None
    onsets, durations = _times(staged)
    kept = _are_epochs(onsets, durations, scored, claimed, grid)
    scoring = timed(path, onsets[kept], durations[kept], stages[kept], options.epoch_seconds)
    _refuse_unknown_stages(scoring, others)
    return scoring


def _stages_and_others(
    events: Sequence[Annotation], coding: dict[str, int], grid: float
) -> tuple[list[Annotation], list[Annotation]]:
    staged = []
    others = []
    _, durations = _times(events)
    for event, is_whole in zip(events, is_multiple(durations, grid), strict=True):
        # A bare number is a stage if it lasts whole epochs, and otherwise a trigger.
        is_code = is_whole and code_of(event.text)
        if is_code or is_known(event.text, coding) or claims_to_be_stage(event.text):
            staged.append(event)
        else:
            others.append(event)
    return staged, others


def _are_epochs(
    onsets: np.ndarray, durations: np.ndarray, scored: np.ndarray, claimed: np.ndarray, grid: float
) -> np.ndarray:
    """Which entries are scoring: "Movement", "Artefact" and "REM" also name short events inside an epoch.

    An entry is ``scored`` if it names one of the five stages, and ``claimed`` if it says "Sleep stage".
    """
    whole = is_multiple(durations, grid) & (scored | claimed)
    origin = onsets[np.argmax(whole if whole.any() else scored)]
    on_grid = is_multiple(np.abs(onsets - origin) + grid, grid)
    marks = durations == 0
    if durations[whole].sum() > durations[scored].sum() / 2:
        fills_epoch = (durations > grid) | (marks & scored)
        return whole | (claimed & (durations > 0)) | (on_grid & fills_epoch)
    return scored | claimed | (on_grid & marks)


def _times(events: Sequence[Annotation]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([event.onset for event in events]), np.array([event.duration for event in events])


def _refuse_unknown_stages(scoring: Scoring, others: list[Annotation]) -> None:
    """An event that exactly fills a hole in the scoring is a stage under a name that is not known."""
    onsets, durations = _times(others)
    previous = np.searchsorted(scoring.onsets, onsets + TOLERANCE) - 1
    epoch = scoring.epoch_seconds
    after_previous = (previous < 0) | (onsets > scoring.ends[previous] - TOLERANCE)
    before_next = onsets + durations < np.append(scoring.onsets, np.inf)[previous + 1] + TOLERANCE
    on_grid = is_multiple(np.abs(onsets - scoring.onsets[previous.clip(0)]), epoch)
    suspects = [others[index] for index in np.flatnonzero(after_previous & before_next & on_grid)]
    counts = Counter(event.text for event in suspects)
    for event in suspects:
        is_frequent_mark = not event.duration and counts[event.text] > MOST_STRAY_MARKS
        if is_frequent_mark or is_multiple(np.array(event.duration), epoch):
            raise unknown_stage(scoring.path, event.text, f"at {event.onset:g} s")
