"""The run's log: one JSON object per step."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ssl_sleep.core.files import write_text

Row = dict[str, Any]
Tracker = Callable[..., None]


class RunLog:
    """Appends the rows of one training stage. Steps are counted through all of them, from ``offset``."""

    def __init__(
        self,
        path: Path,
        training_stage: int = 1,
        offset: int = 0,
        simulated: bool = False,
        tracker: Tracker | None = None,
    ) -> None:
        self.path = path
        self.offset = offset
        self.tracker = tracker
        self.marks: Row = {"stage": training_stage}
        if simulated:
            self.marks["data"] = "simulated"

    def rewind(self, step: int) -> None:
        """Drop what was logged after ``step``, since those steps are about to be taken again."""
        last = self.offset + step
        kept = [
            row for row in read_log(self.path) if row["stage"] != self.marks["stage"] or row["step"] <= last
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
    if not path.exists():
        return []
    rows = []
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
        with suppress(ValueError):
            rows.append(json.loads(line))
    return rows


def _lines(rows: Sequence[Row]) -> str:
    return "".join(json.dumps(row) + "\n" for row in rows)
