"""An encoder and the nights that it is to read, each suited to the other."""

from ssl_sleep.data.night import Night
from ssl_sleep.data.options import ReadOptions, named_channels
from ssl_sleep.data.roles import widest_channels
from ssl_sleep.data.source import Data, PathLike, open_nights
from ssl_sleep.encoders import ENCODERS, Encoder
from ssl_sleep.encoders.checks import require_embeddings
from ssl_sleep.encoders.saving import as_encoder, built_by_name, is_built_by_name


def encoder_and_nights(
    source: Encoder | PathLike, data: Data, read: ReadOptions | None
) -> tuple[Encoder, list[Night]]:
    """A saved encoder chooses the data's channels. One that is built by its name takes the data's."""
    if isinstance(source, str) and is_built_by_name(source):
        nights = open_nights(data, read)
        channels = widest_channels(nights)
        encoder = built_by_name(source, len(channels) or 1)  # the caller refuses embeddings, which have none
        encoder.provenance.channels = [(name, role) for name, role in channels]
        encoder.provenance.asked_for = named_channels(read or ReadOptions())
        require_embeddings(encoder)
        return encoder, nights
    encoder = as_encoder(source)
    if not ENCODERS.is_built_in(encoder.name):
        require_embeddings(encoder)
    return encoder, open_nights(data, read, encoder.provenance)


def any_encoder_and_nights(
    source: Encoder | PathLike | None, data: Data, read: ReadOptions | None
) -> tuple[Encoder | None, list[Night]]:
    return (None, open_nights(data, read)) if source is None else encoder_and_nights(source, data, read)
