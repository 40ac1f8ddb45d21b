"""The run's log: one JSON object per step."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ssl_sleep.core.files import write_text

Row = dict[str, Any]
Tracker = Callable[..., None]


class RunLog:
    """Appends the rows of one training stage. Steps are counted through all stages, from ``offset``."""

    def __init__(
        self,
        path: Path,
        stage: int = 1,
        offset: int = 0,
        simulated: bool = False,
        tracker: Tracker | None = None,
    ) -> None:
        self.path, self.offset, self.tracker = path, offset, tracker
        self.marks: Row = {"stage": stage} | ({"data": "simulated"} if simulated else {})

    def rewind(self, step: int) -> None:
        """Drop what was logged after ``step``, since those steps are about to be taken again."""
        rows = read_log(self.path)
        kept = [
            row for row in rows if row["stage"] != self.marks["stage"] or row["step"] <= self.offset + step
        ]
        write_text(self.path, _lines(kept))

    def append(self, rows: Sequence[Row]) -> None:
        rows = [{**row, "step": self.offset + row["step"]} for row in rows]
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(_lines([row | self.marks for row in rows]))
        except OSError as error:
            error.filename = str(self.path)
            raise
        if self.tracker:
            for row in rows:
                self.tracker(row, step=row["step"])


def read_log(path: Path) -> list[Row]:
    """The whole rows of a log; a kill may have cut the last one short."""
    rows = []
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines() if path.exists() else []:
        try:
            rows.append(json.loads(line))
        except ValueError:
            continue
    return rows


def _lines(rows: Sequence[Row]) -> str:
    return "".join(json.dumps(row) + "\n" for row in rows)
