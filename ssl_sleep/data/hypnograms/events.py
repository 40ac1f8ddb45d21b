"""Stages that share a list with other events, as in EDF+ annotations and BrainVision's markers."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, UNSCORED
from ssl_sleep.core.errors import notice
from ssl_sleep.data.hypnograms.marks import quoted, scoring_of_marks
from ssl_sleep.data.hypnograms.scoring import (
    GRID_SECONDS,
    TOLERANCE,
    Scoring,
    check_times,
    is_multiple,
    length_of_marks,
    no_stages,
    off_grid,
    timed,
    usual_phase,
)
from ssl_sleep.data.hypnograms.vocabulary import (
    code_of,
    decode,
    is_known,
    key_of,
    notes_in,
    parse_coding,
    unknown_stage,
)
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals.base import Annotation, Recording
from ssl_sleep.data.stage_words import claims_to_be_stage, is_note, stage_of

ABUTTING_SECONDS = 0.01
MOST_STRAY_MARKS = 4  # more marks of one name in the holes of a scoring are a stage
STAGE_NAMES = range(2, 12)  # how many a scoring has


def embedded_scoring(recording: Recording, options: ReadOptions) -> Scoring | None:
    """The stages among a recording's own annotations. A stray "Wake" or "R" is a note, not a scoring."""
    events = recording.annotations()
    staged = _naming_a_stage(events)
    is_declared = options.stage_codes or any("stage" in event.text.lower() for event in staged)
    if staged and not is_declared and not _lie_on_epochs(staged):
        notice(
            f"{recording.path} has annotations such as {staged[0].text!r}, which do not lie on epochs. "
            "They are not read as stages. If they are stages, export them as a hypnogram."
        )
        scoring = None
    else:
        scoring = _scoring_among(recording.path, events, options)
    if scoring is None and (unknown := _like_a_scoring(events)):
        notice(
            f"{recording.path} has annotations that lie on epochs and are not read: {quoted(unknown)}. "
            "If they are stages, say which with --stage-codes."
        )
    return scoring


def holds_stages(recording: Recording) -> bool:
    staged = _naming_a_stage(recording.annotations())
    return len(staged) > 1 and _lie_on_epochs(staged)


def required_scoring(path: Path, events: Sequence[Annotation], options: ReadOptions) -> Scoring:
    scoring = _scoring_among(path, events, options)
    if scoring is None:
        raise no_stages(path)
    return scoring


def _naming_a_stage(events: Sequence[Annotation]) -> list[Annotation]:
    return sorted(event for event in events if stage_of(event.text) not in (None, UNSCORED))


def _like_a_scoring(events: Sequence[Annotation]) -> list[Annotation]:
    """The annotations under unknown names, if they are a few names that follow each other by epochs."""
    unknown = sorted(event for event in events if code_of(event.text) or not is_note(event.text))
    n_names = len({event.text for event in unknown})
    return (
        unknown
        if len(unknown) > MOST_STRAY_MARKS and n_names in STAGE_NAMES and _lie_on_epochs(unknown)
        else []
    )


def _lie_on_epochs(events: Sequence[Annotation]) -> bool:
    """Whether most last whole epochs, follow the one before at once, or begin on one grid."""
    onsets, durations = _times(events)
    if is_multiple(durations, GRID_SECONDS).sum() > len(events) / 2:
        return True
    steps = np.diff(onsets)
    follows = is_multiple(steps, GRID_SECONDS) | (np.abs(steps - durations[:-1]) < ABUTTING_SECONDS)
    origin = usual_phase(onsets, np.ones(len(onsets)), EPOCH_SECONDS)
    on_grid = off_grid(onsets - origin, EPOCH_SECONDS) < TOLERANCE
    return bool(follows.sum() > max(1, len(steps) / 2) or on_grid.sum() > max(3, len(onsets) / 2))


def _scoring_among(path: Path, events: Sequence[Annotation], options: ReadOptions) -> Scoring | None:
    grid = options.epoch_seconds or GRID_SECONDS
    notes = notes_in(options.stage_codes)
    events = sorted(event for event in events if not notes or key_of(event.text) not in notes)
    staged, others = _stages_and_others(events, parse_coding(options.stage_codes), grid)
    places = [event.place for event in staged]
    stages = np.array(decode(path, [event.text for event in staged], options.stage_codes, places), np.int8)
    claimed = np.array([claims_to_be_stage(event.text) for event in staged], bool)
    named = (stages != UNSCORED) | claimed
    if not named.any():
        return None
    onsets, durations = _times(staged)
    check_times(path, onsets, durations, places)

    last_a_second = named & (np.abs(durations - 1) < TOLERANCE)
    are_nominal = len(set(stages[last_a_second].tolist())) > 1  # a kind of event has one name
    are_marks = durations <= (length_of_marks(onsets[last_a_second]) if are_nominal else TOLERANCE)
    marked = onsets[are_marks & named]
    if len(marked) and durations[named & ~are_marks].sum() < max(np.ptp(marked) / 2, grid):
        staged = [
            event._replace(duration=0) if mark else event
            for event, mark in zip(staged, are_marks, strict=True)
        ]
        scoring = scoring_of_marks(path, staged, stages, others, options.epoch_seconds)
    else:
        kept = _are_epochs(onsets, durations, named, claimed, grid)
        scoring = timed(path, onsets[kept], durations[kept], stages[kept], options.epoch_seconds)
    if not scoring.lasts_to_end:
        _name_what_fills_holes(scoring, others)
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
    onsets: np.ndarray, durations: np.ndarray, named: np.ndarray, claimed: np.ndarray, grid: float
) -> np.ndarray:
    """Which entries are scoring: "Movement", "Artefact" and "REM" also name short events inside an epoch.

    An entry is ``claimed`` if it says "Sleep stage", and ``named`` if it does that or names one of the five.
    """
    whole = is_multiple(durations, grid) & named
    ends = onsets + durations
    if durations[whole].sum() <= durations[named].sum() / 2:
        return named & (durations > 0)
    on_grid = off_grid(onsets - usual_phase(onsets, durations * whole, grid), grid) < TOLERANCE
    sure = whole & (claimed | on_grid)
    reached = np.maximum.accumulate(ends[sure])
    middles = (onsets + ends) / 2
    before = np.searchsorted(onsets[sure], middles, side="right") - 1
    is_covered = (before >= 0) & (middles < reached[before])

    fills_epoch = whole | (on_grid & ((durations > grid) | ((durations == 0) & named)))
    was_cropped = named & (durations > 0) & (np.abs(ends - onsets[sure][0]) < TOLERANCE)
    return sure | (claimed & (durations > 0)) | ((fills_epoch | was_cropped) & ~is_covered)


def _times(events: Sequence[Annotation]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([event.onset for event in events]), np.array([event.duration for event in events])


def _name_what_fills_holes(scoring: Scoring, others: list[Annotation]) -> None:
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
        is_frequent_mark = event.duration < TOLERANCE and counts[event.text] > MOST_STRAY_MARKS
        if is_frequent_mark or is_multiple(np.array(event.duration), epoch):
            raise unknown_stage(scoring.path, event.text, event.place, may_be_note=True)
    if marks := [
        event for event in suspects if event.duration < TOLERANCE and event.text and not is_note(event.text)
    ]:
        notice(
            f"{scoring.path} has {quoted(marks)} where a stage could stand. Those epochs count as unscored."
        )
