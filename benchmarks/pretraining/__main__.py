"""The claims about pretraining as tables: each model beside its control, on the same people and labels."""

from pathlib import Path
from typing import Literal

from benchmarks.pretraining import encoders, night_level
from benchmarks.pretraining.rows import Row, markdown
from ssl_sleep import launch

Part = Literal["recipes", "objectives", "real", "context", "departures"]


def main(
    data: Path,
    out: Path,
    other_night: Path | None = None,
    parts: tuple[Part, ...] = ("recipes", "objectives", "real", "context"),
) -> None:
    """
    Args:
        data: A folder that holds ucddb/, hmc/features/, sleep-edf/bands/ and sleep-edf/features/.
        out: The folder for the runs. An interrupted benchmark continues there.
        other_night: Scored recordings of people who are not in UCDDB, to test one person's labels on.
        parts: What to measure. departures prints SSLAPP's ablation as a further table.
    """
    rows: list[Row] = []
    if "recipes" in parts:
        rows += encoders.main_recipes(out)
    if "objectives" in parts:
        rows += encoders.other_objectives(out)
    if "real" in parts:
        rows += encoders.real_nights(data / "ucddb", other_night, out)
    tables = [markdown(("Test", "Macro-F1", "Control", "Gain"), rows)] if rows else []
    if "context" in parts:
        tables.append(markdown(night_level.HEADER, night_level.rows(data, out)))
    if "departures" in parts:
        header = ("Variant", "Simulated, 1 %", "Simulated, 10 %", "Real night, 5 %")
        tables.append(markdown(header, encoders.departures(data / "ucddb", out)))
    print(*tables, sep="\n\n")


if __name__ == "__main__":
    launch(main)
