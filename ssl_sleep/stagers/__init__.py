"""Encoder output, with context across epochs, to stage logits."""

from typing import Any, Literal

from ssl_sleep.core.registry import Registry
from ssl_sleep.encoders import Encoder
from ssl_sleep.stagers.base import Stager

STAGERS: Registry[Stager] = Registry(
    "stager",
    __name__,
    {
        "deepsleepnet": "deepsleepnet:DeepSleepNet",
        "iitnet": "iitnet:IITNet",
        "linear": "linear:Linear",
        "predictor": "predictor:Predictor",
        "sleepfc": "sleepfc:SleepFC",
        "sleepyco": "sleepyco:SleePyCo",
    },
)


def create_stager(
    name: str, encoder: Encoder, *, preset: Literal["paper", "small"] = "paper", **options: Any
) -> Stager:
    """Build an untrained stager on ``encoder``, at its published size or at one for a CPU."""
    stored = STAGERS.storable_options(name, preset, options)
    stager = STAGERS.get(name)(encoder, **stored)
    stager.name = name
    stager.options = stored
    return stager
