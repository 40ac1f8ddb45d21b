"""Choosing the channels of a recording, and reading them in µV."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ssl_sleep.core.epochs import N_TIMES
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Channel
from ssl_sleep.data.options import AUTO
from ssl_sleep.data.reading.channels import (
    CENTRAL,
    FRONTAL,
    HORIZONTAL,
    POSTERIOR,
    USUAL_EEG,
    USUAL_EOG,
    Derivation,
    electrodes,
    find_channel,
    listed,
    role_of,
    sockets_among,
)
from ssl_sleep.data.reading.limits import RATES
from ssl_sleep.data.reading.units import microvolts_in
from ssl_sleep.data.signals.base import Lead, Recording

PLAUSIBLE_MICROVOLTS = (0.1, 3000)  # the standard deviation of an epoch
CHECKED_EPOCHS = 64
ROUNDING_SHARE = 1e-5  # of its size, by which even a constant varies


class Term(NamedTuple):
    lead: Lead
    factor: float
    """Brings the lead to µV, and gives its sign."""


class Choice(NamedTuple):
    channel: Channel
    terms: list[Term]
    """The channel is their sum."""
    is_spare: bool = False
    """Whether nobody named it, and the night can do without it."""


def choose(
    recording: Recording,
    role: Literal["eeg", "eog"],
    wanted: Sequence[str],
    usual: Sequence[str],
    aliases: Mapping[str, str],
    unit: str | None,
) -> list[Choice]:
    """The ``wanted`` channels, else the first of the cohort's ``usual`` ones, else any of that role."""
    if role == "eog" and _is_none(wanted):
        return []
    if _is_auto(wanted) and not _find(recording, AUTO, aliases):
        if choices := _one_of_each_region(recording, role, aliases, unit):
            return choices
        wanted = ()
    names = wanted or _default_names(recording, role, usual, aliases)
    return [_choice(recording, role, name, aliases, unit) for name in names]


def offers(recording: Recording, wanted: Sequence[str], aliases: Mapping[str, str]) -> bool:
    """Whether `choose` would find every one of the ``wanted`` channels."""
    return (
        _is_none(wanted)
        or _is_auto(wanted)
        or all(_find(recording, name, aliases) or _of_sockets(recording, name) for name in wanted)
    )


def is_chosen_anyway(
    recording: Recording, role: str, wanted: Sequence[str], usual: Sequence[str], aliases: Mapping[str, str]
) -> bool:
    """Whether `choose` would give the same channel, under the same name, if none were ``wanted``."""
    preferred = usual or (USUAL_EEG if role == "eeg" else USUAL_EOG)
    default = next((name for name in preferred if _find(recording, name, aliases)), None)
    if default is None or len(wanted) != 1:
        return False
    derivation = _find(recording, wanted[0], aliases)
    if derivation is None or derivation != _find(recording, default, aliases):
        return False
    return derivation.minus is None or wanted[0] == default  # a difference is named as it was asked for


def _is_none(wanted: Sequence[str]) -> bool:
    return [name.casefold() for name in wanted] == ["none"]


def _is_auto(wanted: Sequence[str]) -> bool:
    return [name.casefold() for name in wanted] == [AUTO]


def _one_of_each_region(
    recording: Recording, role: Literal["eeg", "eog"], aliases: Mapping[str, str], unit: str | None
) -> list[Choice]:
    choices: list[Choice] = []
    for region in (CENTRAL, FRONTAL, POSTERIOR) if role == "eeg" else (HORIZONTAL,):
        name = next((name for name in region if _find(recording, name, aliases)), None)
        if name is None:
            continue
        try:
            choices.append(_choice(recording, role, name, aliases, unit)._replace(is_spare=bool(choices)))
        except InputError as error:
            if not choices:
                raise
            notice(f"{name} is left out. {error}")
    return choices


