"""Running each variant of a study, and setting them side by side."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ssl_sleep.core.errors import InputError, logger
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.evaluation.compare import compare
from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.pipelines.cross_validation import cross_validate
from ssl_sleep.pipelines.opening import Data, Source
from ssl_sleep.pipelines.recipe import Preset, Training
from ssl_sleep.pipelines.run import run_recipe
from ssl_sleep.pipelines.scripts import load_recipe
from ssl_sleep.pipelines.studies import STUDIES
from ssl_sleep.training.devices import on_main

QUICK = Sweep(method=("linear",), ratios=(0.01, 0.1), seeds=3)


def ablate(
    study: str,
    data: Data,
    out: Source,
    *,
    preset: Preset = "small",
    variants: tuple[str, ...] = (),
    folds: int | None = None,
    plan: Sweep = QUICK,
    training: Training | None = None,
    read: ReadOptions | None = None,
) -> pd.DataFrame:
    """Train each variant in its own folder of ``out``, and compare them in ``out/comparison``.

    All are tested on the same held-out people, or with ``folds`` by cross-validation.
    """
    if study not in STUDIES:
        raise InputError(f"Unknown --study {study!r}. Known: {', '.join(STUDIES)}.")
    name, known = STUDIES[study]
    if unknown := [variant for variant in variants if variant not in known]:
        raise InputError(f"The study {study} has no variant {unknown[0]!r}. It has: {', '.join(known)}.")
    build = load_recipe(name)
    folders = [Path(out) / variant for variant in variants or known]
    for folder in folders:
        logger.info(f"Variant {folder.name}")
        # The controls are the same for every variant.
        own = replace(plan, controls=plan.controls and folder == folders[0])
        recipe = replace(build(preset=preset, **known[folder.name]), sweep=own)
        if folds is None:
            run_recipe(recipe, data, folder, training=training, read=read)
        else:
            cross_validate(recipe, data, folder, folds=folds, training=training, read=read)
    return on_main(lambda: compare(folders, Path(out) / "comparison"))
