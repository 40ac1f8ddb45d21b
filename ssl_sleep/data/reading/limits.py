"""Refusing a file in one plain message: when it is damaged, or so large that it could exhaust the machine.

The limits lie far above any real night.
"""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ssl_sleep.core.errors import InputError

MAX_RECORDING_BYTES = 64 * 2**30
MAX_ARRAY_BYTES = 4 * 2**30
MAX_HYPNOGRAM_BYTES = 64 * 2**20
MAX_CHANNELS = 1024
MAX_XML_DEPTH = 32
MAX_DAYS = 14
MAX_SECONDS = MAX_DAYS * 24 * 3600
RATES = (10, 50_000)  # the lowest and highest, in Hz


@contextmanager
def parsing(path: Path, form: str) -> Iterator[None]:
    """Report any failure as damage to ``path``. Parsers quote the file, so their words are left out."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the file.") from error
        raise InputError(
            f"{path} is damaged, or is not {form} ({type(error).__name__}). Copy or export it again."
        ) from error


def check_file(path: Path, limit: int, packed: bool = False) -> None:
    """Refuse a file that is missing, empty or over ``limit`` bytes; if ``packed``, once unzipped."""
    if path.is_symlink() and not path.exists():
        raise InputError(f"{path} is a link to a file that is not there. Download it (datalad get).")
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    size = path.stat().st_size
    if not size:
        raise InputError(f"{path} is empty. Copy or export it again.")
    if packed and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > limit:
        raise InputError(
            f"{path} holds {size / 2**20:,.0f} MiB, over the limit of {limit / 2**20:,.0f} MiB. "
            "Check that it is the right file, or split it into nights."
        )


def check_channel_count(path: Path, count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(
            f"{path} has {count:,} channels, over the limit of {MAX_CHANNELS:,}. Export it with fewer."
        )


def check_duration(path: Path, seconds: float) -> None:
    if not abs(seconds) <= MAX_SECONDS:
        raise InputError(
            f"{path} spans {seconds:,.0f} s, over the limit of {MAX_DAYS} days. "
            "Check that its times are in seconds, or split it into nights."
        )
