"""Downloading Sleep-EDF from PhysioNet. A file gets its name only once its checksum is right."""

import logging
import os
import re
from pathlib import Path

from ssl_sleep.core.errors import InputError, logger
from ssl_sleep.core.files import locked
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.cache import cache_subfolder

BASE_URL = "https://physionet.org/files/sleep-edfx/1.0.0/"
CHECKSUMS = "SHA256SUMS.txt"
DOWNLOADS = {
    "sleep-edf-20": r"sleep-cassette/SC4[01]",
    "sleep-edf-78": r"sleep-cassette/SC4",
    "sleep-edf-telemetry": r"sleep-telemetry/ST7",
}
RETRIES = 4
TIMEOUT_SECONDS = 60
CHUNK_BYTES = 2**18
_REMEDY = "Run again to continue, set SSL_SLEEP_MIRROR to another address, or give a folder of the files."


def download(name: str) -> tuple[Path, list[Path]]:
    """The folder that the sets share, and the files of the set ``name``. Only missing ones are fetched."""
    folder = cache_subfolder("downloads", "sleep-edfx-1.0.0")
    with locked(folder, wait=True):
        for leftover in folder.rglob("tmp*"):
            leftover.unlink()
        checksums = _checksums(folder, name)
        missing = sorted(file for file in checksums if not (folder / file).exists())
        if missing:
            logger.info(f"Downloading {len(missing)} files of {name}, once, into {folder}")
        n_present = len(checksums) - len(missing)
        with progress_bar("Downloading" if missing else "", len(checksums), n_present) as update:
            for done, file in enumerate(missing, n_present + 1):
                _fetch(folder, file, f"sha256:{checksums[file]}")
                update(done, Path(file).name)
    return folder, [folder / file for file in sorted(checksums)]


def _checksums(folder: Path, name: str) -> dict[str, str]:
    """By file. They also serve as the list of files, whose last letters name their scorers."""
    path = folder / CHECKSUMS
    if not path.exists():
        _fetch(folder, CHECKSUMS, None)
    line = rf"(?m)^([0-9a-f]{{64}}) +({DOWNLOADS[name]}[\w-]+\.edf)$"
    checksums = {file: checksum for checksum, file in re.findall(line, path.read_text(encoding="latin-1"))}
    if not checksums:
        path.unlink()
        raise InputError(f"{_base_url()}{CHECKSUMS} lists no file of {name}. {_REMEDY}")
    return checksums


def _base_url() -> str:
    return (os.environ.get("SSL_SLEEP_MIRROR") or BASE_URL).rstrip("/") + "/"


def _fetch(folder: Path, file: str, checksum: str | None) -> None:
    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    source = pooch.Pooch(folder, _base_url(), {file: checksum}, retry_if_failed=RETRIES)
    try:
        source.fetch(file, downloader=pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS, chunk_size=CHUNK_BYTES))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot download {_base_url()}{file}: {_cause(error)}. {_REMEDY}") from None


def _cause(error: OSError | ValueError) -> str:
    response = getattr(error, "response", None)
    if status := getattr(response, "status_code", None):
        return f"the server answered {status}"
    if isinstance(error, OSError):
        return error.strerror or f"the connection failed ({type(error).__name__})"
    return "its checksum is wrong"
