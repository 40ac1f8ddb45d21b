"""Stages that share a list with other events, as in EDF+ annotations."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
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
    key_of,
    parse_coding,
    stage_of,
    unknown_stage,
)
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals import open_recording
from ssl_sleep.data.signals.base import Annotation, Recording

GRID_SECONDS = 10  # divides epochs of both 20 and 30 s
_NO_START = datetime(1985, 1, 1)


def read_annotation_file(path: Path, options: ReadOptions) -> Scoring:
    recording = open_recording(path)
    scoring = from_events(path, recording.annotations(), options)
    if scoring is None:
        raise no_stages(path)
    if recording.start is None or recording.start == _NO_START:
        return scoring
    return replace(scoring, clock=seconds_of_day(recording.start))


def embedded_scoring(recording: Recording, options: ReadOptions) -> Scoring | None:
    """The stages among a recording's own annotations. A stray "Wake" or "R" is a note, not a scoring."""
    events = recording.annotations()
    staged = sorted(event for event in events if stage_of(event.text) not in (None, UNSCORED))
    if staged and not options.stage_codes and not any("stage" in event.text.lower() for event in staged):
        onsets, durations = _times(staged)
        steps = np.diff(onsets)
        follows = is_multiple(steps, GRID_SECONDS) | (np.abs(steps - durations[:-1]) < 0.01)
        is_run = is_multiple(durations, GRID_SECONDS).mean() > 0.5
        if not is_run and follows.sum() <= max(1, len(steps) / 2):
            notice(
                f"{recording.path} has annotations such as {staged[0].text!r}, which do not lie on epochs. "
                "They are not read as stages. If they are stages, export them as a hypnogram."
            )
            return None
    return from_events(recording.path, events, options)


def from_events(path: Path, events: Sequence[Annotation], options: ReadOptions) -> Scoring | None:
    """The scoring among ``events``, or None if they hold none."""
    coded, grid = parse_coding(options.stage_codes), options.epoch_seconds or GRID_SECONDS
    staged: list[Annotation] = []
    others: list[Annotation] = []
    for event, is_whole in zip(events, is_multiple(_times(events)[1], grid), strict=True):
        is_known = key_of(event.text) in coded or stage_of(event.text) is not None
        # A bare number is a stage if it lasts whole epochs, and otherwise a trigger.
        is_stage = is_known or claims_to_be_stage(event.text) or (is_whole and code_of(event.text))
        (staged if is_stage else others).append(event)
    stages = np.array(decode(path, [event.text for event in staged], options.stage_codes), np.int8)
    scored = stages != UNSCORED
    claimed = np.array([claims_to_be_stage(event.text) for event in staged], bool)
    if not (scored | claimed).any():
        return None
    # "Movement", "Artefact" and "REM" also name short events inside an epoch, which are off the grid.
    onsets, durations = _times(staged)
    whole = is_multiple(durations, grid) & (scored | claimed)
    on_grid = is_multiple(np.abs(onsets - onsets[np.argmax(whole if whole.any() else scored)]) + grid, grid)
    if durations[whole].sum() > durations[scored].sum() / 2:
        is_epoch = (durations > grid) | (durations == 0)
        kept = whole | (claimed & (durations > 0)) | (on_grid & is_epoch & (scored | (durations > 0)))
    else:
        kept = scored | claimed | (on_grid & (durations == 0))
    scoring = timed(path, onsets[kept], durations[kept], stages[kept], options.epoch_seconds)
    _refuse_unknown_stages(scoring, others)
    return scoring


def _times(events: Sequence[Annotation]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([event.onset for event in events]), np.array([event.duration for event in events])


def _refuse_unknown_stages(scoring: Scoring, others: list[Annotation]) -> None:
    """An event that exactly fills a hole in the scoring is a stage under a name that is not known."""
    ends = scoring.onsets + scoring.durations
    onsets, durations = _times(others)
    previous = np.searchsorted(scoring.onsets, onsets + TOLERANCE) - 1
    epoch = scoring.epoch_seconds
    in_hole = (previous < 0) | (onsets > ends[previous] - TOLERANCE)
    in_hole &= onsets + durations < np.append(scoring.onsets, np.inf)[previous + 1] + TOLERANCE
    on_grid = is_multiple(np.abs(onsets - scoring.onsets[previous.clip(0)]), epoch)
    suspects = [others[index] for index in np.flatnonzero(in_hole & on_grid)]
    counts = Counter(event.text for event in suspects)
    for event in suspects:
        if is_multiple(np.array(event.duration), epoch) or (not event.duration and counts[event.text] > 4):
            raise unknown_stage(scoring.path, event.text, f"at {event.onset:g} s")
