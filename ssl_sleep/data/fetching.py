"""Fetching files from several hosts that hold the same ones. A file gets its name only once it is right."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import requests

from ssl_sleep.core.errors import InputError

TRIES = 5
"""For each host. A try that brings the file further is not counted."""
STALL_SECONDS = 30
PAUSE_SECONDS = 1.0
CHUNK_BYTES = 2**16

Fault = Callable[[Path], str | None]
"""What is wrong with a whole file, if anything."""


class Fetcher:
    """Fetches into ``folder``, from any number of threads. The host that has failed least is asked first."""

    def __init__(self, hosts: Sequence[str], folder: Path) -> None:
        self.hosts = [host.rstrip("/") + "/" for host in hosts]
        self.folder = folder
        self.failures: Counter[str] = Counter()
        self.stopped = threading.Event()

    def fetch(self, file: str, fault_in: Fault) -> None:
        path = self.folder / file
        path.parent.mkdir(parents=True, exist_ok=True)
        part = path.with_name(f"{path.name}.part")
        part.touch()
        furthest = part.stat().st_size
        tries: Counter[str] = Counter()
        causes: dict[str, str] = {}
        while hosts := [host for host in self.hosts if tries[host] < TRIES]:
            host = min(hosts, key=lambda host: (tries[host], self.failures[host]))
            if self.stopped.wait(PAUSE_SECONDS * tries[host]):
                return
            cause = self._continue(host + file, part)
            if cause is None and (cause := fault_in(part)):
                part.write_bytes(b"")
            if cause is None:
                part.replace(path)
                return
            causes[host] = cause
            self.failures[host] += 1
            if part.stat().st_size <= furthest:
                tries[host] += 1
            furthest = max(furthest, part.stat().st_size)
        raise InputError("; ".join(f"{host}{file}: {cause}" for host, cause in causes.items()))

    def _continue(self, address: str, part: Path) -> str | None:
        """Add the rest of the file to ``part``, or say why that stopped."""
        held = part.stat().st_size
        headers = {"Accept-Encoding": "identity"}  # so that a range counts the file's own bytes
        if held:
            headers["Range"] = f"bytes={held}-"
        try:
            with requests.get(address, headers=headers, stream=True, timeout=STALL_SECONDS) as response:
                if held and response.status_code == requests.codes.range_not_satisfiable:
                    return None
                if not response.ok:
                    return f"the server answered {response.status_code}"
                is_the_rest = response.status_code == requests.codes.partial_content
                with part.open("ab" if is_the_rest else "wb") as file:
                    for chunk in response.iter_content(CHUNK_BYTES):
                        file.write(chunk)
                        if self.stopped.is_set():
                            return "it was stopped"
                if response.raw.length_remaining:  # urllib3 raises no error for this before version 2
                    return "the connection failed"
        except requests.RequestException as error:
            return f"the connection failed ({type(error).__name__})"
        return None
