"""Results in words."""

import numpy as np
import pandas as pd

from ssl_sleep.core.epochs import STAGES
from ssl_sleep.evaluation.outcomes import CONTROLS, Group
from ssl_sleep.evaluation.results import Results
from ssl_sleep.evaluation.tables import OVER_PEOPLE, controls_of

HEADLINE_RATIO = 0.1
METHOD_ORDER = ("context", "finetune", "linear", "head", "svm", "forest")
REGIME_ORDER = ("target", "source+target", "source")
REGIMES = {
    "target": "this cohort's labels",
    "source+target": "other labels, then this cohort's",
    "source": "zero-shot",
}


def featured(results: Results) -> Group:
    """The result that the headline and the detailed figures show. No score takes part in choosing it."""
    return min(
        results.pooled,
        key=lambda group: (
            group.model in CONTROLS,
            group.split != "subject",
            REGIME_ORDER.index(group.regime),
            METHOD_ORDER.index(group.method),
            abs(group.ratio - HEADLINE_RATIO),
        ),
    )


def headline(results: Results) -> str:
    group = featured(results)
    result = results.pooled[group]
    n_labels = round(np.mean([sum(tally.facts["labels_per_stage"]) for tally in result.tallies]))
    whom = f"{len(result.people)} {'simulated ' if results.protocol['simulated'] else ''}"
    whom += "person" if len(result.people) == 1 else "people"
    tested = (
        f"{whom} held out from fitting" if group.split == "subject" else f"other epochs of the same {whom}"
    )
    subject = "the pretrained model" if group.model == "pretrained" else group.model
    low, high = result.bounds("macro_f1")
    interval = "95 % interval" if result.interval == OVER_PEOPLE else result.interval
    labels = {
        "target": f"{percent(group.ratio)} of the labels ({n_labels:,} epochs)",
        "source+target": f"other labels, then {percent(group.ratio)} of this cohort's ({n_labels:,} epochs)",
        "source": "the source's labels alone",
    }
    text = (
        f"With {labels[group.regime]}, {subject} ({group.method}) "
        f"reaches {100 * result.by_seed['macro_f1'].mean():.1f} macro-F1 on {tested} "
        f"({interval} {100 * low:.1f} to {100 * high:.1f})"
    )
    controls = [] if group.model in CONTROLS else controls_of(group, results.pooled)
    scored = [f"{c.model} {100 * results.pooled[c].by_seed['macro_f1'].mean():.1f}" for c in controls]
    return f"{text}. Controls: {', '.join(scored)}." if scored else f"{text}."


def missing_stages(results: Results) -> list[str]:
    """Stages that the cohort lacks, and stages that some draws of labels missed."""
    notes = []
    if absent := [name for stage, name in enumerate(STAGES) if stage not in results.stages]:
        notes.append(f"The data has no {', '.join(absent)}; macro-F1 averages over the other stages.")
    missed: dict[float, set[int]] = {}
    for tally in results.tallies:
        lacking = {stage for stage in results.stages if not tally.facts["labels_per_stage"][stage]}
        if lacking and tally.key.group.regime == "target":
            missed.setdefault(tally.key.group.ratio, set()).update(lacking)
    for ratio, stages in sorted(missed.items()):
        names = ", ".join(STAGES[stage] for stage in sorted(stages))
        notes.append(
            f"At {percent(ratio)}, some draws held no label of {names}, so those fits could not learn it."
        )
    return notes


def percent(ratio: float) -> str:
    return f"{100 * ratio:.3g} %"


def terminal_table(summary: pd.DataFrame) -> str:
    """Macro-F1 with a column for each label ratio."""
    keys = [key for key in ("run", "split", "regime", "model", "method") if key in summary]
    index = [key for key in keys if key in ("model", "method") or summary[key].nunique() > 1]
    table = summary.pivot_table("macro_f1", index, "ratio", sort=False).sort_index(axis=1) * 100
    body = table.rename(columns=percent).rename_axis(columns=None).to_string(float_format="%.1f", na_rep="")
    return f"Macro-F1 by share of labels ({' and '.join(summary['data'].unique())} data)\n{body}"
