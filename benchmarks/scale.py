"""Time and memory at 20 and at 200 simulated nights, for the table in docs/performance.md."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import tyro

from benchmarks.harness import machine, publish, table
from ssl_sleep import open_data
from ssl_sleep.data.simulator import simulate

SIZES = (20, 200)
STEPS = 100


def main(hours: float = 8.0) -> None:
    """Needs temporary disk for 200 nights as EDF and as a store.

    Args:
        hours: The length of each night.
    """
    rows = []
    for n_nights in SIZES:
        with tempfile.TemporaryDirectory() as scratch:
            edf, store, run = (f"{scratch}/{name}" for name in ("edf", "store", "run"))
            simulate(Path(edf), n_nights // 2, hours=hours, nights=2)
            sweep = f"--method linear --ratios 0.01 0.1 --seeds 1 --out {scratch}/sweep"
            run_flags = f"--out {run} --steps {STEPS} --no-eval"
            commands = {
                "`prepare`": f"prepare {edf} --out {store} --workers 1",
                f"Pretraining, {STEPS} steps": f"run sslapp --data {store} {run_flags}",
                "Sweep with controls": f"run label_ratio --data {store} --encoder {run} {sweep}",
            }
            for name, command in commands.items():
                seconds, megabytes = _measure(command.split())
                epochs = sum(map(len, open_data(store)))
                rows.append([name, str(n_nights), f"{epochs:,}", f"{seconds:.1f}", f"{megabytes:,.0f}"])
    rows.sort(key=lambda row: list(commands).index(row[0]))
    header = ["Work", "Nights", "Epochs", "Seconds", "Own memory (MB)"]
    publish("scale", f"{machine()}; simulated nights of {hours:g} h.\n\n{table(header, rows)}")


def _measure(arguments: list[str]) -> tuple[float, float]:
    """Seconds, and the peak of the process's memory apart from mapped files, which the system can drop."""
    began = time.perf_counter()
    peak = 0
    process = psutil.Popen([sys.executable, "-m", "ssl_sleep", *arguments], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            memory = process.memory_info()
            peak = max(peak, memory.rss - getattr(memory, "shared", 0))
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    return time.perf_counter() - began, peak / 2**20


if __name__ == "__main__":
    tyro.cli(main)
