"""A batch to named losses: one file per method."""

from typing import Any, Literal

from ssl_sleep.core.registry import Registry
from ssl_sleep.encoders import Encoder
from ssl_sleep.objectives.base import Objective

OBJECTIVES: Registry[Objective] = Registry(
    "objective",
    __name__,
    {
        "cosleep": "cosleep:CoSleep",
        "cpc": "cpc:CPC",
        "dpc": "dpc:DPC",
        "frugal": "frugal:Frugal",
        "moco": "moco:MoCo",
        "relative-positioning": "relative_positioning:RelativePositioning",
        "simclr": "simclr:SimCLR",
        "simsiam": "simsiam:SimSiam",
        "sleepdpc": "sleepdpc:SleepDPC",
        "sslapp": "sslapp:SSLAPP",
        "supcon": "supcon:SupCon",
        "supervised": "supervised:Supervised",
        "temporal-shuffling": "temporal_shuffling:TemporalShuffling",
        "triplet": "triplet:Triplet",
        "ts-tcc": "ts_tcc:TSTCC",
    },
)


def list_objectives() -> list[str]:
    """The names that a recipe's training stages may use, sorted, with those from `register_objective`."""
    return OBJECTIVES.names()


def register_objective(name: str, objective: type[Objective]) -> None:
    """Make your own objective known to recipes, in this process.

    Args:
        name: What a `Stage` calls it, in lower case.
        objective: The subclass of `Objective`, which has an example.

    Raises:
        InputError: The name is not lower case, or another class has it.
    """
    OBJECTIVES.add(name, objective)


def create_objective(
    name: str, encoder: Encoder, *, preset: Literal["paper", "small"] = "paper", **options: Any
) -> Objective:
    resolved = OBJECTIVES.resolve_options(name, preset, options)
    return OBJECTIVES.get(name)(encoder, **resolved)
