"""A results folder: the protocol, the exact splits, each fit's predictions, the tables and the report."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import (
    damage_reported,
    read_json,
    remove_partial,
    spreadsheet_safe,
    write_json,
    write_text,
    written_aside,
)
from ssl_sleep.core.outputs import begin_or_continue
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.splits import Split, count_labels, people, pool_digest
from ssl_sleep.evaluation.outcomes import CONTROLS, Group, Key, Outcome, Tally
from ssl_sleep.evaluation.tables import Pooled, gains_table, pool, results_table, summary_table

VIEW_POINTS = 2500


class Results:
    """What a sweep or a cross-validation wrote to ``folder``."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        if not (self.folder / "protocol.json").exists() and (self.folder / "eval").is_dir():
            self.folder /= "eval"
        self.protocol = read_json(self.folder / "protocol.json", "results")
        with damage_reported(self.folder / "protocol.json"):
            self.stages: list[int] = self.protocol["stages"]
            self._n_folds = dict(self.protocol["n_folds"])
            self._data = "simulated" if self.protocol["simulated"] else "real"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @cached_property
    def fits(self) -> pd.DataFrame:
        """``results.csv``: a row per fit."""
        return results_table(self.tallies, self.stages).assign(data=self._data)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """``summary.csv``: scores pooled over folds and averaged over seeds, with intervals."""
        return summary_table(self.pooled).assign(data=self._data)

    @cached_property
    def gains(self) -> pd.DataFrame:
        """``gains.csv``: the paired difference in macro-F1 from each control."""
        return gains_table(self.pooled).assign(data=self._data)

    @cached_property
    def tallies(self) -> list[Tally]:
        paths = (self.folder / "predictions").glob("[!.]*.npz")
        tallies = [Outcome.load(path).tally() for path in paths]
        if not tallies:
            raise InputError(
                f"{self.folder} holds no finished results. Run its command again to finish them."
            )
        return sorted(tallies, key=lambda tally: (tally.key.group.model in CONTROLS, tally.key))

    @cached_property
    def pooled(self) -> dict[Group, Pooled]:
        return pool(self.tallies, self.stages, self._n_folds)


def begin_results(
    folder: Path,
    settings: Mapping[str, Any],
    splits: Mapping[str, Sequence[Split]],
    about: Mapping[str, str],
    notes: Sequence[str],
    simulated: bool,
    **details: Any,
) -> None:
    """Write the protocol and the splits, or check that ``folder`` holds the start of the same work."""
    everyone = list(
        dict.fromkeys(n for folds in splits.values() for fold in folds for side in fold for n in side)
    )
    begin_or_continue(
        folder / "protocol.json",
        "results",
        settings,
        about=about,
        notes=notes,
        simulated=simulated,
        stages=np.flatnonzero(count_labels(everyone)).tolist(),
        cohorts=sorted({night.cohort for folds in splits.values() for fold in folds for night in fold.test}),
        n_people=len(people(everyone)),
        n_folds={name: len(folds) for name, folds in splits.items()},
        **details,
    )
    for part in ("predictions", *(f"embeddings/{path.name}" for path in folder.glob("embeddings/*"))):
        remove_partial(folder / part)
    for name, folds in splits.items():
        listed = [
            {side: list(map(_entry, nights)) for side, nights in fold._asdict().items()} for fold in folds
        ]
        write_json(folder / f"splits-{name}.json", "results", {"simulated": simulated, "folds": listed})


def is_done(folder: Path, key: Key) -> bool:
    return (folder / "predictions" / key.file_name).exists()


def save_view(folder: Path, embeddings: np.ndarray, stages: np.ndarray) -> None:
    """Keep the first two principal components of some test epochs, for the report."""
    from sklearn.decomposition import PCA
    from sklearn.preprocessing import scale

    chosen = np.random.default_rng(0).permutation(len(stages))[:VIEW_POINTS]
    if min(len(chosen), embeddings.shape[1]) >= 2 and embeddings[chosen].std(axis=0).any():
        points = PCA(2, random_state=0).fit_transform(scale(embeddings[chosen].astype(float)))
        with written_aside(folder / "view.npz") as aside:
            np.savez(aside, points=points.astype(np.float32), stages=stages[chosen])


def write_table(path: Path, table: pd.DataFrame) -> None:
    safe = table.map(lambda cell: spreadsheet_safe(cell) if isinstance(cell, str) else cell)
    write_text(path, safe.to_csv(index=False, float_format="%.8g", lineterminator="\n"))


def data_identity(nights: Sequence[Night]) -> str:
    """A description that changes whenever the nights, their channels or their labels do."""
    contents = sorted(
        digest(n.fingerprint, n.channels, n.stages.tobytes(), n.usable.tobytes(), _sample(n)) for n in nights
    )
    return f"{describe(nights)}, digest {digest(pool_digest(nights), *contents)}"


def describe(nights: Sequence[Night]) -> str:
    cohorts = ", ".join(sorted({night.cohort for night in nights}))
    return f"{len(nights)} night(s) of {len(people(nights))} person(s) from {cohorts}"


def describe_folds(kind: str, folds: Sequence[Split]) -> str:
    tested = len(people([night for fold in folds for night in fold.test]))
    if kind == "epoch":
        return f"The epochs of {tested} person(s) are pooled; those not labelled are tested"
    if len(folds) > 1:
        return f"{len(folds)} folds; each of {tested} people is tested once, and scores are pooled over folds"
    return f"{len(people(folds[0].train))} training and {tested} test people"


def _sample(night: Night) -> bytes:
    values = night.signals if night.channels else night.embeddings
    return values[np.flatnonzero(night.usable)[:1]].tobytes()


def _entry(night: Night) -> dict[str, Any]:
    return {"night": night.name, "subject": night.subject, "epochs": len(night)}
