"""Limits far above any real night, past which a file is refused before it can exhaust the machine."""

import zipfile
from pathlib import Path

from ssl_sleep.core.errors import InputError

MAX_RECORDING_BYTES = 64 * 2**30
MAX_ARRAY_BYTES = 4 * 2**30
MAX_HYPNOGRAM_BYTES = 64 * 2**20
MAX_CHANNELS = 1024
MAX_XML_DEPTH = 32
MAX_SECONDS = 14 * 86_400
RATES = (10, 50_000)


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
            f"{path} spans {seconds:,.0f} s, over the limit of {MAX_SECONDS // 86_400} days. "
            "Check that its times are in seconds, or split it into nights."
        )
