"""Files that hold only annotations: EDF+, and those that MNE reads."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms.events import required_scoring
from ssl_sleep.data.hypnograms.scoring import Clock, Scoring, stated_start
from ssl_sleep.data.hypnograms.times import seconds_of_day
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals import open_recording
from ssl_sleep.data.signals.base import NO_DATE
from ssl_sleep.data.signals.raw import read_mne_annotations


def read_edf_annotations(path: Path, options: ReadOptions) -> Scoring:
    recording = open_recording(path)
    scoring = required_scoring(path, recording.annotations(), options)
    if recording.start is None or recording.start == NO_DATE:
        return scoring
    clock = _clock(recording.start)
    if clock.time == 0:  # as anonymising leaves it
        return stated_start(scoring, clock)
    return replace(scoring, clock=clock, how="from the start time in its header")


def read_with_mne(path: Path, options: ReadOptions) -> Scoring:
    if path.suffix.lower() == ".vmrk" and not path.with_suffix(".vhdr").exists():
        raise InputError(
            f"{path} counts in samples, and the .vhdr that gives their rate is not beside it. Add it."
        )
    events, start = read_mne_annotations(path)
    scoring = required_scoring(path, events, options)
    return stated_start(scoring, _clock(start)) if start else scoring


def _clock(start: datetime) -> Clock:
    return Clock(seconds_of_day(start), dates=frozenset({start.date()}))
