"""Stages that share a list with other events, as in EDF+ annotations."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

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
from ssl_sleep.data.signals.base import Annotation
from ssl_sleep.epochs import EPOCH_SECONDS, UNSCORED

_NO_START = datetime(1985, 1, 1)


def read_annotation_file(path: Path, options: ReadOptions) -> Scoring:
    recording = open_recording(path)
    scoring = from_events(path, recording.annotations(), options)
    if scoring is None:
        raise no_stages(path)
    if recording.start is None or recording.start == _NO_START:
        return scoring
    return replace(scoring, clock=seconds_of_day(recording.start))


def from_events(path: Path, events: Sequence[Annotation], options: ReadOptions) -> Scoring | None:
    """The scoring among ``events``, or None if they hold none."""
    coded, epoch = parse_coding(options.stage_codes), options.epoch_seconds or EPOCH_SECONDS
    lasting = is_multiple(np.array([event.duration for event in events]), epoch)
    staged: list[Annotation] = []
    others: list[Annotation] = []
    for event, lasts in zip(events, lasting, strict=True):
        stage = coded.get(key_of(event.text), stage_of(event.text))
        if stage is None and claims_to_be_stage(event.text):
            raise unknown_stage(path, event.text, f"at {event.onset:g} s")
        # Bare numbers are also triggers, and "Movement" or "Artefact" also events inside a scored epoch.
        is_number = stage is None and lasts and code_of(event.text) is not None
        is_event = stage == UNSCORED and not lasts and event.duration > 0
        (staged if is_number or (stage is not None and not is_event) else others).append(event)
    stages = np.array(decode(path, [event.text for event in staged], options.stage_codes), np.int8)
    onsets, durations = (np.array([event[field] for event in staged]) for field in (0, 1))
    if not (stages != UNSCORED).any() and not any(claims_to_be_stage(event.text) for event in staged):
        return None
    # An entry without a duration counts on the scorer's grid, or where no stage has a duration.
    lasting, scored = durations >= TOLERANCE, stages != UNSCORED
    origin = onsets[np.argmax(lasting + scored.astype(int))]
    on_grid = is_multiple(np.abs(onsets - origin) + epoch, epoch)
    if lasting.sum() > len(staged) / 2:
        kept = lasting | (scored & on_grid)
    else:
        kept = scored | np.array([claims_to_be_stage(event.text) for event in staged]) | on_grid
    scoring = timed(path, onsets[kept], durations[kept], stages[kept], options.epoch_seconds)
    _refuse_unknown_stages(scoring, others)
    return scoring


def _refuse_unknown_stages(scoring: Scoring, others: list[Annotation]) -> None:
    """An event that exactly fills a hole in the scoring is a stage under a name that is not known."""
    ends = scoring.onsets + scoring.durations
    onsets, durations = (np.array([event[field] for event in others]) for field in (0, 1))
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
