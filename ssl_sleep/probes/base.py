"""The contract between a way of learning from labels and those who use it: sweeps, and `fit_stager`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import hide_labels

if TYPE_CHECKING:  # the command line lists the probes without waiting for torch
    from torch import Tensor

    from ssl_sleep.encoders import Encoder

FINETUNE_STEPS = 300

State = tuple[dict[str, Any], dict[str, "Tensor"]]
"""Settings that JSON can hold, and tensors."""


class Draw(NamedTuple):
    """The arguments of one `Probe.fit`."""

    nights: Sequence[Night]
    seed: int
    start: Any = None


class Classifier:
    """What a probe has learned. To be saved as a stager, it names its ``method`` and gives its `state`."""

    method: ClassVar[str] = ""
    """The name of the probe that can `Probe.load` it."""
    reads: ClassVar[Literal["embeddings", "signals"]] = "embeddings"

    def predict(self, night: Night) -> np.ndarray:
        """(epochs, 5) probabilities, without reading the night's stages."""
        raise NotImplementedError

    def state(self) -> State:
        raise NotImplementedError


class Probe:
    """Learns to stage from the nights of ``pool``, once for each draw of their labels.

    A subclass implements `fit`. What needs no labels it may do once, for all of its fits.

    Args:
        pool: The training nights, holding what the probe `reads`. Their labels are hidden.
        encoder: The one that embedded them, or is to be tuned. None for other features.
        from_scratch: Be the `scratch` control.
        finetune_steps: For a probe that trains the encoder.
    """

    reads: ClassVar[Literal["embeddings", "signals"]] = "embeddings"
    features: ClassVar[Literal["band-power", "hand-made"]] = "band-power"
    """What its ``band-power`` control reads in place of embeddings."""
    scratch: ClassVar[str] = ""
    """If it has a ``scratch`` control: the one way in which that differs, as the report says it."""
    version: ClassVar[int] = 1
    """Raise it when the method changes, so that a sweep never mixes its old fits with new ones."""
    uses_seed: ClassVar[bool] = True
    """If not, a sweep fits the same labels only once."""
    fits_together: ClassVar[bool] = False
    """Whether `fit_many` does most of its work before it gives the first classifier."""
    precision: ClassVar[Literal["auto", "fp32"]] = "fp32"

    def __init__(
        self,
        pool: Sequence[Night],
        encoder: "Encoder | None" = None,
        *,
        from_scratch: bool = False,
        finetune_steps: int = FINETUNE_STEPS,
    ) -> None:
        self.pool = hide_labels(pool)
        self.encoder = encoder
        self.from_scratch = from_scratch
        self.finetune_steps = finetune_steps

    def fit(self, nights: Sequence[Night], seed: int, start: Any = None) -> Classifier:
        """Learn from the stages left visible in ``nights``, going on from the classifier ``start``."""
        raise NotImplementedError

    def fit_many(self, draws: Sequence[Draw]) -> Iterator[Classifier]:
        """`fit` for each of ``draws``, which hold the same nights. A probe may do them together."""
        return (self.fit(*draw) for draw in draws)

    def adapt(self, start: Any, source: Sequence[Night], seed: int) -> Classifier:
        """What was fitted on ``source``, improved by the unlabelled pool. `fit` can go on from it."""
        return start

    @staticmethod
    def load(state: State, encoder: "Encoder", origin: Path) -> Classifier:
        """The classifier that gave ``state``, whose tensors were read from ``origin``."""
        raise NotImplementedError

    @classmethod
    def can_be_saved(cls) -> bool:
        return cls.load is not Probe.load
