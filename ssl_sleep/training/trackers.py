"""Accelerate's experiment trackers, on request."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from accelerate.tracking import LOGGER_TYPE_TO_CLASS, get_available_trackers

from ssl_sleep.core.errors import InputError
from ssl_sleep.training.devices import Precision, make_accelerator, resolve_precision
from ssl_sleep.training.log import Tracker


def require_installed(names: Sequence[str]) -> None:
    """Accelerate would drop a missing tracker with a warning, and the run would go untracked."""
    for name in names:
        if name not in LOGGER_TYPE_TO_CLASS:
            raise InputError(f"Unknown tracker {name!r}. Known: {', '.join(LOGGER_TYPE_TO_CLASS)}.")
        if name not in map(str, get_available_trackers()):
            raise InputError(f"The tracker {name} is not installed. Install it, or drop --trackers.")


@contextmanager
def tracked(names: Sequence[str], folder: Path, precision: Precision) -> Iterator[Tracker | None]:
    if not names:
        yield None
        return
    accelerator = make_accelerator(resolve_precision(precision), log_with=list(names), project_dir=folder)
    accelerator.init_trackers("ssl_sleep")
    try:
        yield accelerator.log
    finally:
        for tracker in accelerator.trackers:  # end_training would also leave the process group
            tracker.finish()
