"""Who may be tested, given whom an encoder has already seen."""

from collections.abc import Collection, Sequence

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import Split, identities, people_among, person_folds, scored_people, split_off
from ssl_sleep.encoders import Encoder

DEFAULT_FOLDS = 5


def seen_people(nights: Sequence[Night], encoder: Encoder | None) -> set[str]:
    """The people whom ``encoder``, or the one that embedded the nights, was trained on."""
    seen = {night.person for night in nights if night.seen}
    if encoder:
        seen |= people_among(nights, encoder.provenance.seen)
    return seen


def require_apart(train: Sequence[Night], test: Sequence[Night], flags: str) -> None:
    shared = people_among(test, identities(train))
    if shared:
        example = next(night.name for night in test if night.person in shared)
        raise InputError(f"{flags} share {len(shared)} person(s), as in {example}. Keep each person in one.")


def splits_by_person(
    nights: Sequence[Night],
    test: Sequence[Night],
    seen: Collection[str],
    folds: int | None,
    allow_seen: bool,
) -> list[Split]:
    """``test`` if given; else the people the encoder did not see, if it saw scored ones; else folds."""
    if test:
        if not allow_seen and any(night.person in seen for night in test):
            raise _seen_error("some people in --test-data")
        return [Split(list(nights), list(test))]
    unseen = [person for person in scored_people(nights) if person not in seen]
    if folds is None and 0 < len(unseen) < len(scored_people(nights)):
        return [split_off(nights, unseen)]
    candidates = testable(nights, seen, allow_seen)
    return [split_off(nights, scored_people(fold.test)) for fold in folds_by_person(candidates, folds)]


def folds_by_person(nights: Sequence[Night], folds: int | None) -> list[Split]:
    """As many folds as asked for; by default five, or one for each person of a smaller cohort."""
    if folds is not None:
        return person_folds(nights, folds)
    available = len(scored_people(nights))
    if 1 < available < DEFAULT_FOLDS:
        notice(f"There are only {available} scored people, so there are {available} folds.")
        return person_folds(nights, available)
    return person_folds(nights, DEFAULT_FOLDS)


def testable(nights: Sequence[Night], seen: Collection[str], allow_seen: bool) -> list[Night]:
    """The nights of the people who may be tested."""
    if allow_seen:
        return list(nights)
    if all(person in seen for person in scored_people(nights)):
        raise _seen_error("every scored person in this data")
    return [night for night in nights if night.person not in seen]


def _seen_error(whom: str) -> InputError:
    return InputError(
        f"The encoder was trained on {whom}, so testing there would flatter it. "
        "Give other people, or --allow-seen to go on; the report will say so."
    )
