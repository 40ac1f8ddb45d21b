"""From one recording to one `Night`."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_TIMES, SFREQ, UNSCORED, live_channels
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.cohorts import reader_of
from ssl_sleep.data.cohorts.base import Entry, folders_above, person_digest
from ssl_sleep.data.hypnograms.aligning import aligned
from ssl_sleep.data.hypnograms.placing import check_fit, epochs_of
from ssl_sleep.data.hypnograms.scoring import Scoring
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.options import ROLES, ReadOptions
from ssl_sleep.data.reading.cutting import cut
from ssl_sleep.data.reading.limits import check_duration, parsing
from ssl_sleep.data.reading.montage import Choice, check_amplitude, choose, is_chosen_anyway, offers
from ssl_sleep.data.reading.trimming import kept_epochs
from ssl_sleep.data.reading.units import mention_unmatched
from ssl_sleep.data.signals.base import SLACK_SECONDS, Recording

SIMULATION_MARKER = "SIMULATED.json"
BLOCK_SAMPLES = 2**18  # read at a time, so that only the finished night takes memory
MARKER_DEPTH = 3  # folders above a simulated recording, at most


class _Epochs(NamedTuple):
    onsets: np.ndarray
    seconds: float
    stages: np.ndarray
    second_stages: np.ndarray | None


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Night:
    """Every whole epoch of a file from its start, without stages: no hypnogram is read."""
    options = replace(options or ReadOptions(), drop_last=None, scorer=None)
    return read_night(lone_entry(Path(path), options), options, with_stages=False)


def read_stages(entry: Entry, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each of its epochs in seconds, and their stages. No signal is read."""
    if entry.problem:
        raise InputError(entry.problem)
    with parsing(entry.path, "a recording in a known format"):
        recording = entry.reader.open(entry)
        epochs = _epochs(entry, recording, entry.reader.scorings(entry, recording, options), options)
    return epochs.onsets + epochs.seconds / 2, epochs.stages


def lone_entry(path: Path, options: ReadOptions) -> Entry:
    """A file on its own, with its cohort's channels and without a hypnogram."""
    entry = reader_of(path, options.cohort).entries([path], [], options)[0]
    return replace(entry, name=path.stem, hypnograms=(), problem="")


def has_channels(entry: Entry, options: ReadOptions, recording: Recording | None = None) -> bool:
    """Whether the night has the channels that are named for it. A file that cannot be opened has none."""
    try:
        with parsing(entry.path, "a recording in a known format"):
            recording = recording or entry.reader.open(entry)
    except InputError:  # reading the night will name the cause
        return False
    named = (entry.eeg or options.eeg, entry.eog or options.eog)
    return all(offers(recording, names, entry.reader.aliases) for names in named)


def without_the_usual(options: ReadOptions, entries: list[Entry]) -> ReadOptions:
    """Less the channels and the trimming that these nights would get anyway."""
    if all(options.trim == entry.reader.trim for entry in entries):
        options = replace(options, trim=None)
    needless = [role for role in ROLES if getattr(options, role)]
    for entry in entries:
        if not needless:
            break
        # Reading a file that cannot be opened will name the cause.
        with suppress(InputError), parsing(entry.path, "a recording in a known format"):
            recording = entry.reader.open(entry)
            needless = [role for role in needless if _is_usual(entry, recording, role, options)]
    return replace(options, **dict.fromkeys(needless, ()))  # type: ignore[arg-type]


def _is_usual(entry: Entry, recording: Recording, role: str, options: ReadOptions) -> bool:
    usual = getattr(entry.reader, role)
    return is_chosen_anyway(recording, role, getattr(options, role), usual, entry.reader.aliases)


def read_night(
    entry: Entry, options: ReadOptions, with_stages: bool = True, recording: Recording | None = None
) -> Night:
    """Read ``entry``, from ``recording`` if that is already open."""
    if entry.problem:
        raise InputError(entry.problem)
    with parsing(entry.path, "a recording in a known format"):
        recording = recording or entry.reader.open(entry)
        check_duration(entry.path, recording.seconds)
        scorings = entry.reader.scorings(entry, recording, options) if with_stages else []
        epochs = _epochs(entry, recording, scorings, options)
        choices = _choices(entry, recording, options)
        signals, usable = _signals(recording, choices, epochs)
    channels = tuple(choice.channel for choice in choices)

    fingerprint = recording.fingerprint
    if not usable.any():
        notice(f"{entry.path}: {channels[0].name} is flat throughout, so no epoch of it can be used.")
        fingerprint = ""  # flat recordings are all alike
    seed = recording.simulation_seed
    if seed is None:
        seed = simulation_seed(entry.path)
    cohort = entry.cohort if seed is None else f"simulated-{entry.reader.name}-{seed}"
    return Night(
        name=entry.name,
        subject=entry.subject or entry.name,
        cohort=cohort,
        values=signals,
        stages=epochs.stages,
        usable=usable,
        channels=channels,
        person=_person(entry, cohort, fingerprint),
        fingerprint=fingerprint,
        simulated=seed is not None,
        second_stages=epochs.second_stages,
        onset=float(epochs.onsets[0]),
        epoch_seconds=epochs.seconds,
        start=recording.start,
    )


