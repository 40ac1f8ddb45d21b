"""Which labels a fit may use, counting those that the encoder has already used."""

import json
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import DrawUnit, Split, count_labels, draw_labels, keep_labels, pool_digest
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.provenance import Provenance


class Budget(NamedTuple):
    seed: int
    drawn: float
    """The ratio that is drawn."""
    ratio: float
    """The ratio that is reported: that of the union with the encoder's own labels."""

    @property
    def name(self) -> str:
        return f"{self.drawn:g}-seed{self.seed}"


def encoder_labels(nights: Sequence[Night], encoder: Encoder | None) -> Provenance:
    """Its `n_labels` and `label_draw` are those of ``encoder``, or of the one that embedded the nights."""
    if encoder:
        return encoder.provenance
    most = max(nights, key=lambda night: night.encoder_labels)
    draws = {night.encoder_draw for night in nights}
    is_known = len(draws) == 1 and most.encoder_draw
    return Provenance(
        n_labels=most.encoder_labels, label_draw=json.loads(most.encoder_draw) if is_known else None
    )


class SpentLabels(NamedTuple):
    """The labels of a training pool that an encoder has already used."""

    masks: list[np.ndarray]
    nested_in: Budget | None
    """The draw that gave them, if the larger draws of its seed hold them all."""


class Draws:
    """The labelled epochs of each fold of one kind of split."""

    def __init__(
        self,
        kind: str,
        folds: Sequence[Split],
        unit: DrawUnit,
        provenance: Provenance | None = None,
        seen: Collection[str] = (),
    ) -> None:
        self.kind = kind
        self.folds = folds
        self.unit = unit
        self.spent: list[SpentLabels | None] = [None] * len(folds)
        self.encoder_had_other_labels = False
        if provenance and provenance.n_labels:
            self.spent = [_spent_labels(fold.train, seen, provenance, unit) for fold in folds]
            self.encoder_had_other_labels = not any(self.spent)

    def budgets(self, ratios: Sequence[float], n_seeds: int) -> list[Budget]:
        ratios = sorted(ratios)
        spent = next(filter(None, self.spent), None)
        if spent is None:
            return [Budget(seed, ratio, ratio) for seed in range(n_seeds) for ratio in ratios]
        if least := spent.nested_in:
            return [least, *(Budget(least.seed, ratio, ratio) for ratio in ratios if ratio > least.ratio)]
        # Of the ratios that give one union, the smallest is kept.
        drawn_for = {self._union(ratio): ratio for ratio in [*reversed(ratios), 0.0]}
        return [Budget(0, drawn, union) for union, drawn in sorted(drawn_for.items())]

    def split(self, fold: int, budget: Budget, embedded: Split | None = None) -> Split:
        """The fold with only the drawn labels on its training side, and none of those on its test side."""
        train, test = embedded or self.folds[fold]
        masks = self._masks(fold, budget.drawn, budget.seed)
        if self.kind == "epoch":
            test = keep_labels(train, [~mask for mask in masks])
        return Split(keep_labels(train, masks), test)

    def _masks(self, fold: int, ratio: float, seed: int) -> list[np.ndarray]:
        masks = draw_labels(self.folds[fold].train, ratio, seed, self.unit)
        if spent := self.spent[fold]:
            return [drawn | used for drawn, used in zip(masks, spent.masks, strict=True)]
        return masks

    def _union(self, ratio: float) -> float:
        """The share of the labels that a draw and the encoder use together, averaged over folds."""
        shares = []
        for fold, (train, _) in enumerate(self.folds):
            n_used = sum(int(mask.sum()) for mask in self._masks(fold, ratio, 0))
            shares.append(round(n_used / int(count_labels(train).sum()), 4))
        return round(float(np.mean(shares)), 4)


def _spent_labels(
    pool: Sequence[Night], seen: Collection[str], provenance: Provenance, unit: DrawUnit
) -> SpentLabels | None:
    if not any(night.person in seen for night in pool):
        return None
    draw = provenance.label_draw
    if not draw or draw["pool"] != pool_digest(pool):
        # The draw cannot be repeated on this pool, so any label of the people it saw may have been used.
        return SpentLabels([night.scored & (night.person in seen) for night in pool], None)
    masks = draw_labels(pool, draw["ratio"], draw["seed"], draw["unit"])
    if draw["unit"] != unit:
        return SpentLabels(masks, None)
    return SpentLabels(masks, Budget(draw["seed"], draw["ratio"], draw["ratio"]))