def _default_names(
    recording: Recording, role: str, usual: Sequence[str], aliases: Mapping[str, str]
) -> list[str]:
    """One channel; or none, for a recording without EOG."""
    for name in usual:
        if _find(recording, name, aliases):
            return [name]
    common = USUAL_EEG if role == "eeg" else USUAL_EOG
    of_role = [lead.label for lead in recording.leads if (role_of(lead.label) or lead.role) == role]
    for name in (*common, *of_role):
        if _find(recording, name, aliases):
            if usual:
                notice(f"{recording.path} has no {usual[0]}: {name} is read instead.")
            return [name]
    if role == "eeg" and sockets_among(_labels(recording)):
        raise InputError(
            f"{recording.path} numbers its channels by the sockets of a cap, "
            "which name no place on the head. "
            "Name one, or the difference of two, with --eeg."
        )
    if role == "eeg":
        raise InputError(
            f"{recording.path} has no channel known as EEG among: {listed(_labels(recording))}. "
            "Name one with --eeg."
        )
    if usual:
        notice(f"{recording.path} has no {usual[0]}: it is read without EOG.")
    return []


def _choice(
    recording: Recording, role: Literal["eeg", "eog"], name: str, aliases: Mapping[str, str], unit: str | None
) -> Choice:
    derivation = _find(recording, name, aliases) or _of_sockets(recording, name)
    if derivation is None:
        raise InputError(
            f"{recording.path}: There is no channel {name!r} among: {listed(_labels(recording))}. "
            "Name one of these with --eeg or --eog."
        )
    terms = []
    for index, sign in ((derivation.plus, 1), (derivation.minus, -1)):
        if index is not None:
            lead = recording.leads[index]
            _check_lead(recording, lead)
            terms.append(Term(lead, sign * microvolts_in(recording, lead, role, unit)))
    label = terms[0].lead.label if derivation.minus is None else name
    return Choice(Channel(label, role), terms)


def _find(recording: Recording, name: str, aliases: Mapping[str, str]) -> Derivation | None:
    """By the labels as they stand, else by what they mean in this cohort."""

    def meaning(label: str) -> str:
        return aliases.get("".join(electrodes(label)), label)

    sockets = sockets_among(_labels(recording))
    labels = ["" if label in sockets else label for label in _labels(recording)]
    return find_channel(name, labels) or find_channel(meaning(name), [meaning(label) for label in labels])


def _of_sockets(recording: Recording, name: str) -> Derivation | None:
    """A cap's sockets are read only by their own numbers: its A1 is no mastoid."""
    labels = _labels(recording)
    sockets = sockets_among(labels)
    derivation = find_channel(name, labels)
    used = [labels[index] for index in derivation or () if index is not None]
    is_named = all(label.casefold() in name.casefold() for label in used if label in sockets)
    return derivation if is_named else None


def _labels(recording: Recording) -> list[str]:
    return [lead.label for lead in recording.leads]


def check_amplitude(recording: Recording, choice: Choice, epochs: np.ndarray) -> None:
    """Refuse values that no head gives, which mean that the unit is wrong. A spare channel is made flat."""
    channel = choice.channel
    step = max(1, len(epochs) // CHECKED_EPOCHS)
    middles = epochs[::step, N_TIMES // 4 : -N_TIMES // 4]
    spreads = middles.std(axis=-1, dtype=np.float64)
    moving = spreads[spreads > ROUNDING_SHARE * np.abs(middles).max()]
    if len(moving) <= len(spreads) / 2:  # flat, which is another fault
        return
    typical = np.median(moving)
    lowest, highest = PLAUSIBLE_MICROVOLTS
    if lowest < typical < highest:
        return
    problem = f"{recording.path}: {channel.name} varies by {typical:.2g} µV, which no head gives"
    if choice.is_spare:
        notice(f"{problem}. It is left out.")
        epochs[:] = 0
    elif channel.role == "eeg":
        raise InputError(f"{problem}. Give its true unit with --unit (uV, mV or V), or another --eeg.")
    else:
        notice(f"{problem}. Give its true unit, as in --unit eog=uV.")


def _check_lead(recording: Recording, lead: Lead) -> None:
    where = f"{recording.path}: channel {lead.label!r}"
    lowest, highest = RATES
    if not lowest <= lead.rate <= highest:
        raise InputError(
            f"{where} is sampled at {lead.rate:g} Hz, outside {lowest} to {highest:,} Hz. "
            "Choose another with --eeg or --eog."
        )
    if _labels(recording).count(lead.label) > 1:
        notice(f"{where} occurs more than once; the first is read.")
