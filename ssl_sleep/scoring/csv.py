"""A row per epoch: its onset, its stage and the five probabilities."""

import csv
from pathlib import Path

from ssl_sleep.core.epochs import N_STAGES, STAGES, UNSCORED
from ssl_sleep.core.files import write_text
from ssl_sleep.scoring.scored import ScoredNight

COLUMNS = ["onset", "stage", *(f"p_{stage}" for stage in STAGES)]


def write_csv(scored: ScoredNight, path: Path) -> None:
    """A last column, ``note``, is there only if something was simulated."""
    note = [" and ".join(scored.caveats)] if scored.caveats else []
    rows = [COLUMNS + ["note"] * len(note)]
    for onset, stage, chances in zip(scored.edges[:-1], scored.stages, scored.probabilities, strict=True):
        cells = (
            ["?"] + [""] * N_STAGES if stage == UNSCORED else [STAGES[stage], *map("{:.6f}".format, chances)]
        )
        rows.append([f"{onset:.10g}", *cells, *note])
    write_text(path, "".join(",".join(row) + "\n" for row in rows))


def is_unedited_csv(path: Path) -> bool:
    """Whether `write_csv` wrote the file, and nobody has corrected a stage in it or added a column."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            return next(rows, None) in (COLUMNS, [*COLUMNS, "note"]) and all(map(_is_as_written, rows))
    except (OSError, ValueError, csv.Error):
        return False


def _is_as_written(row: list[str]) -> bool:
    _, stage, *cells = row[: len(COLUMNS)]
    if stage == "?":
        return not any(cells)
    chances = dict(zip(STAGES, map(float, cells), strict=True))
    return chances.get(stage) == max(chances.values())
