"""The usual sleep statistics, taking the whole recording as the time in bed."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssl_sleep.core.epochs import EPOCH_SECONDS, REM, STAGES, UNSCORED, WAKE
from ssl_sleep.core.files import spreadsheet_safe, write_json, write_text
from ssl_sleep.scoring.scored import ScoredNight


def sleep_statistics(stages: np.ndarray, epoch_seconds: float = EPOCH_SECONDS) -> dict[str, float | None]:
    """Unscored epochs are neither sleep nor wake. A figure that the night does not define is None."""
    minutes = epoch_seconds / 60
    asleep, rem = np.flatnonzero(stages > WAKE), np.flatnonzero(stages == REM)
    slept = len(asleep) > 0
    period = stages[asleep[0] : asleep[-1] + 1] if slept else stages[:0]
    awake = period[period != UNSCORED] == WAKE
    counts = {name: int((stages == stage).sum()) for stage, name in enumerate(STAGES)}
    figures = {
        "recording_min": len(stages) * minutes,
        "total_sleep_min": len(asleep) * minutes,
        "sleep_period_min": len(period) * minutes,
        "sleep_onset_latency_min": int(asleep[0]) * minutes if slept else None,
        "rem_latency_min": int(rem[0] - asleep[0]) * minutes if len(rem) else None,
        "wake_after_sleep_onset_min": int(awake.sum()) * minutes if slept else None,
        "awakenings": int((awake[1:] & ~awake[:-1]).sum()),
        "sleep_efficiency_percent": _percent(len(asleep), len(stages)),
        "sleep_maintenance_percent": _percent(len(asleep), len(period)),
        **{f"{name}_min": count * minutes for name, count in counts.items()},
        "unscored_min": int((stages == UNSCORED).sum()) * minutes,
        **{f"{name}_percent": _percent(counts[name], len(asleep)) for name in STAGES[1:]},
    }
    return {name: None if value is None else round(value, 2) for name, value in figures.items()}


def summary_of(scored: ScoredNight) -> dict[str, Any]:
    """The statistics, with what they were read from."""
    return {
        "night": scored.name,
        "channels": ", ".join(channel.name for channel in scored.night.channels),
        **sleep_statistics(scored.stages, scored.night.epoch_seconds),
        "note": " and ".join(scored.caveats),
    }


def write_statistics(scored: ScoredNight, path: Path) -> None:
    write_json(path, "statistics", summary_of(scored))


def write_cohort_statistics(summaries: list[dict[str, Any]], path: Path) -> None:
    """A row per night."""
    table = pd.DataFrame(summaries).map(
        lambda cell: spreadsheet_safe(cell) if isinstance(cell, str) else cell
    )
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def _percent(part: int, whole: int) -> float | None:
    return 100 * part / whole if whole else None
