"""Pretrained epoch encoders against untrained ones, on simulated people and on real nights."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.pretraining.rows import Row, compared, found, gain, score, untrained
from ssl_sleep import Recipe, Results, Sweep, Training, run_recipe, sweep
from ssl_sleep.evaluation.findings import percent
from ssl_sleep.experiments.scripts import load_recipe
from ssl_sleep.experiments.studies import STUDIES

SIMULATED = "simulated:32"
TEST_PEOPLE = 16
RECIPES = ("sslapp", "simsiam", "supcon")
TUNING = ("finetune", "finetune-augmented")
LINEAR = Sweep(("linear",), (0.01, 0.1), seeds=3)
WITH_TUNING = replace(LINEAR, method=("linear", *TUNING), finetune_ratios=(0.01,))
WITHIN_NIGHT = Sweep(("linear",), (0.05,), seeds=20, split=("epoch",), allow_seen=True)
EVERY_LABEL = Sweep(("linear",), (1.0,), seeds=1)
REAL_PRETRAININGS = 3
ABLATION_STEPS = 400


def on_simulated(recipe: Recipe, plan: Sweep, out: Path, steps: int | None = None) -> Results:
    recipe = replace(recipe, sweep=plan)
    results = run_recipe(recipe, SIMULATED, out, training=Training(steps), holdout=TEST_PEOPLE)
    assert results is not None
    return results


def on_real(recipe: Recipe, ucddb: Path, out: Path, training: Training, controls: bool = True) -> Results:
    """Pretrain on both folders without labels, then test within the five-stage night."""
    folders = [ucddb / "wake-and-deep", ucddb / "five-stage"]
    run_recipe(recipe, folders, out, training=training, holdout=0, evaluate=False)
    return sweep(
        ucddb / "five-stage", out / "within", encoder=out, plan=replace(WITHIN_NIGHT, controls=controls)
    )


def main_recipes(out: Path) -> Iterator[Row]:
    for name in RECIPES:
        results = on_simulated(load_recipe(name)(), WITH_TUNING, out / "simulated" / name)
        for ratio in LINEAR.ratios:
            test = f"Simulated: `{name}`, `linear`, {percent(ratio)}"
            yield compared(
                test, found(results, "pretrained", "linear", ratio), "untrained", untrained(results, ratio)
            )
        for method in TUNING:
            model, scratch = (found(results, each, method, 0.01) for each in ("pretrained", "scratch"))
            yield compared(f"Simulated: `{name}`, `{method}`, 1 %", model, "`scratch`", scratch)


def other_objectives(out: Path) -> Iterator[Row]:
    """They train the same network on the same people, so the first one's controls serve all."""
    plan = replace(LINEAR, ratios=(0.1,))
    control = None
    for name in STUDIES["objectives"].variants:
        if name not in RECIPES:
            recipe = load_recipe("pretrain")(objective=name)
            results = on_simulated(recipe, replace(plan, controls=not control), out / "objectives" / name)
            control = control or untrained(results, 0.1)
            model = found(results, "pretrained", "linear", 0.1)
            yield compared(f"Simulated: `{name}`, `linear`, 10 %", model, "untrained", control)


def real_nights(ucddb: Path, other_night: Path | None, out: Path) -> Iterator[Row]:
    """Means over several pretrainings, with the least and the greatest gain."""
    runs = [out / "real" / f"improved-seed{seed}" for seed in range(REAL_PRETRAININGS)]
    recipe = load_recipe("sslapp")()
    within = [on_real(recipe, ucddb, run, Training(seed=seed)) for seed, run in enumerate(runs)]
    yield _over_pretrainings("Real: `sslapp`, `linear`, 5 % of the five-stage night", within, 0.05)

    test = "Real: `sslapp`, `linear`, that night's labels on another person"
    if other_night is None:
        yield test, "not measured", "", ""
        return
    labelled = ucddb / "five-stage"
    name = f"to-{other_night.stem}"
    across = [
        sweep(labelled, run / name, encoder=run, test_data=other_night, plan=EVERY_LABEL) for run in runs
    ]
    yield _over_pretrainings(test, across, 1.0)


def departures(ucddb: Path, out: Path) -> Iterator[Row]:
    """SSLAPP without each departure from the paper: scores, and the difference from the improved form."""
    first = None
    for name, flags in STUDIES["sslapp-departures"].variants.items():
        recipe = load_recipe("sslapp")(**flags)
        folder = out / "departures" / name
        simulated = on_simulated(
            recipe, replace(LINEAR, controls=False), folder / "simulated", ABLATION_STEPS
        )
        real = on_real(recipe, ucddb, folder / "real", Training(ABLATION_STEPS), controls=False)
        results = [found(simulated, "pretrained", "linear", ratio) for ratio in LINEAR.ratios]
        results.append(found(real, "pretrained", "linear", 0.05))
        if first is None:
            first = results
            yield f"`{name}`", *(f"{score(result):.1f}" for result in results)
        else:
            yield f"`{name}`", *map(gain, results, first)


def _over_pretrainings(test: str, runs: list[Results], ratio: float) -> Row:
    scores = np.array([score(found(results, "pretrained", "linear", ratio)) for results in runs])
    control = score(untrained(runs[0], ratio))
    gains = scores - control
    spread = f"{gains.mean():+.1f} (pretrainings {gains.min():+.1f} to {gains.max():+.1f})"
    return test, f"{scores.mean():.1f}", f"untrained, {control:.1f}", spread
