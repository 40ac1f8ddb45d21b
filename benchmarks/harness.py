"""Measuring work in a fresh process, and writing the table into the manual."""

import platform
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

MANUAL = Path(__file__).parents[1] / "docs" / "performance.md"
LONG_SECONDS = 20
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
T = TypeVar("T")


class Timing(NamedTuple):
    seconds: float
    result: Any


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def timed(
    build: Callable[..., Callable[[], object]], repeats: int, *arguments: Any, warm_up: bool = False
) -> Timing:
    """The least time of the work, since whatever else the machine does only adds to it.

    Work that takes longer than `LONG_SECONDS` is timed once, unless it must ``warm_up``.
    """
    work = build(*arguments)
    times = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
        if times[0] > LONG_SECONDS and not warm_up:
            break
    return Timing(min(times), result if isinstance(result, list) else None)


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
