"""From one recording to one `Night`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_TIMES, SFREQ, UNSCORED, live_channels
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.cohorts import reader_of
from ssl_sleep.data.cohorts.base import Entry
from ssl_sleep.data.hypnograms.placing import aligned, check_fit, epochs_of
from ssl_sleep.data.hypnograms.scoring import Scoring
from ssl_sleep.data.night import Channel, Night, digest
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.cutting import SLACK_SECONDS, cut
from ssl_sleep.data.reading.damage import parsing
from ssl_sleep.data.reading.limits import check_duration
from ssl_sleep.data.reading.montage import check_amplitude, choose
from ssl_sleep.data.reading.trimming import kept_epochs
from ssl_sleep.data.signals.base import Recording

SIMULATION_MARKER = "SIMULATED.json"
BLOCK_SAMPLES = 2**18  # read at a time, so that only the finished night takes memory


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Night:
    """Every whole epoch of a file from its start, without stages: no hypnogram is read."""
    options = replace(options or ReadOptions(), drop_last=None, scorer=None)
    return read_night(lone_entry(Path(path), options), options, with_stages=False)


def lone_entry(path: Path, options: ReadOptions) -> Entry:
    """A file on its own, with its cohort's channels and without a hypnogram."""
    entry = reader_of(path, options.cohort).entries([path], [], options)[0]
    return replace(entry, name=path.stem, hypnograms=(), problem="")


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
        onsets, stages, second, epoch_seconds = _epochs(entry, recording, scorings, options)
        channels, signals, usable = _signals(entry, recording, onsets, epoch_seconds, options)
    if not usable.any():
        notice(f"{entry.path}: {channels[0].name} is flat throughout, so no epoch of it can be used.")
    seed = simulation_seed(entry.path) if recording.simulation_seed is None else recording.simulation_seed
    cohort = entry.cohort if seed is None else f"simulated-{entry.reader.name}-{seed}"
    fingerprint = recording.fingerprint if usable.any() else ""
    # Any lab may have a night1.edf, so a file that is its own person is known by its samples too.
    identity = (
        (entry.name, fingerprint) if entry.subject is None else (*filter(None, [entry.site]), entry.subject)
    )
    return Night(
        entry.name,
        entry.subject or entry.name,
        cohort,
        signals,
        stages,
        usable,
        channels,
        person=digest(cohort, *identity),
        fingerprint=fingerprint,
        simulated=seed is not None,
        second_stages=second,
        onset=float(onsets[0]),
        epoch_seconds=epoch_seconds,
        start=recording.start,
    )


def simulation_seed(path: Path) -> int | None:
    """The seed in the marker of the simulation that ``path`` lies in, if any."""
    for folder in path.absolute().parents[:3]:
        if (marker := folder / SIMULATION_MARKER).is_file():
            with parsing(marker, "a simulation's marker"):
                return int(json.loads(marker.read_text(encoding="utf-8"))["seed"])
    return None


def _epochs(
    entry: Entry, recording: Recording, scorings: list[Scoring], options: ReadOptions
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, float]:
    """The onsets, stages, second scorer's stages and length of the epochs to keep."""
    if options.scorer == 2:
        if len(scorings) < 2:
            raise InputError(f"{entry.path} has no second scorer's hypnogram. Leave out --scorer 2.")
        scorings = scorings[::-1]
    scorings = [replace(s, clock=None) if options.ignore_clock else aligned(s, recording) for s in scorings]
    second, epoch_seconds = None, scorings[0].epoch_seconds if scorings else EPOCH_SECONDS
    if scorings:
        lenient = options.allow_length_mismatch or entry.reader.scoring_outlasts_signal or options.scorer == 2
        check_fit(scorings[0], recording, lenient)
        onsets, stages = epochs_of(scorings[0], recording.seconds)
    else:
        onsets = EPOCH_SECONDS * np.arange((recording.seconds + SLACK_SECONDS) // EPOCH_SECONDS)
        stages = np.full(len(onsets), UNSCORED, np.int8)
    count = len(onsets) - (options.drop_last or 0)
    if count < 1:
        raise InputError(
            f"{entry.path} lasts {recording.seconds:g} s, which leaves no whole epoch. Give a longer one."
        )
    kept = kept_epochs(stages[:count], options.trim or entry.reader.trim, epoch_seconds)
    if len(scorings) > 1:
        their_onsets, theirs = epochs_of(scorings[1], recording.seconds)
        second = np.append(theirs, np.int8(UNSCORED))[
            np.searchsorted(their_onsets, onsets[kept] - epoch_seconds / 2)
        ]
    return onsets[kept], stages[kept], second, epoch_seconds


def _signals(
    entry: Entry, recording: Recording, onsets: np.ndarray, epoch_seconds: float, options: ReadOptions
) -> tuple[tuple[Channel, ...], np.ndarray, np.ndarray]:
    cohort = entry.reader
    choices = [
        *choose(recording, "eeg", entry.eeg or options.eeg, cohort.eeg, cohort.aliases, options.unit),
        *choose(recording, "eog", entry.eog or options.eog, cohort.eog, cohort.aliases, options.unit),
    ]
    signals = np.empty((len(onsets), len(choices), N_TIMES), np.float32)
    usable = np.empty(len(onsets), bool)
    step = max(1, int(BLOCK_SAMPLES / EPOCH_SECONDS / max(SFREQ, *(c.terms[0][0].rate for c in choices))))
    for at in range(0, len(onsets), step):
        block, times = signals[at : at + step], onsets[at : at + step]
        for index, (_, ((lead, gain), *subtracted)) in enumerate(choices):
            np.multiply(cut(recording, lead, times, epoch_seconds), gain, out=block[:, index])
            for lead, gain in subtracted:
                block[:, index] += gain * cut(recording, lead, times, epoch_seconds)
        block[~np.isfinite(block.sum(axis=-1))] = 0
        usable[at : at + step] = live_channels(block[:, :1])[:, 0]
    for index, choice in enumerate(choices):
        check_amplitude(recording, choice.channel, signals[:, index])
    return tuple(choice.channel for choice in choices), signals, usable


def has_channels(entry: Entry, options: ReadOptions, recording: Recording | None = None) -> bool:
    try:
        with parsing(entry.path, "a recording in a known format"):
            recording = recording or entry.reader.open(entry)
            choose(recording, "eeg", entry.eeg or options.eeg, entry.reader.eeg, entry.reader.aliases, "uV")
            choose(recording, "eog", entry.eog or options.eog, entry.reader.eog, entry.reader.aliases, "uV")
    except (InputError, OSError):
        return False
    return True
