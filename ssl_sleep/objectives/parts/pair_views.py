"""Positive pairs of embeddings, for whole epochs and for their segments."""

from collections.abc import Sequence
from typing import Protocol, cast

import torch
from torch import Tensor, nn

from ssl_sleep.augment import AUGMENTATIONS, TwoViews
from ssl_sleep.core.epochs import N_TIMES
from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders.base import SHORTEST_INPUT, Encoder
from ssl_sleep.nn.attention import Attention
from ssl_sleep.objectives.base import check_choice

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
    """

    def __init__(
        self, encoder: Encoder, views: str, mask_ratio: float | Sequence[float], segments: int
    ) -> None:
        super().__init__()
        check_choice("views", views, ["mask", *AUGMENTATIONS])
        self.ratios = _ratio_range(mask_ratio)
        if not 0 <= segments <= MOST_SEGMENTS:
            raise InputError(f"An epoch has at most {MOST_SEGMENTS} segments; got {segments}.")
        self.segments = segments
        self.augment: TwoViews | None = None
        if views != "mask":
            self.augment = TwoViews(views, encoder.scaling.microvolt)
        self.local_head: Head | None = None
        if segments:
            self.local_head = cast(Head | None, encoder.segment_head(N_TIMES // segments))

    def whole(self, encoder: Encoder, x: Tensor, attention: Attention | None = None) -> Pair:
        """Two views of each epoch. Pass the encoder's ``attention`` for ``x`` if it is at hand."""
        if self.augment is not None:
            first, second = self.augment(x)
            return encoder(first), encoder(second)
        if attention is None:
            attention = encoder.attention(x)
        ratio = self._draw_ratio()
        first, second = _pool_each(encoder, [attention.masked(ratio), attention.masked(ratio)])
        return first, second

    def local(self, encoder: Encoder, x: Tensor) -> list[Pair]:
        """Two views of each segment, in time order."""
        maps = []
        if self.augment is not None:
            first, second = self.augment(x)
            for pair in zip(self._cut(first), self._cut(second), strict=True):
                maps += [encoder.feature_maps(view)[-1] for view in pair]
        else:
            ratio = self._draw_ratio()
            for segment in self._cut(x):
                attention = encoder.attention(segment)
                maps += [attention.masked(ratio), attention.masked(ratio)]
        views = _pool_each(self.local_head or encoder, maps)
        return list(zip(views[::2], views[1::2], strict=True))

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
