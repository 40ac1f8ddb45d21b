"""Whole evaluations from the command line, today's against the first release's, each on one thread."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.harness import ONE_THREAD, table
from benchmarks.release import ROOT, released_code
from ssl_sleep import load_encoder, open_data
from ssl_sleep.data.simulator import simulate
from ssl_sleep.data.splits import draw_labels, keep_labels
from ssl_sleep.probes.context.probe import ContextProbe
from ssl_sleep.probes.parts.embedding import embedded

PEOPLE = 6
HOURS = 6
ROW = ["model", "method", "split", "regime", "ratio"]
HEADER = ["Work", "Fits", "Version 0.1 (s)", "Ours (s)", "Ratio", "Macro-F1, ours less its: mean (range)"]
WORK = {
    "Default transfer": "transfer --source {0}/sleep-edf --target {0}/isruc",
    "Default sweep": "label_ratio --data {0}/sleep-edf",
    "`context` sweep": "label_ratio --data {0}/sleep-edf --method context --ratios 0.1 --seeds 1 --folds 2",
}


class Evaluation(NamedTuple):
    seconds: float
    fits: pd.DataFrame
    summary: pd.DataFrame


def evaluations(scratch: Path) -> dict[tuple[str, str], Callable[[], Evaluation]]:
    """The longest first. Each starts from the EDF files and an empty cache."""
    simulate(scratch / "sleep-edf", PEOPLE, "sleep-edf", hours=HOURS)
    simulate(scratch / "isruc", PEOPLE, "isruc", hours=HOURS)
    runs: dict[tuple[str, str], Callable[[], Evaluation]] = {}
    for side, code in (("release", released_code(scratch)), ("ours", ROOT)):
        for name, command in WORK.items():
            arguments = [word.format(scratch) for word in command.split()]
            runs[name, side] = partial(_evaluate, code, arguments, scratch / f"evaluation-{len(runs)}")
    return runs


def as_table(done: dict[tuple[str, str], Evaluation]) -> str:
    rows = []
    for name in WORK:
        theirs = done[name, "release"]
        ours = done[name, "ours"]
        if not _fits(ours).equals(_fits(theirs)):
            raise RuntimeError(f"{name}: the two versions did not make the same fits.")
        gaps = 100 * (ours.summary.set_index(ROW)["macro_f1"] - theirs.summary.set_index(ROW)["macro_f1"])
        times = [f"{theirs.seconds:.0f}", f"{ours.seconds:.0f}", f"**{theirs.seconds / ours.seconds:.1f}×**"]
        gap = f"{gaps.mean():+.2f} ({gaps.min():+.2f} to {gaps.max():+.2f})"
        rows.append([name, f"{len(ours.fits):,}", *times, gap])
    return table(HEADER, rows)


def context_fit(recordings: Path) -> Callable[[], object]:
    """One fit on a tenth of the labels, once the night-level model is pretrained."""
    encoder = load_encoder("frugal-sim")
    nights = [embedded(encoder, night) for night in open_data(recordings)[:2]]
    probe = ContextProbe(nights)
    labelled = keep_labels(nights, draw_labels(nights, 0.1, seed=0))
    probe.fit(labelled, 0)
    return partial(probe.fit, labelled, 1)


def _fits(evaluation: Evaluation) -> pd.DataFrame:
    columns = [*ROW, "seed", "fold", "n_labels", "n_test"]
    return evaluation.fits[columns].sort_values(columns, ignore_index=True)


def _evaluate(code: Path, arguments: list[str], folder: Path) -> Evaluation:
    script, *flags = arguments
    out = folder / "out"
    command = [sys.executable, str(code / "evals" / f"{script}.py"), *flags]
    command += ["--encoder", "frugal-sim", "--out", str(out)]
    variables = {"PYTHONPATH": str(code), "SSL_SLEEP_CACHE": str(folder / "cache"), **ONE_THREAD}
    began = time.perf_counter()
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    print(f"{script} of {code.name}: {seconds:.0f} s", file=sys.stderr)
    return Evaluation(seconds, pd.read_csv(out / "results.csv"), pd.read_csv(out / "summary.csv"))
