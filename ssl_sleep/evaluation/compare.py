"""Runs side by side, with paired tests over people."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.evaluation.metrics import scores
from ssl_sleep.evaluation.outcomes import CONTROLS, Group
from ssl_sleep.evaluation.report import render
from ssl_sleep.evaluation.results import Results, write_table
from ssl_sleep.evaluation.tables import Pooled

FILES = ("comparison.csv", "tests.csv", "report.html")
TEST_COLUMNS = ["first", "first_method", "second", "second_method", "split", "regime", "ratio", "n_people"]


def compare(folders: Sequence[Path], out: Path) -> pd.DataFrame:
    """Write `FILES` into ``out``, and return the runs' summaries as one table."""
    if out.is_file() or any(path.name not in FILES for path in out.glob("[!.]*")):
        raise InputError(f"{out} already holds something other than a comparison. Give --out a new folder.")
    runs = dict(zip(_names(folders), map(Results, folders), strict=True))
    table = pd.concat({name: run.summary for name, run in runs.items()}, names=["run"]).reset_index(level=0)
    rows = [
        (first, one.method, second, other.method, *one[2:], *test)
        for first, second in combinations(runs, 2)
        for one, other in _comparable(runs[first], runs[second])
        if (test := paired_test(runs[first].pooled[one], runs[second].pooled[other]))
    ]
    tests = pd.DataFrame(rows, columns=[*TEST_COLUMNS, "difference", "p"])
    tests = tests.assign(p_holm=holm(tests["p"].to_numpy(float)), data=" and ".join(table["data"].unique()))
    notes = []
    if (
        len(
            {
                frozenset(person for result in run.pooled.values() for person in result.people)
                for run in runs.values()
            }
        )
        > 1
    ):
        notes.append("The runs tested different people, so their scores are not directly comparable.")
    if tests.empty and len(runs) > 1:
        notes.append(
            "No two runs share a split, a label ratio and at least two test people, so none is tested."
        )
    for note in notes:
        notice(note)
    write_table(out / "comparison.csv", table)
    write_table(out / "tests.csv", tests)
    render(
        out / "report.html",
        "comparison.html",
        simulated=any(run.protocol["simulated"] for run in runs.values()),
        notes=notes,
        summary=table.to_dict("records"),
        tests=tests.to_dict("records"),
        protocols={name: run.protocol["about"] for name, run in runs.items()},
    )
    return table


def paired_test(first: Pooled, second: Pooled) -> tuple[int, float, float] | None:
    """The people in common, the mean difference of their macro-F1, and Wilcoxon's p."""
    differences = (_by_person(first) - _by_person(second)).dropna().to_numpy()
    if len(differences) < 2:
        return None
    return len(differences), differences.mean(), wilcoxon(differences).pvalue if differences.any() else 1.0


def holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


def _by_person(result: Pooled) -> pd.Series:
    """Each person's macro-F1 over the stages that they have, averaged over seeds."""
    values = [
        scores(own, np.flatnonzero(own.sum(axis=(0, 2))).tolist())["macro_f1"].mean()
        for own in result.confusions.swapaxes(0, 1)
    ]
    return pd.Series(values, result.people)


def _comparable(first: Results, second: Results) -> Iterator[tuple[Group, Group]]:
    """Results with the same labels and method; with any methods if the runs have none in common."""
    ones, others = (
        [g for g in run.pooled if g.model not in CONTROLS] or list(run.pooled) for run in (first, second)
    )
    pairs = [(one, other) for one, other in product(ones, others) if one[2:] == other[2:]]
    yield from [(one, other) for one, other in pairs if one.method == other.method] or pairs


def _names(folders: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    paths = [folder.resolve() for folder in folders]
    paths = [path.parent if path.name == "eval" else path for path in paths]
    if len(set(paths)) < len(paths):
        raise InputError("The same run is given twice. Give different folders.")
    depth = next(n for n in range(1, 1000) if len({path.parts[-n:] for path in paths}) == len(paths))
    return ["/".join(path.parts[-depth:]) for path in paths]
