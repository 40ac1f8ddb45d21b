"""Downloading Sleep-EDF from PhysioNet."""

import hashlib
import os
import re
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path

from ssl_sleep.core.errors import InputError, aloud, logger
from ssl_sleep.core.files import locked
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.cache import cache_subfolder

HOSTS = (
    "https://physionet-open.s3.amazonaws.com/sleep-edfx/1.0.0/",
    "https://physionet.org/files/sleep-edfx/1.0.0/",
)
CHECKSUMS = "SHA256SUMS.txt"
DOWNLOADS = {
    "sleep-edf-20": r"sleep-cassette/SC4[01]",
    "sleep-edf-78": r"sleep-cassette/SC4",
    "sleep-edf-telemetry": r"sleep-telemetry/ST7",
}
AT_ONCE = 6


def download(name: str) -> tuple[Path, list[Path]]:
    """The folder that the sets share, and the files of the set ``name``. Only missing ones are fetched."""
    folder = cache_subfolder("downloads", "sleep-edfx-1.0.0")
    with locked(folder, wait=True):
        files = _checksums(folder / CHECKSUMS, name)
        if not files or not all((folder / file).exists() for file in files):
            try:
                files = _fetch_missing(folder, name)
            except InputError as error:
                raise InputError(
                    f"Cannot download {error}. Run again to continue, set SSL_SLEEP_MIRROR to another "
                    f"address, or run `ssl-sleep prepare {name}` on a machine that has the internet."
                ) from None
    return folder, [folder / file for file in sorted(files)]


@aloud()
def _fetch_missing(folder: Path, name: str) -> dict[str, str]:
    from ssl_sleep.data.fetching import Fetcher  # requests would slow the start of every command

    fetcher = Fetcher(os.environ.get("SSL_SLEEP_MIRROR", "").split() or HOSTS, folder)
    if not _checksums(folder / CHECKSUMS, name):
        fetcher.fetch(
            CHECKSUMS, lambda path: None if _checksums(path, name) else f"it lists no file of {name}"
        )
    checksums = _checksums(folder / CHECKSUMS, name)
    missing = sorted(file for file in checksums if not (folder / file).exists())
    logger.info(f"Downloading {len(missing)} files of {name}, once, into {folder}")
    n_present = len(checksums) - len(missing)
    with ThreadPoolExecutor(AT_ONCE) as pool, progress_bar("Downloading", len(checksums), n_present) as show:
        fetches = [pool.submit(fetcher.fetch, file, partial(_if_not, checksums[file])) for file in missing]
        try:
            for done, fetch in enumerate(as_completed(fetches), n_present + 1):
                fetch.result()
                show(done)
        finally:
            fetcher.stopped.set()
    return checksums


def _checksums(path: Path, name: str) -> dict[str, str]:
    """By file. They also serve as the list of files, whose last letters name their scorers."""
    if not path.exists():
        return {}
    line = rf"(?m)^([0-9a-f]{{64}}) +({DOWNLOADS[name]}[\w-]+\.edf)$"
    return {file: checksum for checksum, file in re.findall(line, path.read_text(encoding="latin-1"))}


def _if_not(checksum: str, path: Path) -> str | None:
    with path.open("rb") as file:
        return (
            None if hashlib.file_digest(file, "sha256").hexdigest() == checksum else "its checksum is wrong"
        )
