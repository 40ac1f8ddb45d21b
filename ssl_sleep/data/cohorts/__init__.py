"""One module per cohort."""

from pathlib import Path

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.cohorts.base import Cohort
from ssl_sleep.data.cohorts.bids import Bids
from ssl_sleep.data.cohorts.hmc import Hmc
from ssl_sleep.data.cohorts.isruc import Isruc
from ssl_sleep.data.cohorts.lab import Lab
from ssl_sleep.data.cohorts.mass import Mass
from ssl_sleep.data.cohorts.mesa import Mesa
from ssl_sleep.data.cohorts.npz import Npz
from ssl_sleep.data.cohorts.physionet_2018 import PhysioNet2018
from ssl_sleep.data.cohorts.shhs import Shhs
from ssl_sleep.data.cohorts.sleep_edf import SleepEdf

COHORTS: dict[str, Cohort] = {
    kind.name: kind() for kind in (SleepEdf, Isruc, Shhs, Mesa, Mass, PhysioNet2018, Hmc, Bids, Lab)
}


def reader_of(path: Path, cohort: str | None) -> Cohort:
    """The cohort that was named, or the first that claims the file."""
    named = [cohort_named(cohort)] if cohort else []
    if _NPZ.claims(path):
        return _NPZ
    return named[0] if named else next(reader for reader in COHORTS.values() if reader.claims(path))


def cohort_named(name: str) -> Cohort:
    key = "isruc" if name.lower() in ("isruc-1", "isruc-2", "isruc-3") else name.lower()
    if key not in COHORTS:
        known = ", ".join(COHORTS).replace("isruc", "isruc-1, isruc-2, isruc-3")
        raise InputError(f"Unknown --cohort {name!r}. Known: {known}.")
    return COHORTS[key]


def person_in_name(name: str) -> tuple[str, str] | None:
    """The cohort and subject of a file that is named like one of a cohort's nights."""
    return next(((c.name, subject) for c in COHORTS.values() if (subject := c.subject_of(name))), None)


_NPZ = Npz(person_in_name)
