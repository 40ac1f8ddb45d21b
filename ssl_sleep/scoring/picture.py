"""A night on one page: hypnogram, spectrogram and confidence."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import welch

from ssl_sleep.core.epochs import N1, N2, N3, N_STAGES, REM, SFREQ, STAGES, UNSCORED, WAKE
from ssl_sleep.core.files import written_aside
from ssl_sleep.data.night import Night
from ssl_sleep.scoring.scored import ScoredNight

BOTTOM_TO_TOP = [N3, N2, N1, REM, WAKE]
BAND = (0.5, 25.0)
COLOUR_PERCENTILES = (2, 99)
INK = "#22313f"
REM_INK = "#d1495b"
CONFIDENCE_INK = "#5b8fb9"
NO_SIGNAL = "#dddddd"


def write_picture(scored: ScoredNight, path: Path) -> None:
    save_picture(partial(draw_night, scored), path)


def save_picture(draw: Callable[[], Figure], path: Path) -> None:
    # Night and channel names are the user's text, and may hold dollar signs or any script.
    with matplotlib.style.context(["default", {"text.parse_math": False}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with written_aside(path) as aside:
            draw().savefig(aside, format="png", dpi=130)


def draw_night(scored: ScoredNight) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(3, 4, 1.6))
    hours = scored.edges / 3600
    usable = scored.night.usable
    draw_hypnogram(top, hours, scored.stages)
    draw_spectrogram(middle, hours, scored.night)
    _draw_confidence(bottom, hours, scored)
    notes = ["Automatic scoring, for research, not diagnosis", *scored.caveats]
    if not usable.all():
        notes.append("grey: no signal")
        for axes in (top, middle, bottom):
            axes.stairs(~usable, hours, fill=True, color=NO_SIGNAL, transform=axes.get_xaxis_transform())
    if scored.in_bed:
        notes.append("dashed: lights off and on")
        for seconds in scored.in_bed:
            top.axvline(seconds / 3600, color=CONFIDENCE_INK, linestyle="--")
    figure.suptitle(scored.name, fontweight="bold")
    top.set_title("; ".join(notes), fontsize="small")
    return figure


def draw_hypnogram(axes: Axes, hours: np.ndarray, stages: np.ndarray) -> None:
    height_of_stage = np.argsort(BOTTOM_TO_TOP)
    heights = np.where(stages != UNSCORED, height_of_stage[stages], np.nan)
    axes.stairs(heights, hours, baseline=None, color=INK, linewidth=0.9)
    rem = stages == REM
    axes.hlines(
        heights[rem], hours[:-1][rem], hours[1:][rem], color=REM_INK, linewidth=4, antialiased=False, zorder=3
    )
    axes.set_yticks(range(N_STAGES), [STAGES[stage] for stage in BOTTOM_TO_TOP])
    axes.set_ylim(-0.4, N_STAGES - 0.6)


def draw_spectrogram(axes: Axes, hours: np.ndarray, night: Night) -> None:
    frequencies, power = welch(night.signals[:, 0], SFREQ, nperseg=4 * SFREQ)
    shown = (frequencies >= BAND[0]) & (frequencies <= BAND[1])
    decibels = 10 * np.log10(power[:, shown].clip(1e-12))
    low = 0
    high = 1
    if night.usable.any():
        low, high = np.percentile(decibels[night.usable], COLOUR_PERCENTILES)
    half = frequencies[1] / 2
    extent = (hours[0], hours[-1], BAND[0] - half, BAND[1] + half)
    image = axes.imshow(
        decibels.T, "magma", aspect="auto", origin="lower", extent=extent, vmin=low, vmax=high
    )
    axes.set(ylabel=f"{night.channels[0].name} (Hz)", ylim=BAND)
    axes.figure.colorbar(image, ax=axes, label="dB re 1 µV²/Hz", pad=0.01)


def _draw_confidence(axes: Axes, hours: np.ndarray, scored: ScoredNight) -> None:
    confidence = np.where(scored.night.usable, scored.probabilities.max(axis=1), 0)
    axes.stairs(confidence, hours, fill=True, color=CONFIDENCE_INK)
    axes.set(ylim=(0, 1), ylabel="Confidence")
    axes.set(xlim=hours[[0, -1]], xlabel="Hours from the start of the recording")
