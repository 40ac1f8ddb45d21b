"""An epoch to feature maps, tokens and a vector."""

from typing import Any, Literal

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.registry import Registry
from ssl_sleep.encoders.base import Encoder

ENCODERS: Registry[Encoder] = Registry(
    "encoder",
    __name__,
    {
        "attnsleep": "attnsleep:AttnSleep",
        "deepsleepnet": "deepsleepnet:DeepSleepNet",
        "frugal": "frugal:Frugal",
        "iitnet": "iitnet:IITNet",
        "neurosleepnet": "neurosleepnet:NeuroSleepNet",
        "sleepyco": "sleepyco:SleePyCo",
        "sslapp": "sslapp:SSLAPP",
        "tinysleepnet": "tinysleepnet:TinySleepNet",
        "utime": "utime:UTime",
        "xsleepnet": "xsleepnet:XSleepNet",
    },
)


def list_encoders() -> list[str]:
    """The names that `create_encoder` knows."""
    return ENCODERS.names()


def register_encoder(name: str, encoder: type[Encoder]) -> None:
    """Make your own `Encoder` subclass known by ``name`` to recipes, saving and loading."""
    ENCODERS.add(name, encoder)


def create_encoder(
    name: str, n_chans: int = 1, *, preset: Literal["paper", "small"] = "paper", **options: Any
) -> Encoder:
    """Build an untrained encoder, at its published size or at one for a CPU."""
    kind = ENCODERS.get(name)
    if n_chans < 1:
        raise InputError(f"An encoder needs at least one channel; got n_chans={n_chans}.")
    stored = ENCODERS.storable_options(name, preset, options)
    encoder = kind(n_chans, **stored)
    encoder.name, encoder.options = name, stored
    return encoder
