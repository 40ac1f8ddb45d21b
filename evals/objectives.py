"""Every objective on one encoder and one training budget, beside the controls, as one table."""

from pathlib import Path

import pandas as pd

from ssl_sleep import Sweep, ablate, launch, sweep

BY_EPOCH = Sweep(method=("linear",), ratios=(0.1,), seeds=20, split=("epoch",))


def main(out: Path, ucddb: Path | None = None) -> None:
    """
    Args:
        out: The folder for the runs. An interrupted table continues there.
        ucddb: A folder that holds wake-and-deep/ and five-stage/. Without it, only simulated nights are used.
    """
    tables = {}
    if ucddb:
        tables["Real wake-and-deep"] = ablate("objectives", ucddb / "wake-and-deep", out / "real")
        runs = tables["Real wake-and-deep"]["run"].unique()
        summaries = (
            sweep(
                ucddb / "five-stage", out / "night" / run, encoder=out / "real" / run, plan=BY_EPOCH
            ).summary
            for run in runs
        )
        tables["Real five-stage, by epoch"] = pd.concat(
            summary.assign(run=run) for run, summary in zip(runs, summaries, strict=True)
        )
    tables = {"Simulated": ablate("objectives", "simulated", out / "simulated")} | tables
    columns = {}
    for data, table in tables.items():
        table = table.assign(
            name=table["run"].where(table["model"] == "pretrained", "*" + table["model"] + "*")
        )
        for ratio, rows in table.drop_duplicates(["name", "ratio"]).groupby("ratio"):
            columns[f"{data}, {100 * ratio:.0f} %"] = 100 * rows.set_index("name")["macro_f1"]
    joined = pd.DataFrame(columns).sort_index(key=lambda names: names.str.replace("*", "~"))
    print("| Objective |", " | ".join(joined.columns), "|\n" + "|---" * (len(columns) + 1) + "|")
    for name, *scores in joined.itertuples():
        print(f"| {name} |", " | ".join(f"{score:.1f}" for score in scores), "|")


if __name__ == "__main__":
    launch(main)
