"""Where downloads, simulations and prepared folders are kept between runs."""

import os
import re
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from ssl_sleep.core.errors import InputError, aloud, logger
from ssl_sleep.core.files import locked

SIMULATED = re.compile(r"simulated(?:-(?P<layout>isruc|sleep-edf))?(?::(?P<people>\d+)(?::(?P<seed>\d+))?)?")
DEFAULT_PEOPLE = 20


def cache_folder() -> Path:
    """``SSL_SLEEP_CACHE``, or the platform's cache folder for this user."""
    return Path(os.environ.get("SSL_SLEEP_CACHE") or user_cache_path("ssl_sleep")).expanduser()


def cache_subfolder(*parts: str) -> Path:
    folder = cache_folder().joinpath(*parts)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Set SSL_SLEEP_CACHE to another folder."
        ) from None
    return folder


def simulated_folder(name: str) -> Path:
    """The files of ``simulated[-isruc][:PEOPLE[:SEED]]``, written on first use."""
    from ssl_sleep.data.simulator import MARKER, VERSION, simulate

    parts: Any = SIMULATED.fullmatch(name)
    layout: Any = parts["layout"] or "sleep-edf"
    people = int(parts["people"] or DEFAULT_PEOPLE)
    seed = int(parts["seed"] or 0)
    folder = cache_subfolder("simulated", f"v{VERSION}-{layout}-{people}-{seed}")
    with locked(folder, wait=True), aloud():
        if not (folder / MARKER).exists():
            logger.info(f"Simulating {people} nights, once, into {folder}")
            simulate(folder, people, layout, seed)
    return folder
