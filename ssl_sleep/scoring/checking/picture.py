"""A night that failed its check: its scoring, the stager's, the spectrogram, and the match at each shift."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.data.night import Night
from ssl_sleep.scoring.checking.shifts import CLEAR, Lags
from ssl_sleep.scoring.checking.verdict import Verdict
from ssl_sleep.scoring.picture import INK, REM_INK, draw_hypnogram, draw_spectrogram
from ssl_sleep.scoring.scored import edges_of

LEAST_SHOWN = 20
"""Epochs of shift to either side."""


def draw_verdict(night: Night, verdict: Verdict) -> Figure:
    hours = edges_of(night) / 3600
    n_over_time = 1 if verdict.probabilities is None else 3
    n_rows = n_over_time + bool(verdict.lags)
    figure = Figure(figsize=(11, 1 + 1.9 * n_rows), layout="constrained")
    panels = figure.subplots(n_rows, squeeze=False)[:, 0]
    draw_hypnogram(panels[0], hours, night.stages)
    panels[0].set_ylabel("Its scoring")
    if verdict.probabilities is not None:
        draw_hypnogram(
            panels[1], hours, np.where(night.usable, verdict.probabilities.argmax(axis=1), UNSCORED)
        )
        panels[1].set_ylabel("The stager's")
        draw_spectrogram(panels[2], hours, night)
    for axes in panels[:n_over_time]:
        axes.set_xlim(hours[[0, -1]])
    panels[n_over_time - 1].set_xlabel("Hours from the start of the recording")
    if verdict.lags:
        _draw_lags(panels[-1], verdict.lags)
    figure.suptitle(night.name, fontweight="bold")
    panels[0].set_title(textwrap.fill("; ".join(verdict.faults), 140), fontsize="small")
    return figure


def _draw_lags(axes: Axes, lags: Lags) -> None:
    reach = max(LEAST_SHOWN, 1.3 * abs(lags.shift), 1.3 * abs(lags.second_shift or 0))
    shown = np.abs(lags.epochs) <= (reach if lags.is_clear else np.inf)
    axes.plot(lags.epochs[shown], lags.heights[shown], color=INK, linewidth=0.9, marker=".", markersize=3)
    axes.axvline(0, color=REM_INK, linewidth=0.8)
    axes.axhline(CLEAR, color="grey", linestyle="--", linewidth=0.8)
    axes.set(xlabel="Epochs by which the scoring would be late (dashed: a clear match)", ylabel="Match")
