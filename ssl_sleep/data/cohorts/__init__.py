"""One module per cohort."""

from ssl_sleep.data.cohorts.base import Cohort
from ssl_sleep.data.cohorts.lab import Lab
from ssl_sleep.data.cohorts.sleep_edf import SleepEdf
from ssl_sleep.errors import InputError

COHORTS: dict[str, Cohort] = {cohort.name: cohort for cohort in (SleepEdf(), Lab())}
"""A file belongs to the first that claims it."""


def cohort_named(name: str) -> Cohort:
    key = "isruc" if name.lower() in ("isruc-1", "isruc-2", "isruc-3") else name.lower()
    if key not in COHORTS:
        known = ", ".join(COHORTS).replace("isruc", "isruc-1, isruc-2, isruc-3")
        raise InputError(f"Unknown --cohort {name!r}. Known: {known}.")
    return COHORTS[key]


def person_in_name(name: str) -> tuple[str, str] | None:
    """The cohort and subject of a file that is named like one of a cohort's nights."""
    return next(((c.name, subject) for c in COHORTS.values() if (subject := c.subject_of(name))), None)
