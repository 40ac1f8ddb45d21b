"""Staging a recording, or a folder of them, with a fitted stager."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ssl_sleep.core.errors import InputError, logger, notice
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.cohorts.base import Entry
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.finding import find_nights
from ssl_sleep.data.reading.recording import lone_entry, read_recording
from ssl_sleep.data.roles import stand_ins
from ssl_sleep.data.source import with_wished_channels
from ssl_sleep.data.splits import people_among
from ssl_sleep.scoring.agreement import as_text, confusion_with, is_our_scoring
from ssl_sleep.scoring.bands.model import BandModel
from ssl_sleep.scoring.bands.powers import measure
from ssl_sleep.scoring.destination import Destination, destinations
from ssl_sleep.scoring.doubts import doubts
from ssl_sleep.scoring.lights import Lights
from ssl_sleep.scoring.scored import ScoredNight
from ssl_sleep.scoring.stager import SleepStager, load_stager
from ssl_sleep.scoring.statistics import summary_of, write_cohort_statistics

COHORT_STATISTICS = "statistics.ssl-sleep.csv"
DEFAULT_FOLDER = Path("scored")
AS_RECORDED = ReadOptions()
WHOLE_RECORDING = Lights()


@dataclass
class ScoreReport:
    written: list[Path] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    """The cause for each recording of a folder that was not scored, by its path in that folder."""


def score(
    source: Path,
    model: Path | None,
    out: Path | None,
    read: ReadOptions = AS_RECORDED,
    picture: bool = True,
    lights: Lights = WHOLE_RECORDING,
    agreement: bool = True,
) -> ScoreReport:
    """Stage a file into ``out``, a CSV file, or every recording of a folder into the folder ``out``.

    A file that cannot be scored is an `InputError`; in a folder it is reported, and the rest go on.
    """
    source = Path(source)
    if not source.exists():
        raise InputError(f"{source} does not exist. Give a recording, or a folder of them.")
    entries = _entries(source, read, agreement)
    plan = _plan(source, list(entries), out and Path(out))
    stager = load_stager(model)
    if stager.simulated:
        notice(f"{model} was fitted on simulated labels. For real nights, fit a stager on real ones.")
    report = ScoreReport()
    summaries = []
    confusions = []
    with progress_bar("Scoring" if source.is_dir() else "", len(plan)) as show:
        for done, (path, destination) in enumerate(plan.items(), 1):
            name = path.relative_to(source).as_posix()
            try:
                destination.require_replaceable()
                scored = _score_entry(entries[path], stager, read, lights, agreement)
            except Exception as error:  # whatever one night does, the others are scored
                if not source.is_dir():
                    raise
                unforeseen = f"{path} could not be scored ({type(error).__name__}: {error})."
                report.failed[name] = str(error) if isinstance(error, InputError) else unforeseen
            else:
                report.written += destination.write(scored, picture)
                summaries.append({"file": name.encode(errors="replace").decode(), **summary_of(scored)})
                if scored.confusion is not None:
                    confusions.append(scored.confusion)
            show(done)
    if source.is_dir() and summaries:
        report.written.append(Path(out or DEFAULT_FOLDER) / COHORT_STATISTICS)
        write_cohort_statistics(summaries, report.written[-1])
    if confusions:
        logger.info(as_text(confusions))
    return report


def score_recording(path: Path, stager: SleepStager, read: ReadOptions = AS_RECORDED) -> ScoredNight:
    read = with_wished_channels(read, stager.encoder.provenance, [(lone_entry(path, read), None)])
    night = read_recording(path, read)
    if isinstance(stager.model, BandModel):  # it goes on with whichever EEG channels still have a signal
        forms = measure(night)
        night = replace(night, usable=forms[0].live)
        probabilities = stager.model.probabilities(forms)
    else:
        stand_ins([night], stager.encoder.provenance.channels)
        probabilities = stager.predict(night)
    if not np.isfinite(probabilities[night.usable]).all():
        raise InputError(f"The stager gives no finite probabilities for {path}. Fit it again.")
    return ScoredNight(night, probabilities, stager.simulated)


def _score_entry(
    entry: Entry, stager: SleepStager, read: ReadOptions, lights: Lights, agreement: bool
) -> ScoredNight:
    # A manifest may name each night's own channels.
    read = replace(read, eeg=entry.eeg or read.eeg, eog=entry.eog or read.eog)
    scored = score_recording(entry.path, stager, read)
    scored = replace(scored, in_bed=lights.in_bed(scored.night))
    for doubt in doubts(scored):
        notice(f"{entry.path}: {doubt}")
    confusion = confusion_with(entry, scored, read) if agreement else None
    if confusion is None:
        return scored
    was_seen = bool(people_among([scored.night], [*stager.seen, *stager.encoder.provenance.seen]))
    if was_seen:
        notice(f"{entry.path}: the stager was trained on this person, so their agreement flatters it.")
    return replace(scored, confusion=confusion, was_seen=was_seen)


def _entries(source: Path, read: ReadOptions, agreement: bool) -> dict[Path, Entry]:
    """The recordings, each with its hypnogram if one lies beside it."""
    if source.is_dir():
        nights = find_nights(source, read, skip=is_our_scoring)
        return {entry.path: entry for night in nights for entry in night.files}
    entry = lone_entry(source, read)
    if agreement:
        try:
            beside = find_nights(source, read, skip=is_our_scoring)[0]
        except InputError as error:
            notice(f"No agreement is reported for {source}: {error}")
        else:
            entry = replace(entry, hypnograms=beside.hypnograms, problem=beside.problem)
    return {source: entry}


def _plan(source: Path, recordings: list[Path], out: Path | None) -> dict[Path, Destination]:
    if out is None:
        return destinations(recordings, source if source.is_dir() else source.parent, DEFAULT_FOLDER)
    if source.is_dir():
        if out.is_file() or (out.suffix.lower() == ".csv" and not out.is_dir()):
            raise InputError(f"{source} is a folder, so --out must be one too; got {out}.")
        return destinations(recordings, source, out)
    if out.is_dir():
        return destinations([source], source.parent, out)
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out must end in .csv, or be an existing folder; got {out}.")
    return {source: Destination(out)}
