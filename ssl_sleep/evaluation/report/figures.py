"""The report's figures. File and channel names are never drawn; the page shows them as text."""

import base64
import io
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ssl_sleep.core.epochs import N_STAGES, STAGES
from ssl_sleep.evaluation.findings import REGIMES
from ssl_sleep.evaluation.metrics import STAGE_SCORES
from ssl_sleep.training.log import Row

# Okabe and Ito's colours, which stay apart under colour blindness.
MODEL_COLOUR = "#0072B2"
CONTROL_COLOURS = {"random": "#808080", "scratch": "#009E73", "band-power": "#E69F00"}
STAGE_COLOURS = ("#E69F00", "#56B4E9", "#0072B2", "#222222", "#CC79A7")
DEPTHS = np.array([0, 2, 3, 4, 1])  # each stage's row in a hypnogram
SPLITS = {"subject": "by person", "epoch": "by epoch"}


def data_uri(figure: Figure, simulated: bool) -> str:
    if simulated:  # a figure that is copied into slides keeps its warning
        figure.supxlabel("simulated data", x=0.99, ha="right", size=8, color="#B00020")
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def label_curves(summary: pd.DataFrame) -> Figure:
    """A panel for each split, regime and method that is under test; zero-shot scores are level lines."""
    swept = summary[summary["regime"] != "source"]
    tested = swept[~swept["model"].isin(list(CONTROL_COLOURS))]
    panels = (tested if len(tested) else swept)[["split", "regime", "method"]].drop_duplicates()
    panels = panels.sort_values(["split", "regime"], ascending=False, kind="stable")
    figure, grid = _panels(len(panels), 2, (10, 3.6), share_y=True)
    for axes, (split, regime, method) in zip(grid, panels.itertuples(index=False), strict=True):
        for model, rows in summary[summary["split"] == split].groupby("model", sort=False):
            shown = method if (rows["method"] == method).any() or model == "scratch" else "linear"
            rows, colour = rows[rows["method"] == shown], CONTROL_COLOURS.get(str(model), MODEL_COLOUR)
            if len(curve := rows[rows["regime"] == regime].sort_values("ratio")):
                _curve(axes, curve, colour, f"{model}{'' if shown == method else ' (linear)'}")
            for score in rows.loc[rows["regime"] == "source", "macro_f1"] if regime != "target" else ():
                axes.axhline(100 * score, color=colour, ls=":", lw=1.2)
        ratios = 100 * np.unique(swept["ratio"])
        ticks = [
            r for r in ratios if len(ratios) < 7 or r < 10 or round(r) in (10, 20, 50) or r == ratios[-1]
        ]
        title = f"{method}, {SPLITS[split]}" + (
            f": {REGIMES[regime]}" if summary["regime"].nunique() > 1 else ""
        )
        axes.set(xscale="log", xlabel="Labels used (%)", ylabel="Macro-F1")
        axes.set_title(title, size=10)
        axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(alpha=0.2)
        axes.legend(frameon=False, fontsize=9)
    return figure


