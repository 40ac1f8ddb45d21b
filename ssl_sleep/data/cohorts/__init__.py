"""One module per cohort."""

from pathlib import Path

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.cohorts.base import Cohort
from ssl_sleep.data.cohorts.bids import Bids
from ssl_sleep.data.cohorts.hmc import Hmc
from ssl_sleep.data.cohorts.isruc import SUBGROUPS, Isruc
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
    named = cohort_named(cohort) if cohort else None
    if _NPZ.claims(path):  # whichever cohort it was cut from
        return _NPZ
    return named or next(reader for reader in COHORTS.values() if reader.claims(path))


def cohort_named(name: str) -> Cohort:
    key = name.lower()
    if key in SUBGROUPS:
        key = Isruc.name
    if key not in COHORTS:
        known = ", ".join(COHORTS).replace(Isruc.name, ", ".join(SUBGROUPS))
        raise InputError(f"Unknown --cohort {name!r}. Known: {known}.")
    return COHORTS[key]


def person_in_name(name: str) -> tuple[str, str] | None:
    """The cohort and subject of a file that is named like one of a cohort's nights."""
    for cohort in COHORTS.values():
        if subject := cohort.subject_of(name):
            return cohort.name, subject
    return None


_NPZ = Npz(person_in_name)
