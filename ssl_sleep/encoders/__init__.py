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
        "bands": "bands:Bands",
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
    """The names that `create_encoder` knows, sorted, with those from `register_encoder`."""
    return ENCODERS.names()


def register_encoder(name: str, encoder: type[Encoder]) -> None:
    """Make your own encoder known to recipes, saving and loading, in this process.

    Args:
        name: Its name, in lower case. A saved encoder loads wherever this name has been registered.
        encoder: The subclass of `Encoder`, which has an example.

    Raises:
        InputError: The name is not lower case, or another class has it.
    """
    ENCODERS.add(name, encoder)


def create_encoder(
    name: str, n_chans: int = 1, *, preset: Literal["paper", "small"] = "paper", **options: Any
) -> Encoder:
    """Build an untrained encoder.

    Args:
        name: One of `list_encoders`.
        n_chans: The channels of its input.
        preset: ``paper`` for the published size, ``small`` for one that trains on a CPU.
        options: Arguments of the encoder's class, which override the preset's. They must be JSON values.

    Returns:
        The encoder with random weights, in training mode.

    Raises:
        InputError: The name, the preset or an option is unknown, or ``n_chans`` is below 1.

    Example:
        >>> create_encoder("sleepyco", n_chans=2, preset="small").map_dims
        (48, 48, 64)
    """
    kind = ENCODERS.get(name)
    if n_chans < 1:
        raise InputError(f"An encoder needs at least one channel; got n_chans={n_chans}.")
    stored = ENCODERS.storable_options(name, preset, options)
    encoder = kind(n_chans, **stored)
    encoder.name = name
    encoder.options = stored
    return encoder
