"""The usual sleep statistics. Without lights-off and lights-on, the whole recording is the time in bed."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssl_sleep.core.epochs import EPOCH_SECONDS, REM, STAGES, UNSCORED, WAKE
from ssl_sleep.core.files import write_json, write_table
from ssl_sleep.scoring.agreement import agreement_of
from ssl_sleep.scoring.scored import ScoredNight


def sleep_statistics(stages: np.ndarray, epoch_seconds: float = EPOCH_SECONDS) -> dict[str, float | None]:
    """Unscored epochs are neither sleep nor wake. A figure that the night does not define is None."""
    minutes = epoch_seconds / 60
    asleep = np.flatnonzero(stages > WAKE)
    rem = np.flatnonzero(stages == REM)
    period = stages[asleep[0] : asleep[-1] + 1] if len(asleep) else stages[:0]
    awake = period[period != UNSCORED] == WAKE
    counts = {name: int((stages == stage).sum()) for stage, name in enumerate(STAGES)}

    onset_latency = rem_latency = wake_after_onset = None
    if len(asleep):
        onset_latency = int(asleep[0]) * minutes
        wake_after_onset = int(awake.sum()) * minutes
    if len(rem):
        rem_latency = int(rem[0] - asleep[0]) * minutes
    figures = {
        "recording_min": len(stages) * minutes,
        "total_sleep_min": len(asleep) * minutes,
        "sleep_period_min": len(period) * minutes,
        "sleep_onset_latency_min": onset_latency,
        "rem_latency_min": rem_latency,
        "wake_after_sleep_onset_min": wake_after_onset,
        "awakenings": int((awake[1:] & ~awake[:-1]).sum()),
        "sleep_efficiency_percent": _percent(len(asleep), len(stages)),
        "sleep_maintenance_percent": _percent(len(asleep), len(period)),
    }
    for name in STAGES:
        figures[f"{name}_min"] = counts[name] * minutes
    figures["unscored_min"] = int((stages == UNSCORED).sum()) * minutes
    for name in STAGES[1:]:
        figures[f"{name}_percent"] = _percent(counts[name], len(asleep))
    return {name: None if value is None else round(value, 2) for name, value in figures.items()}


def summary_of(scored: ScoredNight) -> dict[str, Any]:
    """The statistics, with what they were read from."""
    summary: dict[str, Any] = {
        "night": scored.name,
        "channels": ", ".join(channel.name for channel in scored.night.channels),
        **sleep_statistics(scored.stages[scored.is_in_bed], scored.night.epoch_seconds),
        "note": " and ".join(scored.caveats),
    }
    if scored.in_bed:
        summary |= {"lights_off_s": scored.in_bed.start, "lights_on_s": scored.in_bed.end}
    if scored.confusion is not None:
        summary |= agreement_of(scored.confusion) | {"seen_in_training": scored.was_seen}
    return summary


def write_statistics(scored: ScoredNight, path: Path) -> None:
    confusion = {} if scored.confusion is None else {"confusion": scored.confusion.tolist()}
    write_json(path, "statistics", summary_of(scored) | confusion)


def write_cohort_statistics(summaries: list[dict[str, Any]], path: Path) -> None:
    """A row per night."""
    write_table(path, pd.DataFrame(summaries), float_format=None)


def _percent(part: int, whole: int) -> float | None:
    return 100 * part / whole if whole else None
