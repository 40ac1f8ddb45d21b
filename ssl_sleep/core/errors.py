"""How the package speaks to its user: one error type for mistakes, and notices for the rest."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager

logger = logging.getLogger("ssl_sleep")
HUSHED = logging.ERROR - 1
"""The level in all of a run's processes but the main one, which speaks for them."""


class InputError(ValueError):
    """A file, flag or argument cannot be used. The message names it, the cause and the remedy."""


class TrainingError(RuntimeError):
    """Training stopped before its last step. The message says why, and how to go on."""


def check_choice(kind: str, value: str, known: Collection[str]) -> None:
    if value not in known:
        raise InputError(f"Unknown {kind} {value!r}. Known: {', '.join(known)}.")


def notice(message: str) -> None:
    """Tell the user about something that was worked around."""
    logger.warning(message.encode(errors="backslashreplace").decode())  # a file name need not be UTF-8


@contextmanager
def aloud() -> Iterator[None]:
    """For work that whichever process comes first does for all: nobody else could tell of it."""
    level = logger.level
    if level == HUSHED:
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
