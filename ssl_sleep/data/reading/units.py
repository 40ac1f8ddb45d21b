"""Which unit a lead is in: by its file, and by what the user gave."""

from collections.abc import Iterator

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.reading.channels import electrodes, microvolts_per
from ssl_sleep.data.signals.base import Lead, Recording, spread_over

USUAL_MICROVOLTS = 20
SAMPLED_STRETCHES = 9
SAMPLED_SECONDS = 10


def microvolts_in(recording: Recording, lead: Lead, role: str, given: str | None) -> float:
    """The µV in one of the lead's units. ``given`` is a unit, or pairs such as ``C4-M1=uV,eog=mV``."""
    units = dict(_pairs(given or ""))
    for key in (electrodes(lead.label), (role,)):
        if key in units:
            return units[key]
    stated = microvolts_per(lead.unit)
    general = units.get(())
    if stated and general and stated != general and _is_likelier(recording, lead, stated, general):
        notice(
            f"{recording.path}: {lead.label} keeps its own unit, {lead.unit}, which suits its size. "
            f"To change that, name it: --unit '{lead.label}=uV'."
        )
        return stated
    if microvolts := general or stated:
        return microvolts
    found = f"the unknown unit {lead.unit!r}" if lead.unit else "no unit"
    raise InputError(
        f"{recording.path}: channel {lead.label!r} has {found}. Give it with --unit (uV, mV or V), "
        f"or for this channel alone as --unit '{lead.label}=uV'."
    )


def mention_unmatched(recording: Recording, given: str | None) -> None:
    known = {(), ("eeg",), ("eog",), *(electrodes(lead.label) for lead in recording.leads)}
    for key, _ in _pairs(given or ""):
        if key not in known:
            notice(
                f"--unit names {'-'.join(key).upper()}, which {recording.path} does not have. Use its labels."
            )


def _pairs(given: str) -> Iterator[tuple[tuple[str, ...], float]]:
    for pair in filter(str.strip, given.split(",")):
        label, _, unit = pair.rpartition("=")
        microvolts = microvolts_per(unit)
        if not microvolts:
            raise InputError(f"Unknown --unit {unit.strip()!r}. Known: uV, mV, V.")
        yield electrodes(label), microvolts


def _is_likelier(recording: Recording, lead: Lead, microvolts: float, other: float) -> bool:
    """Units lie a thousand times apart, and heads do not."""
    count = int(sum(length for _, length in recording.segments) * lead.rate)
    length = min(count, int(SAMPLED_SECONDS * lead.rate))
    starts = spread_over(count - length, SAMPLED_STRETCHES).tolist()
    spreads = np.array([lead.read(start, start + length).std(dtype=np.float64) for start in starts])
    if not (spreads > 0).any():
        return False
    size = np.median(spreads[spreads > 0]) / USUAL_MICROVOLTS
    return bool(abs(np.log(size * microvolts)) < abs(np.log(size * other)))
