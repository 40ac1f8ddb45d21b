"""Draw the README's plot from a sweep of Sleep-EDF's feature tables."""

from pathlib import Path

import tyro
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ssl_sleep import Results

CURVES = {
    ("pretrained", "context"): ("Night-level model", "#0072B2"),
    ("scratch", "context"): ("The same without pretraining or self-training", "#009E73"),
    ("pretrained", "linear"): ("Linear probe on one epoch", "#808080"),
}


def main(results: Path, /, out: Path = Path("docs/label-efficiency.png")) -> None:
    summary = Results(results).summary
    figure = Figure((6.4, 3.3), layout="constrained")
    axes = figure.add_subplot()
    for (model, method), (label, colour) in CURVES.items():
        rows = summary[(summary["model"] == model) & (summary["method"] == method)]
        score, low, high = (100 * rows[name] for name in ("macro_f1", "macro_f1_low", "macro_f1_high"))
        axes.plot(rows["n_labels"], score, "o-", color=colour, label=label, ms=4)
        axes.fill_between(rows["n_labels"], low, high, color=colour, alpha=0.1, lw=0)
    axes.set(xscale="log", xlabel="Labelled epochs", ylabel="Macro-F1 on unseen people", ylim=(46, 80))
    ticks = [f"{row.n_labels:,} ({100 * row.ratio:.2g} %)" for row in rows.itertuples()]
    axes.set_xticks(rows["n_labels"], ticks)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_title(f"Real Sleep-EDF feature tables, {summary['n_people'].iloc[0]} people", size=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=9, loc="lower right")
    figure.savefig(out, dpi=120)


if __name__ == "__main__":
    tyro.cli(main, description=__doc__)
