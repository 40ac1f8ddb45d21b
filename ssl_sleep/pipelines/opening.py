"""Opening data with the channels that a recipe or an encoder calls for."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TypeVar

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Night
from ssl_sleep.data.open import cohort_of, holds_signals, open_data
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.channels import MissingChannel
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.saving import load_encoder
from ssl_sleep.pipelines.recipe import Protocol, Recipe

Source = str | os.PathLike[str]
Data = Source | Sequence[Source] | Sequence[Night]
"""What `open_data` takes, several of those, or nights already opened."""
T = TypeVar("T")


def open_nights(data: Data, read: ReadOptions | None, encoder: Encoder | None = None) -> list[Night]:
    """Open one source or several, with the channels that ``encoder`` was trained on if they have them."""
    nights: list[Night] = []
    for source in _sources(data):
        if isinstance(source, Night):
            nights.append(source)
        elif cohort_of(source, read.cohort if read else None) is None:
            nights += _open(source, read or ReadOptions())
        else:
            nights += read_for_encoder(partial(_open, source), read or ReadOptions(), encoder)
    return _without_repeats(nights)


def read_for_encoder(read: Callable[[ReadOptions], T], options: ReadOptions, encoder: Encoder | None) -> T:
    """Call ``read`` with the channel names that the encoder was trained with, or else with ``options``."""
    asked = encoder.provenance.asked_for if encoder else {}
    own = {role: tuple(names) for role, names in asked.items() if not getattr(options, role)}
    if own:
        try:
            return read(replace(options, **own))  # type: ignore[arg-type]
        except MissingChannel:
            pass
    return read(options)


def open_for_recipe(
    data: Data, read: ReadOptions | None, recipe: Recipe
) -> tuple[list[Night], Protocol, ReadOptions]:
    """The nights, with the protocol and the options that applied to the first source."""
    nights: list[Night] = []
    applied = []
    for source in _sources(data):
        options = read or ReadOptions()
        if isinstance(source, Night):
            nights.append(source)
            applied.append((_protocol(recipe, source.cohort), options))
            continue
        cohort = cohort_of(source, options.cohort)
        protocol = _protocol(recipe, cohort)
        if cohort:
            papers = {name: getattr(protocol, name) for name in ("eeg", "eog", "trim")}
            options = replace(
                options, **{name: getattr(options, name) or value for name, value in papers.items()}
            )
        opened = _open(source, options) if holds_signals(source) else []
        if not opened:
            raise InputError(f"{source} holds embeddings, and a recipe trains on signals. Give recordings.")
        if not cohort:
            protocol = _protocol(recipe, opened[0].cohort)
            if protocol != Protocol():
                notice(f"{source} is already prepared, so it keeps its own channels and trimming.")
        nights += opened
        applied.append((protocol, options))
    return _without_repeats(nights), *applied[0]


def asked_for(read: ReadOptions | None) -> dict[str, list[str]]:
    """The channel names that were given, by role."""
    return {role: list(names) for role in ("eeg", "eog") if (names := getattr(read, role, ()))}


def as_encoder(encoder: Encoder | Source) -> Encoder:
    return encoder if isinstance(encoder, Encoder) else load_encoder(encoder)


def _protocol(recipe: Recipe, cohort: str | None) -> Protocol:
    protocols = recipe.protocols if recipe.preset == "paper" else {}
    names = (cohort or "*", (cohort or "").rstrip("-123"), "*")  # isruc stands for each of its groups
    return next((protocols[name] for name in names if name in protocols), Protocol())


def _open(source: Source, options: ReadOptions) -> list[Night]:
    return open_data(source, **asdict(options))


def _sources(data: Data) -> Sequence[Source | Night]:
    sources = [data] if isinstance(data, str | os.PathLike) else list(data)
    if not sources:
        raise InputError("--data needs at least one source of nights.")
    return sources


def _without_repeats(nights: Sequence[Night]) -> list[Night]:
    unique = {(night.person, night.name, night.fingerprint): night for night in nights}
    if len(unique) < len(nights):
        notice(f"{len(nights) - len(unique)} night(s) were given twice, and are used once.")
    return list(unique.values())
