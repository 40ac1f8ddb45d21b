"""What the command line prints: notices on standard error, and any expected failure as one line."""

import logging
import os
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NoReturn

from ssl_sleep.core.errors import HUSHED, InputError, TrainingError, logger
from ssl_sleep.core.wording import on_command_line

LOST_PEER = re.compile(r"connection (closed|reset)|broken pipe|remote process exited", re.IGNORECASE)
ADVICE = {
    "duplicate gpu": "Two processes have one GPU. Lower --num_processes to the number of GPUs.",
    "/dev/shm|shared memory": "Enlarge /dev/shm (Docker's --shm-size), or set NCCL_SHM_DISABLE=1.",
    "nccl": "Set NCCL_DEBUG=INFO to see more.",
    "gloo": "Check that the machines reach each other.",
}
"""For what an error between processes says. The first that matches is given."""
LESS_MEMORY = {
    "batch_size": "lower --batch-size",
    "accumulate": "raise --accumulate",
    "workers": "lower --workers",
    "preset": "take --preset small",
    "method": "choose another --method",
}
"""For each parameter that a command may have."""


def is_main_process() -> bool:
    return os.environ.get("RANK", "0") == "0"


@contextmanager
def plain_messages() -> Iterator[None]:
    with on_command_line(), _failures_as_one_line():
        yield


@contextmanager
def _failures_as_one_line() -> Iterator[None]:
    handler = logging.StreamHandler()
    handler.addFilter(_Once())
    level = logger.level
    propagate = logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO if is_main_process() else HUSHED)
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
        if "RANK" in os.environ:
            _fail_between_processes(" ".join(str(error).split()))
        if _is_out_of_memory(error):
            fail("Out of memory. Free some, or give fewer nights. Finished work is kept.")
        raise
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


@contextmanager
def memory_advice(parameters: Collection[str]) -> Iterator[None]:
    """When memory runs out, name only flags that this command has."""
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        remedies = [remedy for name, remedy in LESS_MEMORY.items() if name in parameters]
        if _is_out_of_memory(error) and remedies:
            fail(f"Out of memory. Free some, or {', or '.join(remedies)}. A run then needs a new --out.")
        raise


def _is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or bool(
        re.search("out of memory|can't allocate memory", str(error))
    )


def _fail_between_processes(text: str) -> None:
    if LOST_PEER.search(text):
        fail(f"Another process of this run stopped. Run the same command to resume. ({text})")
    if re.search("nccl|gloo", text, re.IGNORECASE):
        advice = next(advice for sign, advice in ADVICE.items() if re.search(sign, text, re.IGNORECASE))
        fail(f"The processes cannot work together: {text} {advice}")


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
