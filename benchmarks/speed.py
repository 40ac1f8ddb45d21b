"""Time each piece of work beside its reference, and write the tables in docs/performance.md."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import torch
import tyro

from benchmarks import scale, scoring, sweeps
from benchmarks.batch_waiting import batch_waiting
from benchmarks.harness import Timing, in_fresh_process, machine, publish, table, timed
from benchmarks.linear_sweep import linear_sweep
from benchmarks.profiles import Profile, matrix_peak, profiled
from benchmarks.training_steps import attnsleep_pass, sslapp_step, supcon_step
from benchmarks.two_processes import two_processes
from ssl_sleep.data.simulator import simulate
from ssl_sleep.training.devices import resolve_precision

TRAINING = {
    "SSLAPP step, `paper`, batch 64": (sslapp_step, "plain float32"),
    "SupCon step, SleePyCo, batch 32": (supcon_step, "plain float32, SciPy views"),
    "AttnSleep, 1,024 epochs": (attnsleep_pass, "braindecode"),
}
HEADER = ["Work", "Against", "Theirs (s)", "Ours (s)", "Ratio"]
PREPARED_NIGHTS = 8
BRIEF = (supcon_step, scoring.score_night)
"""Work of a second or so, which is repeated three times as often on both sides."""

Build = Callable[..., Callable[[], object]]


def main(features: Path | None = None, repeats: int = 3) -> None:
    """Run it on an otherwise idle machine, in a clone that holds the first release.

    Args:
        features: A folder of embeddings for the linear sweep. By default, simulated band powers.
        repeats: Timed runs of each short piece of work.
    """
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["SSL_SLEEP_CACHE"] = str(Path(scratch, "cache"))
        parts = _against_others(Path(scratch), features, repeats)
        parts += [two_processes(), scale.batch_reading(Path(scratch)), _waiting()]
        parts += _two_at_a_time(Path(scratch))
    minutes = (time.perf_counter() - began) / 60
    publish(
        "speed",
        "\n\n".join([f"{machine()}, torch {torch.__version__}; {minutes:.0f} minutes in all.", *parts]),
    )


def _against_others(scratch: Path, features: Path | None, repeats: int) -> list[str]:
    rows = []

    def compare(name: str, against: str, build: Build, *arguments: object) -> tuple[Timing, Timing]:
        count = 3 * repeats if build in BRIEF else repeats
        theirs, ours = (
            in_fresh_process(timed, build, count, side, *arguments) for side in ("reference", "ours")
        )
        rows.append(_row(name, against, theirs, ours))
        return theirs, ours

    precision = resolve_precision("auto")
    peaks: list[dict[str, float]] = []  # the highest counts, since a busy moment would flatter every share
    profiles: dict[str, tuple[Profile, float | None, str]] = {}
    for name, (build, against) in TRAINING.items():
        theirs, ours = compare(f"{name}, {precision}", against, build)
        profiles[name] = in_fresh_process(profiled, build, "ours"), ours.seconds, precision
        peaks.append({each: matrix_peak(each) for each in {precision, "fp32"}})
        if precision != "fp32":
            rows.append(
                _row(f"{name}, fp32", against, theirs, in_fresh_process(timed, build, repeats, "ours-fp32"))
            )

    simulate(scratch / "edf", PREPARED_NIGHTS)
    compare(f"Reading {PREPARED_NIGHTS} simulated Sleep-EDF nights", "braindecode", _prepare, scratch)
    tables = "the real feature tables" if features else "simulated band powers"
    theirs, ours = compare(
        f"Linear sweep, 9 ratios × 5 seeds, {tables}", "scikit-learn", linear_sweep, features
    )
    gap = 100 * max(abs(a - b) for a, b in zip(theirs.result, ours.result, strict=True))

    simulate(scratch / "night", subjects=1, seed=1, hours=scoring.HOURS)
    (night,) = (scratch / "night").rglob("*-PSG.edf")
    _, ours = compare("Scoring a simulated night of 8 h, warm", "YASA", scoring.score_night, night)
    profile = in_fresh_process(profiled, scoring.score_night_on_one_thread, night)
    profiles["Scoring, warm"] = profile, ours.seconds, "fp32"
    compare("The same, as a whole process", "YASA", scoring.score_command, night)
    profiles["A `context` fit"] = (
        in_fresh_process(profiled, sweeps.context_fit, scratch / "edf"),
        None,
        precision,
    )
    peaks.append({each: matrix_peak(each) for each in {precision, "fp32"}})
    peak = {each: max(measured[each] for measured in peaks) for each in peaks[0]}
    return [
        table(HEADER, rows),
        f"The two linear sweeps differ by at most {gap:.2f} points of macro-F1 in any fit.",
        table(
            [
                "Our work",
                f"Share of the {peak[precision] / 1e9:.0f} GFLOPS that matrix products peak at",
                "Where the time goes",
            ],
            [
                [name, *profile.row(seconds, peak[kind])]
                for name, (profile, seconds, kind) in profiles.items()
            ],
        ),
    ]


def _two_at_a_time(scratch: Path) -> list[str]:
    """Each of these keeps to one thread. One after the other, they would take twice as long."""
    with ThreadPoolExecutor(2) as lanes:
        running = {key: lanes.submit(work) for key, work in sweeps.evaluations(scratch).items()}
        memory = lanes.submit(scale.own_memory, scratch)
        return [sweeps.as_table({key: work.result() for key, work in running.items()}), memory.result()]


def _waiting() -> str:
    encoder, step, wait = in_fresh_process(batch_waiting)
    return (
        f"Between steps of {1000 * step:.1f} ms on the smallest encoder (`{encoder}`), the loop spends "
        f"{100 * wait / step:.1f} % of that time on batches and bookkeeping."
    )


def _row(name: str, against: str, theirs: Timing, ours: Timing) -> list[str]:
    row = [
        name,
        against,
        f"{theirs.seconds:.2f}",
        f"{ours.seconds:.2f}",
        f"**{theirs.seconds / ours.seconds:.1f}×**",
    ]
    print(*row, sep=" | ", file=sys.stderr)
    return row


def _prepare(variant: str, scratch: Path) -> Callable[[], None]:
    from benchmarks import prepare

    def ours() -> None:
        shutil.rmtree(scratch / "store", ignore_errors=True)
        prepare.ours(scratch / "edf", scratch / "store")

    return ours if variant == "ours" else partial(prepare.reference, scratch / "edf")


if __name__ == "__main__":
    tyro.cli(main)
