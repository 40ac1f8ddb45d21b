"""A night on one page: hypnogram, spectrogram and confidence."""

import warnings
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import welch

from ssl_sleep.core.epochs import N1, N2, N3, N_STAGES, REM, SFREQ, STAGES, WAKE
from ssl_sleep.core.files import written_aside
from ssl_sleep.scoring.scored import ScoredNight

BOTTOM_TO_TOP = [N3, N2, N1, REM, WAKE]
BAND = (0.5, 25.0)
INK, REM_INK, NO_SIGNAL = "#22313f", "#d1495b", "#dddddd"


def write_picture(scored: ScoredNight, path: Path) -> None:
    # Night and channel names are the user's text, and may hold dollar signs or any script.
    with matplotlib.style.context(["default", {"text.parse_math": False}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with written_aside(path) as aside:
            draw_night(scored).savefig(aside, format="png", dpi=130)


def draw_night(scored: ScoredNight) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(3, 4, 1.6))
    hours, usable = scored.edges / 3600, scored.night.usable
    _draw_hypnogram(top, hours, scored)
    _draw_spectrogram(middle, hours, scored)
    bottom.stairs(np.where(usable, scored.probabilities.max(axis=1), 0), hours, fill=True, color="#5b8fb9")
    bottom.set(
        ylim=(0, 1), ylabel="Confidence", xlim=hours[[0, -1]], xlabel="Hours from the start of the recording"
    )
    notes = ["Automatic scoring, for research, not diagnosis", *scored.caveats]
    if not usable.all():
        notes.append("grey: no signal")
        for axes in (top, middle, bottom):
            axes.stairs(~usable, hours, fill=True, color=NO_SIGNAL, transform=axes.get_xaxis_transform())
    figure.suptitle(scored.name, fontweight="bold")
    top.set_title("; ".join(notes), fontsize="small")
    return figure


def _draw_hypnogram(axes: Axes, hours: np.ndarray, scored: ScoredNight) -> None:
    stages = scored.stages
    heights = np.where(scored.night.usable, np.argsort(BOTTOM_TO_TOP)[stages], np.nan)
    axes.stairs(heights, hours, baseline=None, color=INK, linewidth=0.9)
    rem = stages == REM
    axes.hlines(
        heights[rem], hours[:-1][rem], hours[1:][rem], color=REM_INK, linewidth=4, antialiased=False, zorder=3
    )
    axes.set_yticks(range(N_STAGES), [STAGES[stage] for stage in BOTTOM_TO_TOP])
    axes.set_ylim(-0.4, N_STAGES - 0.6)


def _draw_spectrogram(axes: Axes, hours: np.ndarray, scored: ScoredNight) -> None:
    night = scored.night
    frequencies, power = welch(night.signals[:, 0], SFREQ, nperseg=4 * SFREQ)
    shown = (frequencies >= BAND[0]) & (frequencies <= BAND[1])
    decibels = 10 * np.log10(power[:, shown].clip(1e-12))
    low, high = np.percentile(decibels[night.usable], (2, 99)) if night.usable.any() else (0, 1)
    half = frequencies[1] / 2
    extent = (hours[0], hours[-1], BAND[0] - half, BAND[1] + half)
    image = axes.imshow(
        decibels.T, "magma", aspect="auto", origin="lower", extent=extent, vmin=low, vmax=high
    )
    axes.set(ylabel=f"{night.channels[0].name} (Hz)", ylim=BAND)
    axes.figure.colorbar(image, ax=axes, label="dB re 1 µV²/Hz", pad=0.01)
