"""Time each piece of work beside its reference, and write the table in docs/performance.md."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import torch
import tyro
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.batch_waiting import batch_waiting
from benchmarks.harness import Timing, in_fresh_process, machine, publish, table, timed
from benchmarks.linear_sweep import linear_sweep
from benchmarks.scoring import score_night
from benchmarks.training_steps import attnsleep_pass, sslapp_step, supcon_step
from ssl_sleep.data.simulator import simulate
from ssl_sleep.training.devices import resolve_precision

TRAINING = {
    "SSLAPP step, `paper`, batch 64": (sslapp_step, "plain float32"),
    "SupCon step, SleePyCo, batch 32": (supcon_step, "plain float32, SciPy views"),
    "AttnSleep, 1,024 epochs": (attnsleep_pass, "braindecode"),
}
HEADER = ["Work", "Against", "Theirs (s)", "Ours (s)", "Ratio", "Float32 ratio"]
HEADER += ["Peak MB, theirs / ours", "Share of peak"]
PREPARED_NIGHTS = 8
MATRIX_SIDE = 2048


def main(features: Path | None = None, repeats: int = 2) -> None:
    """Run it on an otherwise idle machine.

    Args:
        features: A folder of embeddings for the linear sweep. By default, simulated band powers.
        repeats: Timed runs of each piece of work.
    """
    precision = resolve_precision("auto")
    peaks = {kind: _matrix_peak(kind) for kind in dict.fromkeys(["fp32", precision])}

    def pair(build: Callable[..., Callable[[], object]], *arguments: object) -> list[Timing]:
        return [in_fresh_process(timed, build, repeats, side, *arguments) for side in ("reference", "ours")]

    rows = []
    for name, (build, against) in TRAINING.items():
        theirs, ours = pair(build)
        plain = in_fresh_process(timed, build, repeats, "ours-fp32")
        share = in_fresh_process(_operations, build) / ours.seconds / peaks[precision]
        rows.append(_row(name, against, theirs, ours, f"{theirs.seconds / plain.seconds:.1f}×", share))
    with tempfile.TemporaryDirectory() as scratch:
        simulate(Path(scratch, "edf"), PREPARED_NIGHTS)
        theirs, ours = pair(_prepare, Path(scratch))
    rows.append(_row(f"Reading {PREPARED_NIGHTS} simulated Sleep-EDF nights", "braindecode", theirs, ours))
    theirs, ours = pair(linear_sweep, features)
    gap = 100 * max(abs(a - b) for a, b in zip(theirs.result, ours.result, strict=True))
    tables = "the real feature tables" if features else "simulated band powers"
    rows.append(_row(f"Linear sweep, 9 ratios × 5 seeds, {tables}", "scikit-learn", theirs, ours))
    theirs, ours = pair(score_night)
    rows.append(_row("Scoring a simulated night of 8 h", "YASA", theirs, ours))
    encoder, step, wait = in_fresh_process(batch_waiting)
    measured = " and ".join(f"{peak / 1e9:.0f} GFLOPS in {kind}" for kind, peak in peaks.items())
    lines = [
        f"{machine()}, torch {torch.__version__}. Matrix products peak at {measured}; "
        f"ours trains in {precision}.",
        table(HEADER, rows),
        f"The two linear sweeps differ by at most {gap:.2f} points of macro-F1 in any fit.",
        f"Between steps of {1000 * step:.1f} ms on the smallest encoder (`{encoder}`), the loop spends "
        f"{100 * wait / step:.1f} % of that time on batches and bookkeeping.",
    ]
    publish("speed", "\n\n".join(lines))


def _row(
    name: str, against: str, theirs: Timing, ours: Timing, plain: str = "", share: float = 0
) -> list[str]:
    times = [f"{theirs.seconds:.2f}", f"{ours.seconds:.2f}", f"**{theirs.seconds / ours.seconds:.1f}×**"]
    memory = f"{theirs.megabytes:,.0f} / {ours.megabytes:,.0f}"
    row = [name, against, *times, plain, memory, f"{100 * share:.0f} %" if share else ""]
    print(*row, sep=" | ", file=sys.stderr)
    return row


def _prepare(variant: str, scratch: Path) -> Callable[[], None]:
    from benchmarks import prepare

    def ours() -> None:
        shutil.rmtree(scratch / "store", ignore_errors=True)
        prepare.ours(scratch / "edf", scratch / "store")

    return ours if variant == "ours" else partial(prepare.reference, scratch / "edf")


def _operations(build: Callable[..., Callable[[], object]]) -> int:
    """The floating-point operations in our matrix products and convolutions."""
    work = build("ours")
    with FlopCounterMode(display=False) as counter:
        work()
    return counter.get_total_flops()


def _matrix_peak(kind: str) -> float:
    matrix = torch.randn(MATRIX_SIDE, MATRIX_SIDE).to(torch.float32 if kind == "fp32" else torch.bfloat16)
    return 2 * MATRIX_SIDE**3 / timed(lambda: lambda: matrix @ matrix, 7).seconds


if __name__ == "__main__":
    tyro.cli(main)
