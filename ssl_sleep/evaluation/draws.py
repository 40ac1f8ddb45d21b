"""The label budgets of a sweep, counting those that the encoder has already used."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import Split, draw_labels, keep_labels
from ssl_sleep.encoders.provenance import Provenance
from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.evaluation.protocol import share_of, spent_labels


class Budget(NamedTuple):
    seed: int
    drawn: float
    """The ratio that is drawn."""
    ratio: float
    """The ratio that is reported: that of the union with the encoder's own labels."""


class Draws:
    """The labelled epochs of each fold of one kind of split."""

    def __init__(
        self,
        kind: str,
        folds: Sequence[Split],
        plan: Sweep,
        seen: Collection[str],
        provenance: Provenance | None,
    ) -> None:
        self.kind, self.folds, self.plan = kind, folds, plan
        self.spent = [spent_labels(fold.train, seen, provenance, plan.draw) for fold in folds]
        self.uses_other_labels = bool(provenance and provenance.n_labels and not any(self.spent))

    def budgets(self) -> list[Budget]:
        ratios = sorted(self.plan.ratios)
        spent = next(filter(None, self.spent), None)
        if spent is None:
            return [Budget(seed, ratio, ratio) for seed in range(self.plan.seeds) for ratio in ratios]
        if spent.seed is not None:
            nested = [spent.ratio, *(ratio for ratio in ratios if ratio > spent.ratio)]
            return [Budget(spent.seed, ratio, ratio) for ratio in nested]
        unions = {self._union(ratio): ratio for ratio in [*reversed(ratios), 0.0]}
        return [Budget(0, drawn, ratio) for ratio, drawn in sorted(unions.items())]

    def split(self, fold: int, budget: Budget) -> Split:
        """The fold with only the drawn labels on its training side, and none of those on its test side."""
        train, test = self.folds[fold]
        masks = self._masks(fold, budget.drawn, budget.seed)
        rest: Sequence[Night] = (
            keep_labels(train, [~mask for mask in masks]) if self.kind == "epoch" else test
        )
        return Split(keep_labels(train, masks), list(rest))

    def _masks(self, fold: int, ratio: float, seed: int) -> list[np.ndarray]:
        masks = draw_labels(self.folds[fold].train, ratio, seed, self.plan.draw)
        spent = self.spent[fold]
        return [drawn | used for drawn, used in zip(masks, spent.masks, strict=True)] if spent else masks

    def _union(self, ratio: float) -> float:
        shares = [share_of(fold.train, self._masks(index, ratio, 0)) for index, fold in enumerate(self.folds)]
        return round(float(np.mean(shares)), 4)
