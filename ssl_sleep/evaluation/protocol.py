"""Who is tested and whose labels count, given what an encoder has already seen."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import (
    Split,
    draw_labels,
    identities,
    people_among,
    person_folds,
    pool_digest,
    scored_people,
    split_off,
)
from ssl_sleep.encoders.provenance import Provenance

DEFAULT_FOLDS = 5


def seen_people(nights: Sequence[Night], provenance: Provenance | None) -> set[str]:
    """The people whom the encoder under test was trained on."""
    marked = {night.person for night in nights if night.seen}
    return marked | people_among(nights, provenance.seen if provenance else ())


def require_apart(train: Sequence[Night], test: Sequence[Night], flags: str) -> None:
    shared = people_among(test, identities(train))
    if shared:
        example = next(night.name for night in test if night.person in shared)
        raise InputError(f"{flags} share {len(shared)} person(s), as in {example}. Keep each person in one.")


def splits_by_person(
    nights: Sequence[Night],
    test: Sequence[Night] | None,
    seen: Collection[str],
    folds: int | None,
    allow_seen: bool,
) -> list[Split]:
    """``test`` if given; else the people the encoder did not see, if it saw scored ones; else folds."""
    if test is not None:
        if not allow_seen and any(night.person in seen for night in test):
            raise _seen_error("some people in --test-data")
        return [Split(list(nights), list(test))]
    candidates = testable(nights, seen, allow_seen and (folds is not None or _all(nights, seen)))
    if folds is None and len(scored_people(candidates)) < len(scored_people(nights)):
        return [split_off(nights, scored_people(candidates))]
    return [split_off(nights, scored_people(fold.test)) for fold in folds_by_person(candidates, folds)]


def folds_by_person(nights: Sequence[Night], folds: int | None) -> list[Split]:
    """As many folds as asked for; by default five, or one for each person of a smaller cohort."""
    available = len(scored_people(nights))
    if folds is None and 1 < available < DEFAULT_FOLDS:
        notice(f"There are only {available} scored people, so there are {available} folds.")
        folds = available
    return person_folds(nights, DEFAULT_FOLDS if folds is None else folds)


def testable(nights: Sequence[Night], seen: Collection[str], allow_seen: bool) -> list[Night]:
    """The nights of the people who may be tested."""
    if allow_seen:
        return list(nights)
    if _all(nights, seen):
        raise _seen_error("every scored person in this data")
    return [night for night in nights if night.person not in seen]


class SpentLabels(NamedTuple):
    """The labels of a training pool that an encoder has already used."""

    masks: list[np.ndarray]
    ratio: float
    seed: int | None
    """The seed whose draws hold them all, if there is one."""


def spent_labels(
    pool: Sequence[Night], seen: Collection[str], provenance: Provenance | None, unit: str
) -> SpentLabels | None:
    if provenance is None or not provenance.n_labels or not any(night.person in seen for night in pool):
        return None
    draw = provenance.label_draw
    if draw and draw["pool"] == pool_digest(pool):
        masks = draw_labels(pool, draw["ratio"], draw["seed"], draw["unit"])
        return SpentLabels(masks, draw["ratio"], draw["seed"] if draw["unit"] == unit else None)
    # The draw cannot be repeated on this pool, so any label of the people it saw may have been used.
    masks = [night.scored & (night.person in seen) for night in pool]
    return SpentLabels(masks, share_of(pool, masks), None)


def share_of(pool: Sequence[Night], masks: Sequence[np.ndarray]) -> float:
    return round(sum(int(mask.sum()) for mask in masks) / sum(int(night.scored.sum()) for night in pool), 4)


def _all(nights: Sequence[Night], seen: Collection[str]) -> bool:
    return all(person in seen for person in scored_people(nights))


def _seen_error(whom: str) -> InputError:
    return InputError(
        f"The encoder was trained on {whom}, so testing there would flatter it. "
        "Give other people, or --allow-seen to go on; the report will say so."
    )
