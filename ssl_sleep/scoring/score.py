"""Staging a recording, or a folder of them, with a fitted stager."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.finding import find_nights
from ssl_sleep.data.reading.recording import lone_entry, read_recording
from ssl_sleep.data.roles import stand_ins
from ssl_sleep.data.source import with_wished_channels
from ssl_sleep.scoring.destination import Destination, destinations
from ssl_sleep.scoring.scored import ScoredNight
from ssl_sleep.scoring.stager import SleepStager, load_stager
from ssl_sleep.scoring.statistics import summary_of, write_cohort_statistics

COHORT_STATISTICS = "statistics.ssl-sleep.csv"
AS_RECORDED = ReadOptions()


@dataclass
class ScoreReport:
    written: list[Path] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    """The cause for each recording of a folder that was not scored, by its path in that folder."""


def score(
    source: Path, model: Path, out: Path, read: ReadOptions = AS_RECORDED, picture: bool = True
) -> ScoreReport:
    """Stage a file into ``out``, a CSV file, or every recording of a folder into the folder ``out``.

    A file that cannot be scored is an `InputError`; in a folder it is reported, and the rest go on.
    """
    source = Path(source)
    out = Path(out)
    if not source.exists():
        raise InputError(f"{source} does not exist. Give a recording, or a folder of them.")
    entries = find_nights(source, read) if source.is_dir() else []
    # A manifest may name each night's own channels.
    options = {
        entry.path: replace(read, eeg=entry.eeg or read.eeg, eog=entry.eog or read.eog) for entry in entries
    }
    plan = _plan(source, list(options), out)
    stager = load_stager(model)
    if stager.simulated:
        notice(f"{model} was fitted on simulated labels. For real nights, fit a stager on real ones.")
    report = ScoreReport()
    summaries = []
    with progress_bar("Scoring" if source.is_dir() else "", len(plan)) as show:
        for done, (path, destination) in enumerate(plan.items(), 1):
            name = path.relative_to(source).as_posix()
            try:
                destination.require_replaceable()
                scored = score_recording(path, stager, options.get(path, read))
            except Exception as error:  # whatever one night does, the others are scored
                if not source.is_dir():
                    raise
                unforeseen = f"{path} could not be scored ({type(error).__name__}: {error})."
                report.failed[name] = str(error) if isinstance(error, InputError) else unforeseen
            else:
                report.written += destination.write(scored, picture)
                summaries.append({"file": name.encode(errors="replace").decode(), **summary_of(scored)})
            show(done)
    if source.is_dir() and summaries:
        write_cohort_statistics(summaries, out / COHORT_STATISTICS)
        report.written.append(out / COHORT_STATISTICS)
    return report


def score_recording(path: Path, stager: SleepStager, read: ReadOptions = AS_RECORDED) -> ScoredNight:
    read = with_wished_channels(read, stager.encoder.provenance, [(lone_entry(path, read), None)])
    night = read_recording(path, read)
    stand_ins([night], stager.encoder.provenance.channels)
    probabilities = stager.predict(night)
    if not np.isfinite(probabilities[night.usable]).all():
        raise InputError(f"The stager gives no finite probabilities for {path}. Fit it again.")
    return ScoredNight(night, probabilities, stager.simulated)


def _plan(source: Path, recordings: list[Path], out: Path) -> dict[Path, Destination]:
    if source.is_dir():
        if out.is_file() or (out.suffix.lower() == ".csv" and not out.is_dir()):
            raise InputError(f"{source} is a folder, so --out must be one too; got {out}.")
        return destinations(recordings, source, out)
    if out.is_dir():
        return destinations([source], source.parent, out)
    if out.suffix.lower() != ".csv":
        raise InputError(f"--out must end in .csv, or be an existing folder; got {out}.")
    return {source: Destination(out)}
