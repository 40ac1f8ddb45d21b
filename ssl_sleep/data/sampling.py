"""Which epochs make up the batch of a step. A batch depends on the seed and the step alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Night

# Each use of chance has a stream of its own under the seed.
_ORDER_STREAM = 2
_ITEM_STREAM = 3
_BALANCE_STREAM = 4
NAMED_NIGHTS = 5  # in a notice


class Items(NamedTuple):
    nights: np.ndarray
    """(batch,) the night of each item."""
    epochs: np.ndarray
    """(batch, length) positions in that night."""
    targets: np.ndarray


def stretches(usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and exclusive ends of the unbroken stretches of usable epochs."""
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False))
    return edges[::2], edges[1::2]


def windows_of(usable: np.ndarray, length: int) -> np.ndarray:
    """(usable epochs, length): the window that ends at each, repeating the first epoch after a gap."""
    starts, ends = stretches(usable)
    return _windows(np.flatnonzero(usable), np.repeat(starts, ends - starts), length)


def _windows(epochs: np.ndarray, first: np.ndarray, length: int) -> np.ndarray:
    """Those that end at ``epochs``, and reach back no further than ``first``."""
    return np.maximum(epochs[:, None] + np.arange(1 - length, 1), first[:, None])


class Sampler:
    """Passes over anchor epochs in shuffled order, and builds an item around each inside its stretch.

    The kinds of item are those of `ssl_sleep.objectives.base.BatchSpec`. With ``by_night``, anchors come in
    groups of that many from one night.
    """

    def __init__(
        self,
        nights: Sequence[Night],
        kind: str = "epochs",
        length: int = 1,
        labels: bool = False,
        balanced: bool = False,
        near: int = 2,
        far: int = 30,
        seed: int = 0,
        by_night: int = 0,
    ) -> None:
        self.kind = kind
        self.length = length
        self.labels = labels
        self.near = near
        self.far = far
        self.seed = seed
        self.by_night = by_night
        # All nights lie on one axis, with an unusable epoch after each so that no stretch joins two.
        self.offsets = np.cumsum([0] + [len(night) + 1 for night in nights])
        usable = np.concatenate([np.append(night.usable, False) for night in nights])
        self.starts, self.ends = stretches(usable)
        self.stages = np.full(self.offsets[-1], UNSCORED, np.int8)
        anchors = []
        for night, offset in zip(nights, self.offsets[:-1], strict=True):
            if labels:
                self.stages[offset : offset + len(night)] = night.stages
            anchors.append(self._anchors(night) + offset)
        self.anchors = np.concatenate(anchors)
        self._report_skipped(nights, anchors)
        if balanced:
            self.anchors = self._oversampled()
        self._shuffled = (-1, self.anchors)  # the latest pass, and its order

    def __len__(self) -> int:
        return len(self.anchors)

    def draw(self, step: int, batch_size: int) -> Items:
        """The items of a step. What is left at the end of a pass is dropped."""
        n_pass, position = divmod(step, len(self) // batch_size)
        shuffled_pass, order = self._shuffled
        if shuffled_pass != n_pass:
            rng = np.random.default_rng([self.seed, _ORDER_STREAM, n_pass])
            order = rng.permutation(self.anchors)
            if self.by_night:
                order = self._grouped(order, rng)
            self._shuffled = (n_pass, order)
        return self.around(order[position * batch_size : (position + 1) * batch_size], step)

    def around(self, anchors: np.ndarray, step: int = 0) -> Items:
        stretch = np.searchsorted(self.starts, anchors, side="right") - 1
        first = self.starts[stretch]
        last = self.ends[stretch] - 1
        if self.kind == "pairs":
            epochs, targets = self._pairs(anchors, first, last, step)
        elif self.kind == "triples":
            epochs, targets = self._triples(anchors, first, last, step)
        elif self.kind == "runs":
            epochs, targets = self._runs(anchors, last)
        elif self.kind == "neighbours":
            epochs = self._neighbours(anchors, first, last, step)
            targets = self.stages[anchors]
        else:
            epochs = _windows(anchors, first, self.length)
            targets = self.stages[anchors]
        nights = self._night_of(anchors)
        return Items(nights, epochs - self.offsets[nights, None], targets.astype(np.int64))

    def _night_of(self, anchors: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.offsets, anchors, side="right") - 1

    def _grouped(self, order: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each night's anchors in groups, and those shuffled. A last group is filled from the first."""
        nights = self._night_of(order)
        sorted_by_night = order[np.argsort(nights, kind="stable")]
        groups = []
        for own in np.split(sorted_by_night, np.cumsum(np.bincount(nights))):
            n_groups = math.ceil(len(own) / self.by_night)
            groups.append(np.resize(own, (n_groups, self.by_night)))
        return rng.permutation(np.concatenate(groups)).ravel()

    def _anchors(self, night: Night) -> np.ndarray:
        starts, ends = stretches(night.usable)
        epochs = np.flatnonzero(night.usable)
        before = epochs - np.repeat(starts, ends - starts)
        after = np.repeat(ends, ends - starts) - 1 - epochs
        if self.kind == "pairs":
            return epochs[np.maximum(before, after) > self.far]
        if self.kind == "triples":
            return epochs[(after >= 2) & ((before > self.far) | (after > self.near + self.far))]
        if self.kind == "runs":
            is_anchor = after >= self.length - 1
            if self.labels:
                # A labelled stretch that is shorter than a run is padded, so that its labels still count.
                is_anchor |= before == 0
                run_ends = epochs + np.minimum(after + 1, self.length)
                labels_before = np.append(0, np.cumsum(night.scored))
                is_anchor &= labels_before[run_ends] > labels_before[epochs]
            return epochs[is_anchor]
        if self.labels:
            return epochs[night.scored[epochs]]
        return epochs

    def _runs(self, anchors: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        wanted = anchors[:, None] + np.arange(self.length)
        epochs = np.minimum(wanted, last[:, None])
        is_padding = wanted != epochs
        return epochs, np.where(is_padding, UNSCORED, self.stages[epochs])

    def _neighbours(self, anchors: np.ndarray, first: np.ndarray, last: np.ndarray, step: int) -> np.ndarray:
        rng = np.random.default_rng([self.seed, _ITEM_STREAM, step])
        low = np.maximum(anchors - self.near, first)
        high = np.minimum(anchors + self.near, last)
        return np.stack([anchors, rng.integers(low, high + 1)], axis=1)

    def _pairs(
        self, anchors: np.ndarray, first: np.ndarray, last: np.ndarray, step: int
    ) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([self.seed, _ITEM_STREAM, step])
        low = np.maximum(anchors - self.near, first)
        high = np.minimum(anchors + self.near, last)
        close = rng.integers(low, high)
        close[close >= anchors] += 1  # never the anchor itself
        is_close = rng.random(len(anchors)) < 0.5
        other = np.where(is_close, close, self._distant(anchors, anchors, first, last, rng))
        return np.stack([anchors, other], axis=1), is_close

    def _triples(
        self, anchors: np.ndarray, first: np.ndarray, last: np.ndarray, step: int
    ) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([self.seed, _ITEM_STREAM, step])
        closing = rng.integers(anchors + 2, np.minimum(anchors + self.near, last) + 1)
        in_order = rng.random(len(anchors)) < 0.5
        between = rng.integers(anchors + 1, closing)
        middle = np.where(in_order, between, self._distant(anchors, closing, first, last, rng))
        return np.stack([anchors, middle, closing], axis=1), in_order

    def _distant(
        self, low: np.ndarray, high: np.ndarray, first: np.ndarray, last: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """An epoch of the stretch that is more than ``far`` before ``low`` or after ``high``."""
        n_before = np.maximum(low - self.far - first, 0)
        n_after = np.maximum(last - high - self.far, 0)
        pick = rng.integers(n_before + n_after)
        return np.where(pick < n_before, first + pick, last - (pick - n_before))

    def _oversampled(self) -> np.ndarray:
        stages = self.stages[self.anchors]
        groups = [self.anchors[stages == stage] for stage in np.unique(stages)]
        largest = max(map(len, groups))
        rng = np.random.default_rng([self.seed, _BALANCE_STREAM])
        return np.concatenate([np.resize(rng.permutation(group), largest) for group in groups])

    def _report_skipped(self, nights: Sequence[Night], anchors: list[np.ndarray]) -> None:
        needed = {"pairs": self.far + 2, "triples": self.far + 4, "runs": self.length}.get(self.kind, 1)
        if self.labels:
            if not len(self):
                raise InputError(
                    "This objective needs labels, and no training night has any. Add hypnograms."
                )
            return
        if not len(self):
            raise InputError(
                f"No training night has {needed} usable epochs in a row, which this objective's {self.kind} "
                "need. Give longer nights, or choose an objective that takes single epochs."
            )
        if skipped := [night.name for night, found in zip(nights, anchors, strict=True) if not len(found)]:
            names = ", ".join(skipped[:NAMED_NIGHTS])
            if len(skipped) > NAMED_NIGHTS:
                names += " and others"
            notice(f"Skipping {len(skipped)} night(s) without {needed} usable epochs in a row: {names}.")
