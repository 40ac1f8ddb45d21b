"""A recipe says which encoder is trained, in which stages, and how it is judged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders.scaling import Scaling
from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.training.devices import Precision
from ssl_sleep.training.stopping import EarlyStopping

Preset = Literal["small", "paper"]


@dataclass(frozen=True)
class Stage:
    """One objective, trained for a number of ``steps`` or of ``passes`` over the data."""

    objective: str
    steps: int | None = None
    passes: float | None = None
    batch_size: int = 64
    options: Mapping[str, Any] = field(default_factory=dict)
    """The objective's options, where they differ from the preset's."""
    stager: str | None = None
    """The network that the ``supervised`` objective trains. It carries on if the last stage had the same."""
    stager_options: Mapping[str, Any] = field(default_factory=dict)
    freeze_encoder: bool = False
    stopping: EarlyStopping | None = None

    def __post_init__(self) -> None:
        lengths = [length for length in (self.steps, self.passes) if length is not None]
        if len(lengths) != 1 or lengths[0] <= 0:
            raise InputError(f"The stage {self.objective!r} needs either steps or passes, above zero.")


@dataclass(frozen=True)
class Protocol:
    """How a paper read and split one cohort. Flags override it."""

    eeg: tuple[str, ...] = ()
    eog: tuple[str, ...] = ()
    trim: str | None = None
    folds: int | None = None
    holdout: float | None = None
    """The share of people tested, where the paper had one split and no folds."""
    validation: float | None = None
    """Validation people: a share of the training people, or from 1 up a number."""
    published_folds: str | None = None
    """The paper whose lists of people to use, if the data holds exactly those people."""


@dataclass(frozen=True)
class Recipe:
    """If the last stage trains a stager, that is tested; otherwise ``sweep`` evaluates the encoder."""

    name: str
    encoder: str
    stages: Sequence[Stage]
    preset: Preset = "small"
    encoder_options: Mapping[str, Any] = field(default_factory=dict)
    scaling: Scaling | None = None
    """Replaces the encoder's own scaling."""
    protocols: Mapping[str, Protocol] = field(default_factory=dict)
    """By cohort, or ``*`` for any other. They apply under the ``paper`` preset."""
    sweep: Sweep = field(default_factory=Sweep)
    label_ratio: float = 1.0
    """The share of the training people's labels that labelled stages may use."""

    def __post_init__(self) -> None:
        if not self.stages:
            raise InputError(f"The recipe {self.name!r} has no stages.")
        if not self.name or not all(letter.isalnum() or letter in "-_." for letter in self.name):
            raise InputError(
                f"A recipe's name holds only letters, digits, '-', '_' and '.'; got {self.name!r}."
            )
        if not 0 < self.label_ratio <= 1:
            raise InputError(f"--label-ratio is a share above 0 and up to 1; got {self.label_ratio:g}.")


@dataclass(frozen=True)
class Training:
    """How any recipe is trained."""

    steps: int | None = None
    """Steps of each stage, in place of the recipe's."""
    batch_size: int | None = None
    """Items per step over all processes, in place of the recipe's."""
    seed: int = 0
    """Seeds weights, batches, views and the draw of labels. It does not change who is tested."""
    accumulate: int = 1
    """Split each process's share of a batch into this many parts, to save memory."""
    precision: Precision = "auto"
    """auto is bf16 where the device computes in it, else fp32."""
    trackers: tuple[str, ...] = ()
    """Accelerate's trackers to log to as well, such as tensorboard or wandb."""

    def __post_init__(self) -> None:
        for name, least in (("steps", 1), ("batch_size", 2), ("seed", 0), ("accumulate", 1)):
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"--{name.replace('_', '-')} must be at least {least}; got {value}.")
