"""Running each variant of a study, and setting them side by side."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ssl_sleep.core.errors import InputError, check_choice, logger
from ssl_sleep.core.outputs import earlier_record
from ssl_sleep.data.options import ReadOptions, as_tuple
from ssl_sleep.data.source import Data, PathLike
from ssl_sleep.evaluation.compare import compare
from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.experiments.cross_validation import cross_validate
from ssl_sleep.experiments.recipe import Preset, Training
from ssl_sleep.experiments.run import run_recipe
from ssl_sleep.experiments.scripts import load_recipe
from ssl_sleep.experiments.studies import PAPER_SWEEPS, QUICK, STUDIES
from ssl_sleep.training.devices import on_main


def ablate(
    study: str,
    data: Data,
    out: PathLike,
    *,
    preset: Preset = "small",
    variants: tuple[str, ...] = (),
    folds: int | None = None,
    plan: Sweep | None = None,
    training: Training | None = None,
    read: ReadOptions | None = None,
    changes: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Train each variant of a study on the same people, and compare them in ``out/comparison``.

    Args:
        study: Its name. An unknown one lists them all.
        data: What `open_data` takes, several of those, or nights.
        out: Gets a folder for each variant. A study that was begun there is continued.
        preset: The published sizes, or sizes for a CPU.
        variants: Only these variants.
        folds: Cross-validate each variant, in place of one held-out fifth of the people.
        plan: How pretrained encoders are evaluated. By default ``linear`` by person at 1 % and 10 %, and
            under the ``paper`` preset as the study's paper did.
        training: The seed, the precision and the like.
        read: How recordings are read.
        changes: Fields to change in that plan. Those that are None or empty are left as they are.

    Returns:
        The variants' summaries as one table, with the variant in the column ``run``.

    Raises:
        InputError: The study or a variant is unknown, or as for `run_recipe`.

    Example:
        >>> ablate("sslapp-pair-weight", "simulated:5", "runs/study", training=Training(steps=20))
    """
    check_choice("--study", study, STUDIES)
    name, known = STUDIES[study]
    chosen = as_tuple(variants) or tuple(known)
    if unknown := [variant for variant in chosen if variant not in known]:
        raise InputError(f"The study {study} has no variant {unknown[0]!r}. It has: {', '.join(known)}.")
    folders = [Path(out) / variant for variant in chosen]
    if plan is None:
        is_as_published = preset == "paper" and not on_main(lambda: _begun_by_person(folders[0]))
        plan = PAPER_SWEEPS.get(name, QUICK) if is_as_published else QUICK
    plan = plan.overridden(**changes or {})

    build = load_recipe(name)
    for folder in folders:
        logger.info(f"Variant {folder.name}")
        recipe = replace(build(preset=preset, **known[folder.name]), sweep=plan)
        if folds is None:
            run_recipe(recipe, data, folder, training=training, read=read)
        else:
            cross_validate(recipe, data, folder, folds=folds, training=training, read=read)
        plan = replace(plan, controls=False)  # they are the same for every variant
    return on_main(lambda: compare(folders, Path(out) / "comparison"))


def _begun_by_person(variant: Path) -> bool:
    """Version 0.1 evaluated every study by person, and its folders go on that way."""
    for folder in (variant, variant / "eval"):
        earlier = earlier_record(folder / "protocol.json", "results")
        if earlier and earlier["versions"].get("ssl_sleep") == "0.1.0" and "epoch" not in earlier["n_folds"]:
            return True
    return False
