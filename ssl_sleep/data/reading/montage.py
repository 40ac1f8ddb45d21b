"""Choosing the channels of a recording, and reading them in µV."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ssl_sleep.core.epochs import N_TIMES
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Channel
from ssl_sleep.data.reading.channels import (
    USUAL_EEG,
    USUAL_EOG,
    Derivation,
    MissingChannel,
    electrodes,
    find_channel,
    listed,
    match_channel,
    role_of,
)
from ssl_sleep.data.reading.limits import RATES
from ssl_sleep.data.reading.units import microvolts_per
from ssl_sleep.data.signals.base import Lead, Recording


class Choice(NamedTuple):
    channel: Channel
    terms: list[tuple[Lead, float]]
    """Each lead, with the factor that brings it to µV and gives its sign."""


def choose(
    recording: Recording,
    role: Literal["eeg", "eog"],
    wanted: Sequence[str],
    usual: Sequence[str],
    aliases: Mapping[str, str],
    unit: str | None,
) -> list[Choice]:
    """The ``wanted`` channels, else the first of the cohort's ``usual`` ones, else any of that role."""
    if role == "eog" and [name.casefold() for name in wanted] == ["none"]:
        return []
    labels = [lead.label for lead in recording.leads]
    meanings = [aliases.get("".join(electrodes(label)), label) for label in labels]

    def find(name: str) -> Derivation | None:
        return find_channel(name, labels) or find_channel(
            aliases.get("".join(electrodes(name)), name), meanings
        )

    names = list(wanted)
    if not names:
        typed = [lead.label for lead in recording.leads if (role_of(lead.label) or lead.role) == role]
        candidates = [*usual, *(USUAL_EEG if role == "eeg" else USUAL_EOG), *typed]
        names = next(([name] for name in candidates if find(name)), [])
        if not names and role == "eeg":
            raise MissingChannel(
                f"{recording.path} has no channel known as EEG among: {listed(labels)}. Name one with --eeg."
            )
        if usual and not any(find(name) for name in usual):
            instead = f"{names[0]} is read instead" if names else "it is read without EOG"
            notice(f"{recording.path} has no {usual[0]}: {instead}.")
    choices = []
    for name in names:
        try:
            plus, minus = find(name) or match_channel(name, labels)
        except MissingChannel as error:
            raise MissingChannel(f"{recording.path}: {error}") from None
        terms = [
            (recording.leads[index], sign * _gain(recording, recording.leads[index], unit))
            for index, sign in ((plus, 1), (minus, -1))
            if index is not None
        ]
        choices.append(Choice(Channel(terms[0][0].label if minus is None else name, role), terms))
    return choices


def check_amplitude(recording: Recording, channel: Channel, epochs: np.ndarray) -> None:
    """Refuse values that no head gives, which mean that the unit is wrong."""
    middles = epochs[:: max(1, len(epochs) // 64), N_TIMES // 4 : -N_TIMES // 4]
    spreads = middles.std(axis=-1, dtype=np.float64)
    moving = spreads[spreads > 1e-5 * np.abs(middles).max()]  # more than the rounding of a constant
    if len(moving) > len(spreads) / 2 and not 0.1 < (typical := np.median(moving)) < 3000:
        problem = f"{recording.path}: {channel.name} varies by {typical:.2g} µV, which no head gives"
        if channel.role == "eeg":
            raise InputError(f"{problem}. Give its true unit with --unit (uV, mV or V), or another --eeg.")
        notice(f"{problem}. Check its unit.")


def _gain(recording: Recording, lead: Lead, unit: str | None) -> float:
    where = f"{recording.path}: channel {lead.label!r}"
    if not RATES[0] <= lead.rate <= RATES[1]:
        raise InputError(
            f"{where} is sampled at {lead.rate:g} Hz, outside {RATES[0]} to {RATES[1]:,} Hz. "
            "Choose another with --eeg or --eog."
        )
    if sum(other.label == lead.label for other in recording.leads) > 1:
        notice(f"{where} occurs more than once; the first is read.")
    if gain := microvolts_per(unit or lead.unit):
        return gain
    if unit:
        raise InputError(f"Unknown --unit {unit!r}. Known: uV, mV, V.")
    found = f"the unknown unit {lead.unit!r}" if lead.unit else "no unit"
    raise InputError(f"{where} has {found}. Give it with --unit (uV, mV or V).")
