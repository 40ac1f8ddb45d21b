"""What may grow with a cohort, on random data: the memory of commands, and the time to read a batch."""

import os
import shutil
import statistics
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import ONE_THREAD, table
from ssl_sleep import BatchSpec, Night, ReadOptions, Scaling, create_encoder, open_data
from ssl_sleep.core.epochs import N_STAGES, N_TIMES
from ssl_sleep.data.embeddings import write_embeddings
from ssl_sleep.data.night import Channel
from ssl_sleep.data.store import write_index, write_night
from ssl_sleep.training.batches import NightBatches, sampler_for
from ssl_sleep.training.scaled import epoch_reader

SIZES = (100, 1000)
SIGNAL_EPOCHS = 40
EMBEDDED_EPOCHS = 960
DIMENSIONS = 128
BATCH_NIGHTS = (150, 4800)
BATCH_SIZE = 64
CHANNELS = (Channel("Fpz-Cz", "eeg"), Channel("horizontal", "eog"))
PRETRAINING = "run sslapp --data {0}/store --steps 20 --no-eval"
COMMANDS = {
    f"Pretraining on nights of {SIGNAL_EPOCHS} epochs": f"{PRETRAINING} --form published",
    "The same, equalised": PRETRAINING,
    f"`linear` and `head` at 1 % and 50 %, on {EMBEDDED_EPOCHS} embeddings of {DIMENSIONS} a night": (
        "run label_ratio --data {0}/embeddings --ratios 0.01 0.5 --seeds 1 --folds 2"
    ),
}


def own_memory(scratch: Path) -> str:
    peaks: dict[str, list[float]] = {name: [] for name in COMMANDS}
    for n_nights in SIZES:
        folder = scratch / "cohort"
        _write_store(folder / "store", n_nights, SIGNAL_EPOCHS)
        _write_embeddings(folder / "embeddings", n_nights)
        for number, (name, command) in enumerate(COMMANDS.items()):
            arguments = [word.format(folder) for word in command.split()]
            peaks[name].append(_peak([*arguments, "--out", str(folder / f"out-{number}")], folder / "cache"))
        shutil.rmtree(folder)
    rows = [
        [name, f"{few:,.0f}", f"{many:,.0f}", f"**{many / few - 1:+.0%}**"]
        for name, (few, many) in peaks.items()
    ]
    return table(["Own memory (MB)", *(f"{size:,} nights" for size in SIZES), "Growth"], rows)


def batch_reading(scratch: Path) -> str:
    _write_store(scratch / "short", max(BATCH_NIGHTS), n_epochs=4)
    nights = open_data(scratch / "short")
    encoder = create_encoder("sslapp", len(CHANNELS), preset="small")
    encoder.provenance.channels = list(CHANNELS)
    encoder.scaling = Scaling("epoch-zscore")
    readers = [
        NightBatches(sampler_for(some, BatchSpec(), 0), epoch_reader(some, encoder)).for_steps(BATCH_SIZE)
        for some in (nights[:count] for count in BATCH_NIGHTS)
    ]
    times: list[list[float]] = [[], []]
    for step in range(200):
        for read, seconds in zip(readers, times, strict=True):
            began = time.perf_counter()
            read(step)
            seconds.append(time.perf_counter() - began)
    few, many = (1000 * statistics.median(seconds) for seconds in times)
    return (
        f"Reading a batch of {BATCH_SIZE} takes {few:.1f} ms from {BATCH_NIGHTS[0]} short nights, and "
        f"{many:.1f} ms from {BATCH_NIGHTS[1]:,}: **{many / few:.1f}×**."
    )


def _night(number: int, values: np.ndarray, stages: np.ndarray, channels: tuple[Channel, ...] = ()) -> Night:
    usable = np.ones(len(stages), bool)
    return Night(f"night{number}", f"p{number}", "random", values, stages, usable, channels, simulated=True)


def _write_store(store: Path, n_nights: int, n_epochs: int) -> None:
    rng = np.random.default_rng(0)
    listed = {}
    for number in range(n_nights):
        signals = 60 * rng.random((n_epochs, len(CHANNELS), N_TIMES), np.float32) - 30
        night = _night(number, signals, rng.integers(N_STAGES, size=n_epochs, dtype=np.int8), CHANNELS)
        write_night(store, night.name, night, "none")
        listed[night.name] = {"key": night.name, "source": night.name}
    write_index(store, ReadOptions(), listed, finished=True)


def _write_embeddings(folder: Path, n_nights: int) -> None:
    rng = np.random.default_rng(0)
    for number in range(n_nights):
        stages = rng.integers(N_STAGES, size=EMBEDDED_EPOCHS // 10, dtype=np.int8).repeat(10)
        values = (
            4 * rng.random((EMBEDDED_EPOCHS, DIMENSIONS), np.float32) + np.eye(N_STAGES, DIMENSIONS)[stages]
        )
        write_embeddings(folder, _night(number, values, stages), values, seen=False)


def _peak(arguments: list[str], cache: Path) -> float:
    """Of the process's memory in MB, apart from mapped files, which the system can drop."""
    began = time.perf_counter()
    peak = 0
    variables = os.environ | ONE_THREAD | {"SSL_SLEEP_CACHE": str(cache)}
    log = cache.with_name("log")
    with log.open("w") as file:
        process = psutil.Popen(
            [sys.executable, "-m", "ssl_sleep", *arguments], stdout=file, stderr=file, env=variables
        )
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            memory = process.memory_info()
            peak = max(peak, memory.rss - getattr(memory, "shared", 0))
        time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{log.read_text()}")
    print(f"{arguments[1]}: {time.perf_counter() - began:.0f} s, {peak / 2**20:.0f} MB", file=sys.stderr)
    return peak / 2**20
