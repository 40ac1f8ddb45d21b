"""A row per epoch: its onset, its stage and the five probabilities."""

import csv
from pathlib import Path

from ssl_sleep.core.epochs import N_STAGES, STAGES, UNSCORED
from ssl_sleep.core.files import write_text
from ssl_sleep.scoring.scored import ScoredNight

COLUMNS = ["onset", "stage", *(f"p_{stage}" for stage in STAGES)]


def write_csv(scored: ScoredNight, path: Path) -> None:
    """A last column, ``note``, is there only if something was simulated."""
    rows = [list(COLUMNS)]
    for onset, stage, chances in zip(scored.edges[:-1], scored.stages, scored.probabilities, strict=True):
        if stage == UNSCORED:
            cells = ["?"] + [""] * N_STAGES
        else:
            cells = [STAGES[stage]] + [f"{chance:.6f}" for chance in chances]
        rows.append([f"{onset:.10g}", *cells])
    if scored.caveats:
        rows[0].append("note")
        for row in rows[1:]:
            row.append(" and ".join(scored.caveats))
    write_text(path, "".join(",".join(row) + "\n" for row in rows))


def is_unedited_csv(path: Path) -> bool:
    """Whether `write_csv` wrote the file, and nobody has corrected a stage in it or added a column."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            header = next(rows, None)
            return header in (COLUMNS, [*COLUMNS, "note"]) and all(_is_as_written(row) for row in rows)
    except (OSError, ValueError, csv.Error):
        return False


def _is_as_written(row: list[str]) -> bool:
    _, stage, *cells = row[: len(COLUMNS)]
    if stage == "?":
        return not any(cells)
    chances = dict(zip(STAGES, map(float, cells), strict=True))
    return chances.get(stage) == max(chances.values())
