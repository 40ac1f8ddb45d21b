"""A script's function as a command line."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, get_type_hints

import pandas as pd

from ssl_sleep.cli.flags import parse
from ssl_sleep.cli.messages import is_main_process, plain_messages
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.evaluation.findings import headline, terminal_table
from ssl_sleep.evaluation.plan import Method, SplitKind
from ssl_sleep.evaluation.results import Results
from ssl_sleep.pipelines.recipe import Recipe, Training
from ssl_sleep.pipelines.run import run_recipe
from ssl_sleep.pipelines.scripts import load_recipe
from ssl_sleep.training.devices import leave_process_group


def launch(function: Callable[..., Any]) -> None:
    """Call ``function`` with its parameters taken from flags, and turn a user's mistake into one line.

    If it returns a `Recipe`, that is then run, with the flags common to all recipes. If it takes a
    parameter ``recipe``, ``--recipe`` names one, whose flags are accepted too.
    """
    with plain_messages():
        arguments = sys.argv[1:]
        build: Callable[..., Recipe] | None = None
        description = function.__globals__.get("__doc__")
        hints = get_type_hints(function)
        if hints.get("return") is Recipe:
            build = function
            function = _run
        elif hints.get("recipe") is Recipe:
            build, arguments = _named_recipe(arguments)
        outcome = parse(function, arguments, description, builders={"recipe": build} if build else None)()
        if is_main_process():
            _show(outcome)
        leave_process_group()


def _run(
    recipe: Recipe,
    training: Training,
    read: ReadOptions,
    data: tuple[str, ...] = ("simulated",),
    out: Path | None = None,
    holdout: float | None = None,
    eval: bool = True,
    method: tuple[Method, ...] = (),
    split: tuple[SplitKind, ...] = (),
    ratios: tuple[float, ...] = (),
    seeds: int | None = None,
    controls: bool = True,
) -> Results | None:
    """
    Args:
        data: Stores, folders of recordings, simulated, or names such as sleep-edf-20.
        out: The run's folder, by default runs/NAME. A run resumes there.
        holdout: The share of scored people kept for testing, by default a fifth.
        eval: End with the evaluation.
        method: The sweep's methods, in place of the recipe's.
        split: The sweep's splits, in place of the recipe's.
        ratios: The sweep's label ratios, in place of the recipe's.
        seeds: The sweep's draws at each ratio, in place of the recipe's.
        controls: Evaluate the controls too.
    """
    plan = recipe.sweep.overridden(method=method, split=split, ratios=ratios, seeds=seeds)
    recipe = replace(recipe, sweep=replace(plan, controls=plan.controls and controls))
    folder = out or Path("runs") / recipe.name
    return run_recipe(recipe, data, folder, training=training, read=read, holdout=holdout, evaluate=eval)


def _named_recipe(arguments: list[str]) -> tuple[Callable[..., Recipe], list[str]]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--recipe", default="sleepyco" if {"-h", "--help"} & set(arguments) else None)
    named, rest = parser.parse_known_args(arguments)
    if named.recipe is None:
        raise InputError(
            "--recipe is required. Give a recipe's name, such as sleepyco, or the path of your own."
        )
    return load_recipe(named.recipe), rest


def _show(outcome: object) -> None:
    if isinstance(outcome, Results):
        print(terminal_table(outcome.summary), headline(outcome), f"Report: {outcome.report}", sep="\n\n")
    elif isinstance(outcome, pd.DataFrame):
        print(terminal_table(outcome))
