"""What the command line prints: notices on standard error, and any expected failure as one line."""

import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from ssl_sleep.core.errors import InputError, TrainingError, logger

LOST_PEER = re.compile(r"gloo|nccl|connection (closed|reset)|broken pipe", re.IGNORECASE)


def is_main_process() -> bool:
    return os.environ.get("RANK", "0") == "0"


@contextmanager
def plain_messages() -> Iterator[None]:
    handler = logging.StreamHandler()
    handler.addFilter(_Once())
    level = logger.level
    propagate = logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO if is_main_process() else logging.ERROR)
    logger.propagate = False
    try:
        yield
    except (InputError, TrainingError) as error:
        fail(str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        fail(f"{place}{error.strerror or error}. Finished work is kept; mend that and run this again.")
    except KeyboardInterrupt:
        fail("Interrupted. Finished work is kept; run the same command to go on.", 130)
    except (RuntimeError, MemoryError) as error:
        if isinstance(error, MemoryError) or re.search("out of memory|can't allocate memory", str(error)):
            fail("Out of memory. Lower --batch-size, or raise --accumulate, with a new --out.")
        if "RANK" in os.environ and LOST_PEER.search(str(error)):
            fail("Another process of this run stopped. Run the same command to resume.")
        raise
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


def fail(message: str, status: int = 1) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr, flush=True)
    raise SystemExit(status)


class _Once(logging.Filter):
    """A notice that every fold or fit would repeat is shown once."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        message = record.getMessage()
        fresh = message not in self.shown
        self.shown.add(message)
        return fresh
