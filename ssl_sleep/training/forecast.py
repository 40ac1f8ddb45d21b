"""How long some work will take, from how its start went. It is said once, and kept in ``devices.jsonl``."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from pathlib import Path

from ssl_sleep.core.errors import logger
from ssl_sleep.training.hardware import hardware

RECORD = "devices.jsonl"
MEASURED_SECONDS = 3

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class Forecast:
    """For ``total`` equal parts of ``work``. Without a ``folder``, it speaks only inside `forecasts_for`."""

    def __init__(
        self, folder: Path | None, work: str, total: int, precision: str, is_kept: bool = True
    ) -> None:
        self.folder = folder
        self.collected = _collected.get()
        self.work = work
        self.total = total
        self.precision = precision
        self.is_due = is_kept and (folder is not None or self.collected is not None)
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
        if self.folder is not None:
            _keep(self.folder, [json.dumps(record)])
        elif self.collected is not None:
            self.collected.append(json.dumps(record))


@contextmanager
def forecasts_for(folder: Path) -> Iterator[None]:
    """For work that writes ``folder`` only at its end. Its forecasts are kept there afterwards."""
    folder = folder.absolute()  # the work may replace the working directory
    lines: list[str] = []
    token = _collected.set(lines)
    try:
        yield
    finally:
        _collected.reset(token)
    _keep(folder, lines)


def in_words(seconds: float) -> str:
    for unit, length in {"days": 86400, "hours": 3600, "minutes": 60}.items():
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(1, round(seconds))} s"


def _keep(folder: Path, lines: list[str]) -> None:
    with (folder / RECORD).open("a", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)
