"""The contract between a training method and the loop."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from torch import Tensor, nn

from ssl_sleep.core.errors import InputError


@dataclass(frozen=True)
class BatchSpec:
    """What one item of a batch is. No item crosses a night or a gap.

    ========  ==================  ==================================================================
    kind      ``x``               ``y``
    ========  ==================  ==================================================================
    epochs    (B, C, T)           (B,) stage
    windows   (B, length, C, T)   (B,) stage of the last epoch; short windows repeat their first epoch
    runs      (B, length, C, T)   (B, length) stages, -1 where there is no label
    pairs     (B, 2, C, T)        (B,) 1 if at most ``near`` epochs apart, 0 if more than ``far``
    triples   (B, 3, C, T)        (B,) 1 if the middle one lies between the others, 0 if beyond ``far``
    ========  ==================  ==================================================================

    Without ``labels``, stages are all -1.
    """

    kind: Literal["epochs", "windows", "runs", "pairs", "triples"] = "epochs"
    length: int = 1
    labels: bool = False
    balanced: bool = False
    """Draw the stages equally often."""
    near: int = 2
    far: int = 30


@dataclass
class Batch:
    """One process's share of a step, scaled and on the device."""

    x: Tensor
    y: Tensor
    progress: float = 0.0
    """The share of training done before this step."""
    joint: bool = False
    """Whether other processes hold the rest of this batch, so that losses should gather from them."""
    carried: dict[str, Any] = field(default_factory=dict)
    """What one phase leaves for the next phase of the same step."""


@dataclass(frozen=True)
class Optim:
    """An optimiser and its schedule, which depends on the step alone."""

    kind: Literal["adam", "adamw", "sgd"] = "adam"
    lr: float = 1e-3
    betas: tuple[float, float] = (0.9, 0.999)
    """For SGD, the first is the momentum."""
    weight_decay: float = 0.0
    amsgrad: bool = False
    clip_norm: float | None = None
    warmup: float = 0.0
    """The share of training over which the rate rises from zero."""
    cosine: bool = False
    drops: tuple[float, ...] = ()
    """The shares of training at which the rate falls tenfold."""


SHORT_RUN = Optim("adamw", 2e-3, weight_decay=0.01, warmup=0.05, cosine=True)
"""The optimiser of most ``small`` presets, for runs of some hundreds of steps."""


@dataclass
class Phase:
    """One forward pass, backward pass and optimiser step. A step runs every phase in order."""

    name: str
    parameters: Iterable[nn.Parameter] | Iterable[dict[str, Any]]
    """Parameters, or torch's parameter groups; a group may set ``lr_scale`` and ``weight_decay``."""
    optim: Optim


@dataclass(frozen=True)
class LabelFacts:
    """What a supervised loss may know before training starts."""

    counts: Tensor
    """(5,) labelled training epochs per stage."""
    confusion: Tensor | None = None
    """(5, 5) counts, true by predicted, of the previous training stage's stager on validation people."""


class Objective(nn.Module):
    """Turns a batch into named losses, and owns every head that this needs.

    A subclass takes the encoder and keyword options, keeps it as ``self.encoder``, and implements
    `forward`. All that a resumed run needs must be a parameter or a buffer.
    """

    small: ClassVar[dict[str, Any]] = {}
    """The options of the ``small`` preset. The constructor's defaults are the published ones."""
    batch: BatchSpec = BatchSpec()
    optim: Optim = Optim()
    leaves_parameters_unused: bool = False
    """Set it if a single-phase `forward` may skip some trainable parameters."""

    def forward(self, batch: Batch, phase: str) -> dict[str, Tensor]:
        """Scalar losses, already weighted: the loop minimises their sum."""
        raise NotImplementedError

    def phases(self) -> list[Phase]:
        return [Phase("main", [p for p in self.parameters() if p.requires_grad], self.optim)]

    def before_training(self, facts: LabelFacts) -> None:
        """Called once if the batches hold labels."""

    def after_step(self) -> None:
        """Called after the last phase of every step, for momentum updates and the like."""

    def after_training(self) -> None:
        """Called once at the end, to leave with the encoder what should be saved beside it."""


def check_positive(**options: float) -> None:
    for name, value in options.items():
        if not value > 0:
            raise InputError(f"{name} must be above zero; got {value}.")


def check_choice(kind: str, value: str, known: Iterable[str]) -> None:
    if value not in known:
        raise InputError(f"Unknown {kind} {value!r}. Known: {', '.join(known)}.")