def simulation_seed(path: Path) -> int | None:
    """The seed in the marker of the simulation that ``path`` lies in, if any."""
    for folder in folders_above(path)[:MARKER_DEPTH]:
        marker = folder / SIMULATION_MARKER
        if marker.is_file():
            with parsing(marker, "a simulation's marker"):
                return int(json.loads(marker.read_text(encoding="utf-8"))["seed"])
    return None


def _person(entry: Entry, cohort: str, fingerprint: str) -> str:
    if entry.subject is None:
        # Any lab may have a night1.edf, so a file that is its own person is known by its samples too.
        return digest(cohort, entry.name, fingerprint)
    return person_digest(cohort, entry.site, entry.subject)


def _epochs(entry: Entry, recording: Recording, scorings: list[Scoring], options: ReadOptions) -> _Epochs:
    """The epochs to keep."""
    if options.scorer == 2:
        if len(scorings) < 2:
            raise InputError(f"{entry.path} has no second scorer's hypnogram. Leave out --scorer 2.")
        scorings = scorings[::-1]
    scorings = [aligned(scoring, recording, options.ignore_clock) for scoring in scorings]

    if scorings:
        lenient = options.allow_length_mismatch or entry.reader.scoring_outlasts_signal or options.scorer == 2
        check_fit(scorings[0], recording, lenient)
        seconds = scorings[0].epoch_seconds
        onsets, stages = epochs_of(scorings[0], recording.seconds)
    else:
        seconds = EPOCH_SECONDS
        onsets = EPOCH_SECONDS * np.arange((recording.seconds + SLACK_SECONDS) // EPOCH_SECONDS)
        stages = np.full(len(onsets), UNSCORED, np.int8)

    count = len(onsets) - (options.drop_last or 0)
    if count < 1:
        raise InputError(
            f"{entry.path} lasts {recording.seconds:g} s, which leaves no whole epoch. Give a longer one."
        )
    kept = kept_epochs(stages[:count], options.trim or entry.reader.trim, seconds)
    second_stages = None
    if len(scorings) > 1:
        second_stages = _nearest_stages(scorings[1], recording, onsets[kept], seconds)
    return _Epochs(onsets[kept], seconds, stages[kept], second_stages)


def _nearest_stages(scoring: Scoring, recording: Recording, onsets: np.ndarray, seconds: float) -> np.ndarray:
    """Another scorer's stages for the epochs of ``seconds`` at ``onsets``; unscored past their last."""
    their_onsets, their_stages = epochs_of(scoring, recording.seconds)
    positions = np.searchsorted(their_onsets, onsets - seconds / 2)
    return np.append(their_stages, np.int8(UNSCORED))[positions]


def _choices(entry: Entry, recording: Recording, options: ReadOptions) -> list[Choice]:
    cohort = entry.reader
    mention_unmatched(recording, options.unit)
    eeg = choose(recording, "eeg", entry.eeg or options.eeg, cohort.eeg, cohort.aliases, options.unit)
    eog = choose(recording, "eog", entry.eog or options.eog, cohort.eog, cohort.aliases, options.unit)
    return eeg + eog


def _signals(recording: Recording, choices: list[Choice], epochs: _Epochs) -> tuple[np.ndarray, np.ndarray]:
    """(epochs, channels, 3000) in µV, and which epochs are usable."""
    count = len(epochs.onsets)
    signals = np.empty((count, len(choices), N_TIMES), np.float32)
    usable = np.empty(count, bool)
    highest_rate = max(SFREQ, *(choice.terms[0].lead.rate for choice in choices))
    block_epochs = max(1, int(BLOCK_SAMPLES / EPOCH_SECONDS / highest_rate))
    for start in range(0, count, block_epochs):
        rows = slice(start, start + block_epochs)
        block = signals[rows]
        onsets = epochs.onsets[rows]
        for index, choice in enumerate(choices):
            first, *others = choice.terms
            np.multiply(cut(recording, first.lead, onsets, epochs.seconds), first.factor, out=block[:, index])
            for term in others:
                block[:, index] += term.factor * cut(recording, term.lead, onsets, epochs.seconds)
        block[~np.isfinite(block.sum(axis=-1))] = 0
        usable[rows] = live_channels(block[:, :1])[:, 0]
    for index, choice in enumerate(choices):
        check_amplitude(recording, choice, signals[:, index])
    return signals, usable
