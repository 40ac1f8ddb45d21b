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
_REMEDY = "Run again to continue, set SSL_SLEEP_MIRROR to another address, or give a folder of the files."


def download(name: str) -> tuple[Path, list[Path]]:
    """The folder that the sets share, and the files of the set ``name``. Only missing ones are fetched."""
    folder = cache_subfolder("downloads", "sleep-edfx-1.0.0")
    with locked(folder, wait=True):
        for leftover in folder.rglob("tmp*"):
            leftover.unlink()
        if not (folder / CHECKSUMS).exists():
            _fetch(folder, CHECKSUMS, None)
        # The list of checksums is also the list of files, whose last letters name their scorers.
        text = (folder / CHECKSUMS).read_text(encoding="latin-1")
        files = {
            f: sha for sha, f in re.findall(rf"(?m)^([0-9a-f]{{64}}) +({DOWNLOADS[name]}[\w-]+\.edf)$", text)
        }
        if not files:
            (folder / CHECKSUMS).unlink()
            raise InputError(f"{_base_url()}{CHECKSUMS} lists no file of {name}. {_REMEDY}")
        missing = sorted(file for file in files if not (folder / file).exists())
        if missing:
            logger.info(f"Downloading {len(missing)} files of {name}, once, into {folder}")
        with progress_bar("Downloading" if missing else "", len(files), len(files) - len(missing)) as update:
            for done, file in enumerate(missing, len(files) - len(missing) + 1):
                _fetch(folder, file, f"sha256:{files[file]}")
                update(done, Path(file).name)
    return folder, [folder / file for file in sorted(files)]


def _base_url() -> str:
    return (os.environ.get("SSL_SLEEP_MIRROR") or BASE_URL).rstrip("/") + "/"


def _fetch(folder: Path, file: str, checksum: str | None) -> None:
    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    source = pooch.Pooch(folder, _base_url(), {file: checksum}, retry_if_failed=RETRIES)
    try:
        source.fetch(file, downloader=pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS, chunk_size=2**18))
    except (OSError, ValueError) as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = getattr(error, "strerror", None) or f"the connection failed ({type(error).__name__})"
        if status:
            cause = f"the server answered {status}"
        elif not isinstance(error, OSError):
            cause = "its checksum is wrong"
        raise InputError(f"Cannot download {_base_url()}{file}: {cause}. {_REMEDY}") from None
