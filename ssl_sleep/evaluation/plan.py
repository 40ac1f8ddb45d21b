"""What a label-ratio sweep varies."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

from ssl_sleep.core.errors import InputError

Method = Literal["linear", "head", "finetune", "context", "svm", "forest"]
SplitKind = Literal["subject", "epoch"]
Draw = Literal["epoch", "night", "person"]


@dataclass(frozen=True)
class Sweep:
    """The methods, label ratios and splits to evaluate."""

    method: tuple[Method, ...] = ("linear", "head")
    """How a stager is fitted to the labels."""
    ratios: tuple[float, ...] = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
    """Shares of the training people's labels to use."""
    seeds: int = 5
    """Draws of the labels at each ratio."""
    split: tuple[SplitKind, ...] = ("subject",)
    """Test on other people, or on other epochs of the same people as SSLAPP does, which flatters."""
    folds: int | None = None
    """Folds by person. By default the people whom the encoder did not see, or else five folds."""
    draw: Draw = "epoch"
    """Draw labels by epoch, or by whole night or person as labs really score."""
    controls: bool = True
    """Also evaluate an untrained encoder, training from scratch, and band power."""
    allow_seen: bool = False
    """Test on people whom the encoder was trained on. The report says so."""
    finetune_steps: int = 300
    """Training steps of finetune and of its scratch control."""

    def __post_init__(self) -> None:
        for name, known in (("method", get_args(Method)), ("split", get_args(SplitKind)), ("ratios", None)):
            given = getattr(self, name)
            values = tuple(dict.fromkeys([given] if isinstance(given, str | int | float) else given))
            object.__setattr__(self, name, values)
            if not values:
                raise InputError(f"--{name} needs at least one value.")
            if known and (unknown := [value for value in values if value not in known]):
                raise InputError(f"Unknown --{name} {unknown[0]!r}. Known: {', '.join(known)}.")
        if self.draw not in get_args(Draw):
            raise InputError(f"Unknown --draw {self.draw!r}. Known: {', '.join(get_args(Draw))}.")
        if wrong := [ratio for ratio in self.ratios if not 0 < ratio <= 1]:
            raise InputError(
                f"--ratios are shares above 0 and up to 1, such as 0.1 for 10 %; got {wrong[0]:g}."
            )
        if "epoch" in self.split and 1 in self.ratios:
            raise InputError("--split epoch at ratio 1 leaves no epoch to test. Give --ratios below 1.")
        for name in ("seeds", "finetune_steps", "folds"):
            least = 2 if name == "folds" else 1
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"--{name.replace('_', '-')} must be at least {least}; got {value}.")

    def overridden(self, **changes: Any) -> Self:
        """This sweep with those of ``changes`` that were given."""
        return replace(self, **{name: value for name, value in changes.items() if value not in (None, ())})
