"""Progress on standard error: a bar in a terminal, a line per tenth in a log file."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TextColumn

from ssl_sleep.core.errors import logger

QUIET_SECONDS = 5


@contextmanager
def progress_bar(label: str, total: int, done: int = 0) -> Iterator[Callable[..., None]]:
    """Yield ``update(done, detail="")``. Nothing shows without a label, or unless info is being logged."""
    if not label or not logger.isEnabledFor(logging.INFO):
        yield lambda *_: None
        return
    console = Console(stderr=True)
    if console.is_terminal:
        columns = *Progress.get_default_columns(), MofNCompleteColumn(), TextColumn("{task.fields[detail]}")
        with Progress(*columns, console=console) as bar:
            task = bar.add_task(label, total=total, completed=done, detail="")
            yield lambda now, detail="": bar.update(task, completed=now, detail=detail)
        return
    shown = done
    shown_at = time.monotonic()

    def update(now: int, detail: str = "") -> None:
        nonlocal shown, shown_at
        if now == total or (now - shown >= total / 10 and time.monotonic() - shown_at > QUIET_SECONDS):
            shown = now
            shown_at = time.monotonic()
            logger.info(f"{label} {now}/{total} {detail}".rstrip())

    yield update