def confusion(counts: np.ndarray) -> Figure:
    figure, (axes,) = _panels(1, 1, (4.8, 3.8))
    totals = counts.sum(axis=1, keepdims=True)
    shares = 100 * counts / np.maximum(totals, 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        text = f"{share:.0f}" if totals[row, 0] else "–"
        axes.text(column, row, text, ha="center", va="center", color="white" if share > 55 else "black")
    axes.set_xticks(range(N_STAGES), STAGES)
    axes.set_yticks(range(N_STAGES), STAGES)
    axes.set(xlabel="Predicted (% of each scored stage)", ylabel="Scored")
    return figure


def stage_f1(scores: Mapping[str, Mapping[str, np.ndarray]]) -> Figure:
    figure, (axes,) = _panels(1, 1, (4.8, 3.8))
    width = 0.8 / len(scores)
    for place, (model, values) in enumerate(scores.items()):
        positions = np.arange(N_STAGES) + (place + 0.5) * width - 0.4
        heights = [100 * values[name].mean() for name in STAGE_SCORES]
        axes.bar(positions, heights, width, label=model, color=CONTROL_COLOURS.get(model, MODEL_COLOUR))
    axes.set_xticks(range(N_STAGES), STAGES)
    axes.set(ylim=(0, 100), ylabel="F1")
    figure.legend(frameon=False, fontsize=8, ncols=4, loc="outside upper center")
    return figure


def hypnograms(truth: np.ndarray, predicted: np.ndarray) -> Figure:
    figure, grid = _panels(2, 1, (10, 1.7))
    for axes, stages, title, colour in zip(
        grid, (truth, predicted), ("Scored", "Predicted"), ("#222222", MODEL_COLOUR), strict=True
    ):
        depths = np.where(stages >= 0, DEPTHS[stages], np.nan)
        axes.plot(np.repeat(np.arange(len(stages) + 1), 2)[1:-1], np.repeat(depths, 2), color=colour, lw=0.9)
        axes.set_yticks(DEPTHS, STAGES)
        axes.set(ylim=(4.4, -0.4), xlim=(0, len(stages)), ylabel=title)
    grid[-1].set_xlabel("Epoch")
    return figure


def calibration(bins: np.ndarray) -> Figure:
    figure, (axes,) = _panels(1, 1, (4.8, 3.8))
    counts, confidence, correct = bins[:, bins[0] > 0]
    axes.plot([0, 100], [0, 100], color="#808080", ls="--", lw=1)
    axes.plot(100 * confidence / counts, 100 * correct / counts, color=MODEL_COLOUR)
    axes.scatter(
        100 * confidence / counts, 100 * correct / counts, 8 + 300 * counts / counts.sum(), MODEL_COLOUR
    )
    axes.set(xlabel="Stated confidence (%)", ylabel="Correct (%)")
    return figure


def embedding_view(points: np.ndarray, stages: np.ndarray) -> Figure:
    figure, (axes,) = _panels(1, 1, (4.8, 3.8))
    axes.scatter(points[:, 0], points[:, 1], 6, np.array(STAGE_COLOURS)[stages], alpha=0.6, linewidths=0)
    for stage in np.unique(stages):
        axes.scatter([], [], 25, STAGE_COLOURS[stage], label=STAGES[stage])
    axes.set(xticks=[], yticks=[], xlabel="First principal component", ylabel="Second")
    figure.legend(frameon=False, fontsize=8, ncols=5, loc="outside upper center", handletextpad=0)
    return figure


def training_curves(rows: Sequence[Row]) -> Figure:
    log = pd.DataFrame(rows).set_index("step").sort_index()
    names = [name for name in log.select_dtypes("number") if name != "stage"]
    figure, grid = _panels(len(names), 3, (10, 2.1))
    for axes, name in zip(grid, names, strict=True):
        for _, values in log.groupby("stage")[name]:
            values = values.dropna()
            smooth = values.rolling(max(1, len(values) // 40), min_periods=1, center=True).mean()
            axes.plot(
                smooth.iloc[:: max(1, len(smooth) // 1000)], marker="." if len(values) < 20 else None, lw=1.2
            )
        axes.set_title(name.replace("_", " "), size=10, parse_math=False)
        axes.set_xlabel("Step")
    return figure


def _curve(axes: Axes, rows: pd.DataFrame, colour: str, label: str) -> None:
    x, y, low, high = (100 * rows[name] for name in ("ratio", "macro_f1", "macro_f1_low", "macro_f1_high"))
    if len(rows) == 1:
        x = x * 1.03 ** len(axes.lines)  # side by side, so that their intervals can be told apart
        axes.vlines(x, low, high, color=colour)
    else:
        axes.fill_between(x, low, high, color=colour, alpha=0.12, lw=0)
    axes.plot(x, y, "o-", color=colour, label=label, ms=4, lw=2.2 if colour == MODEL_COLOUR else 1.3)


def _panels(
    count: int, most_columns: int, row_size: tuple[float, float], share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    columns = min(count, most_columns)
    rows = -(-count // columns)
    figure = Figure((row_size[0], row_size[1] * rows + 0.3), layout="constrained")
    grid: list[Axes] = []
    for place in range(count):
        grid.append(
            figure.add_subplot(rows, columns, place + 1, sharey=grid[0] if share_y and grid else None)
        )
        grid[-1].spines[["top", "right"]].set_visible(False)
    return figure, grid
