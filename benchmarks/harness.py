"""Measuring work in a fresh process, and writing the table into the manual."""

import platform
import re
import resource
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

MANUAL = Path(__file__).parents[1] / "docs" / "performance.md"
LONG_SECONDS = 20
T = TypeVar("T")


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    result: Any


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def timed(build: Callable[..., Callable[[], object]], repeats: int, *arguments: Any) -> Timing:
    """The median time of the work after one run to warm up, and the process's peak memory.

    Work that takes longer than `LONG_SECONDS` needs no warming up, and is timed once.
    """
    work = build(*arguments)
    began = time.perf_counter()
    result = work()
    first = time.perf_counter() - began
    times = [first] if first > LONG_SECONDS else []
    for _ in range(0 if times else repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return Timing(statistics.median(times), _peak_megabytes(), result if isinstance(result, list) else None)


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return f"{found[1] if found else platform.processor()}, {psutil.cpu_count()} cores"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def publish(name: str, text: str) -> None:
    """Print ``text``, and put it between the manual's markers for ``name``."""
    print(text)
    begin = f"<!-- {name} -->"
    end = f"<!-- end of {name} -->"
    before, rest = MANUAL.read_text(encoding="utf-8").split(begin)
    MANUAL.write_text(f"{before}{begin}\n{text}\n{end}{rest.split(end)[1]}", encoding="utf-8")


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")  # Linux's ru_maxrss starts from the parent's size
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(found[1]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)
