"""Positive pairs of embeddings, for whole epochs and for their segments."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol, cast

import torch
from torch import Tensor, nn

from ssl_sleep.augment import AUGMENTATIONS, TwoViews
from ssl_sleep.core.epochs import EPOCH_SECONDS, N_TIMES, SFREQ
from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders.base import SHORTEST_INPUT, Encoder
from ssl_sleep.nn.attention import Attention
from ssl_sleep.objectives.base import check_choice
from ssl_sleep.objectives.parts.neighbours import Positives

Pair = tuple[Tensor, Tensor]
MOST_SEGMENTS = N_TIMES // SHORTEST_INPUT


class Head(Protocol):
    """Pools a feature map in two steps. Every encoder is one, through `Maskable`."""

    def project(self, feature_map: Tensor) -> Tensor: ...

    def activate(self, projected: Tensor) -> Tensor: ...


class PairViews(nn.Module):
    """Makes two views by masking the encoder's attention twice, or by augmenting its input twice.

    Each view of each segment position is a batch of its own to batch norm. The encoder is passed to every
    call, since the objective owns it.

    Args:
        views: ``mask``, or the name of an augmentation.
        mask_ratio: The share of attention weights dropped, or a range to draw it from at each step.
        segments: Into how many pieces the local views cut an epoch; 0 for no local views.
        positives: Where the two views are cut from. If they differ, the views share one batch, and the
            local views are one segment from anywhere in each.
        mask_block: Hide stretches of keys of about so many seconds. With 0, single weights are dropped.
    """

    def __init__(
        self,
        encoder: Encoder,
        views: str,
        mask_ratio: float | Sequence[float],
        segments: int,
        positives: Positives | None = None,
        mask_block: float = 0.0,
    ) -> None:
        super().__init__()
        check_choice("views", views, ["mask", *AUGMENTATIONS])
        self.ratios = _ratio_range(mask_ratio)
        if not 0 <= segments <= MOST_SEGMENTS:
            raise InputError(f"An epoch has at most {MOST_SEGMENTS} segments; got {segments}.")
        if not mask_block >= 0:
            raise InputError(f"mask_block is a length in seconds, or 0; got {mask_block}.")
        self.segments = segments
        self.positives = positives or Positives()
        self.mask_block = mask_block
        self.augment: TwoViews | None = None
        if views != "mask":
            self.augment = TwoViews(views, encoder.scaling.microvolt)
        self.local_head: Head | None = None
        if segments:
            self.local_head = cast(Head | None, encoder.segment_head(N_TIMES // segments))

    @property
    def shares_attention(self) -> bool:
        """Whether both views of `whole` are masks of the attention for the epoch as it is."""
        return self.augment is None and not self.positives.differ

    def whole(self, encoder: Encoder, x: Tensor, attention: Attention | None = None) -> Pair:
        """Two views of each epoch. Pass the encoder's ``attention`` for ``x`` if it is at hand."""
        if self.positives.differ:
            return self._apart(encoder, encoder, self.positives(x))
        if self.augment is not None:
            first, second = self.augment(x)
            return encoder(first), encoder(second)
        if attention is None:
            attention = encoder.attention(x)
        ratio = self._draw_ratio()
        first, second = _pool_each(encoder, [self._masked(attention, ratio, x) for _ in range(2)])
        return first, second

    def local(self, encoder: Encoder, x: Tensor) -> list[Pair]:
        """Two views of each segment, in time order."""
        head = self.local_head or encoder
        if self.positives.differ:
            segments = replace(self.positives, seconds=EPOCH_SECONDS / self.segments)
            return [self._apart(encoder, head, segments(x))]
        maps = []
        if self.augment is not None:
            first, second = self.augment(x)
            for pair in zip(self._cut(first), self._cut(second), strict=True):
                maps += [encoder.feature_maps(view)[-1] for view in pair]
        else:
            ratio = self._draw_ratio()
            for segment in self._cut(x):
                attention = encoder.attention(segment)
                maps += [self._masked(attention, ratio, segment) for _ in range(2)]
        views = _pool_each(head, maps)
        return list(zip(views[::2], views[1::2], strict=True))

    def _apart(self, encoder: Encoder, head: Head, signals: Pair) -> Pair:
        """One view of each of two signals."""
        if self.augment is not None:
            feature_map = encoder.feature_maps(torch.cat(self.augment(*signals)))[-1]
        else:
            x = torch.cat(signals)
            feature_map = self._masked(encoder.attention(x), self._draw_ratio(), x)
        first, second = head.activate(head.project(feature_map)).chunk(2)
        return first, second

    def _masked(self, attention: Attention, ratio: float, x: Tensor) -> Tensor:
        if not self.mask_block:
            return attention.masked(ratio)
        return attention.masked_in_blocks(ratio, math.ceil(x.shape[-1] / SFREQ / self.mask_block))

    def _cut(self, x: Tensor) -> Sequence[Tensor]:
        return x.split(x.shape[-1] // self.segments, dim=-1)[: self.segments]

    def _draw_ratio(self) -> float:
        low, high = self.ratios
        if low == high:
            return low
        # Drawn on the CPU, so that no accelerator is waited for.
        return low + (high - low) * torch.rand((), device="cpu").item()


def project_together(head: Head, maps: list[Tensor]) -> Sequence[Tensor]:
    """`project` of each map, in one call: a wide layer's weights are then read, and differentiated, once."""
    joined = torch.cat([feature_map.transpose(1, 2) for feature_map in maps]).transpose(1, 2)
    return head.project(joined).chunk(len(maps))


def _pool_each(head: Head, maps: list[Tensor]) -> list[Tensor]:
    return [head.activate(projected) for projected in project_together(head, maps)]


def _ratio_range(mask_ratio: float | Sequence[float]) -> tuple[float, ...]:
    ratios = tuple(mask_ratio) if isinstance(mask_ratio, Sequence) else (mask_ratio, mask_ratio)
    if len(ratios) != 2 or not 0 <= ratios[0] <= ratios[1] < 1:
        raise InputError(f"mask_ratio is a share below 1, or a rising pair of them; got {mask_ratio}.")
    return ratios
