"""How long some work will take, from how its start went. It is said once, and kept in ``devices.jsonl``."""

import json
import time
from datetime import datetime
from pathlib import Path

from ssl_sleep.core.errors import logger
from ssl_sleep.training.hardware import hardware

RECORD = "devices.jsonl"
MEASURED_SECONDS = 3


class Forecast:
    """For ``total`` equal parts of ``work``."""

    def __init__(self, folder: Path, work: str, total: int, precision: str, is_kept: bool) -> None:
        self.path = folder / RECORD
        self.work = work
        self.total = total
        self.precision = precision
        self.is_due = is_kept
        self.done = 0
        self.seconds = 0.0
        self.resume()

    def resume(self) -> None:
        """The time since the last `advance` went on something else."""
        self.since = time.monotonic()

    def advance(self, parts: int) -> None:
        self.done += parts
        self.seconds += time.monotonic() - self.since
        self.resume()
        if self.is_due and self.done and (self.seconds > MEASURED_SECONDS or self.done >= self.total):
            self.is_due = False
            self._announce(self.seconds * self.total / self.done)

    def _announce(self, seconds: float) -> None:
        logger.info(f"{self.work}: about {in_words(seconds)} on {hardware()}, in {self.precision}.")
        record = {
            "time": datetime.now().astimezone().isoformat(timespec="seconds"),
            "work": self.work,
            "devices": hardware(),
            "precision": self.precision,
            "expected_seconds": round(seconds, 1),
        }
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(record) + "\n")


def in_words(seconds: float) -> str:
    for unit, length in {"days": 86400, "hours": 3600, "minutes": 60}.items():
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(1, round(seconds))} s"
