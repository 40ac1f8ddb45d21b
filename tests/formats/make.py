"""Write a sample of each stored format, from simulated data: python -m tests.formats.make NEW_FOLDER"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from ssl_sleep import (
    ReadOptions,
    Recipe,
    Stage,
    Sweep,
    Training,
    fit_stager,
    load_stager,
    open_data,
    run_recipe,
    sweep,
)
from ssl_sleep.data.prepare import prepare
from ssl_sleep.data.simulator import simulate
from ssl_sleep.evaluation.embed import embed

STAGERS = ("stager-context", "stager-linear", "stager-head", "run/stager")
RECIPE = Recipe(
    "sample",
    "sslapp",
    [Stage("supervised", steps=3, batch_size=4)],
    encoder_options={"widths": (2, 4), "embedding_dim": 6},
)


def train(folder):
    run_recipe(RECIPE, folder / "store", folder / "run", training=Training(precision="fp32"), evaluate=False)


def main(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        simulate(Path(scratch), 2, hours=0.1)
        prepare(Path(scratch), folder / "store", ReadOptions(eog=("none",)), workers=1)
    train(folder)
    encoder, night = folder / "run" / "encoder", open_data(folder / "store")[0]
    embed(encoder, folder / "store", folder / "embeddings", ReadOptions())
    for method in ("context", "linear", "head"):
        fit_stager(encoder, folder / "store", method=method).save(folder / f"stager-{method}")
    sweep(folder / "embeddings", folder / "results", plan=Sweep(("linear",), (0.5, 1), seeds=1))
    expected = {name.replace("/", "-"): load_stager(folder / name).predict(night) for name in STAGERS}
    np.savez(folder / "expected.npz", stages=night.stages, deviations=night.signals.std(axis=-1), **expected)
    for path in [folder / "results" / "report.html", *folder.rglob(".lock")]:
        path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
