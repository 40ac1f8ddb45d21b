"""The lists of test and validation people that papers published with their code.

All are for Sleep-EDF's cassette study, where a person's number is the two digits after ``SC4``.
"""

from collections.abc import Sequence

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night

Sides = tuple[list[str], list[str]]
Numbers = Sequence[int]

SLEEP_EDF_78 = [number for number in range(83) if number not in (39, 68, 69, 78, 79)]
SLEEPYCO_STARTS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 71, 78)  # of each fold's test people in that list
SLEEPYCO_VALIDATION = (
    (8, 12, 18, 26, 30, 58, 63),
    (5, 21, 50, 51, 54, 62, 74),
    (0, 34, 53, 57, 63, 66, 73),
    (5, 34, 35, 46, 56, 74, 81),
    (10, 13, 20, 47, 51, 74, 77),
    (5, 36, 40, 51, 72, 74, 77),
    (8, 10, 24, 36, 45, 48, 62),
    (11, 14, 22, 24, 27, 48, 77),
    (8, 17, 36, 45, 47, 50, 80),
    (0, 14, 22, 26, 46, 54, 71),
)
IITNET_VALIDATION = (
    (5, 7, 10, 19), (7, 10, 14, 19), (0, 4, 7, 11), (2, 9, 14, 19), (1, 6, 15, 19),
    (0, 12, 14, 19), (1, 7, 10, 19), (6, 9, 12, 17), (6, 15, 16, 17), (1, 12, 17, 19),
    (5, 15, 17, 18), (3, 7, 13, 18), (4, 7, 8, 15), (4, 6, 10, 18), (1, 11, 13, 19),
    (3, 5, 9, 12), (4, 7, 8, 18), (1, 4, 5, 15), (3, 9, 11, 19), (8, 9, 13, 17),
)  # fmt: skip

FOLDS: dict[str, list[tuple[Numbers, Numbers]]] = {
    "iitnet": [([person], validation) for person, validation in enumerate(IITNET_VALIDATION)],
    "sleepyco": [
        (SLEEP_EDF_78[SLEEPYCO_STARTS[fold] : SLEEPYCO_STARTS[fold + 1]], validation)
        for fold, validation in enumerate(SLEEPYCO_VALIDATION)
    ],
}


def published_folds(paper: str, nights: Sequence[Night]) -> list[Sides] | None:
    """Digests of each fold's test and validation people, or None if these are not that paper's people."""
    if paper not in FOLDS:
        raise InputError(f"No published folds of {paper!r} are known. Known: {', '.join(FOLDS)}.")
    person = {night.subject: night.person for night in nights}
    listed = {_subject(number) for test, _ in FOLDS[paper] for number in test}
    if set(person) != listed or any(night.cohort != "sleep-edf" for night in nights):
        return None

    def digests(numbers: Numbers) -> list[str]:
        return [person[_subject(number)] for number in numbers]

    return [(digests(test), digests(validation)) for test, validation in FOLDS[paper]]


def _subject(number: int) -> str:
    return f"SC4{number:02}"
