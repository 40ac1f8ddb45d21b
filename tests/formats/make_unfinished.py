"""Add work that was stopped halfway to a folder of samples: python -m tests.formats.make_unfinished FOLDER"""

import shutil
import signal
import sys
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from ssl_sleep import (
    EarlyStopping,
    Recipe,
    Stage,
    Sweep,
    Training,
    TrainingError,
    cross_validate,
    open_data,
    run_recipe,
    sweep,
)
from ssl_sleep.training.trainer import Trainer

RECIPE = Recipe(
    "sample",
    "sslapp",
    [
        Stage("supcon", steps=2, batch_size=4, options={"dim": 4}),
        Stage("supervised", steps=6, batch_size=4, stopping=EarlyStopping(2)),
    ],
    encoder_options={"widths": (2, 4), "embedding_dim": 6},
)
FP32 = Training(precision="fp32")
PLAN = Sweep(("linear", "head"), (0.5, 1), seeds=1, folds=2)


def six_people(samples):
    """The two stored nights, dealt out epoch by epoch."""
    return [
        replace(
            night,
            name=f"{night.name}-{part}",
            subject=f"{night.subject}-{part}",
            person="",
            fingerprint="",
            values=night.signals[part::3].copy(),
            stages=night.stages[part::3],
            usable=night.usable[part::3],
        )
        for night in open_data(samples / "store")
        for part in range(3)
    ]


def train(samples, out, recipe=RECIPE, training=FP32):
    return run_recipe(recipe, six_people(samples), out, training=training)


def train_folds(samples, out):
    return cross_validate(RECIPE, six_people(samples), out, folds=3, training=FP32)


def sweep_labels(samples, out):
    return sweep(six_people(samples), out, encoder=samples / "run" / "encoder", plan=PLAN)


@contextmanager
def interrupted_after(steps):
    take_step, taken = Trainer.step, []

    def step(*arguments):
        taken.append(True)
        if len(taken) == steps:
            signal.raise_signal(signal.SIGINT)
        return take_step(*arguments)

    with patch.object(Trainer, "step", step), suppress(TrainingError):
        yield


def main(samples):
    stopped = samples / "unfinished"
    with interrupted_after(2 + 3):
        train(samples, stopped / "run")
    with interrupted_after(8 + 2 + 3):
        train_folds(samples, stopped / "folds")
    sweep_labels(samples, stopped / "sweep")
    for path in sorted((stopped / "sweep" / "predictions").iterdir())[::2]:
        path.unlink()
    for path in [*(stopped / "sweep").glob("*.csv"), stopped / "sweep" / "report.html"]:
        path.unlink()

    expected = stopped / "expected"
    expected.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        for name, work in (("run", train), ("folds", train_folds), ("sweep", sweep_labels)):
            results = work(samples, Path(scratch, name))
            shutil.copy(results.folder / "results.csv", expected / f"{name}.csv")
        shutil.copy(Path(scratch, "run", "log.jsonl"), expected / "run.jsonl")
        shutil.copy(Path(scratch, "folds", "folds", "1", "log.jsonl"), expected / "fold1.jsonl")
    for path in stopped.rglob(".lock"):
        path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
