"""Who is tested, and which labels are used. No split or draw depends on the value of a label."""

from collections.abc import Collection, Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ssl_sleep.core.epochs import N_STAGES
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.night import Night, digest

DrawUnit = Literal["epoch", "night", "person"]


class Split(NamedTuple):
    train: list[Night]
    test: list[Night]


def people(nights: Sequence[Night]) -> list[str]:
    """Each person's digest once, in an order that does not depend on that of the nights."""
    return list(dict.fromkeys(night.person for night in sorted(nights, key=_order)))


def scored_people(nights: Sequence[Night]) -> list[str]:
    return people([night for night in nights if night.scored.any()])


def split_off(nights: Sequence[Night], test_people: Collection[str]) -> Split:
    tested = set(test_people)
    train = [night for night in nights if night.person not in tested]
    test = [night for night in nights if night.person in tested]
    return Split(train, test)


def nights_in(folds: Iterable[Split]) -> list[Night]:
    """Each night on either side of any of ``folds``, once."""
    return list(dict.fromkeys(night for train, test in folds for night in (*train, *test)))


def person_folds(nights: Sequence[Night], n_folds: int, seed: int = 0) -> list[Split]:
    """Test every scored person once. People without labels are always on the training side."""
    candidates = _shuffled(scored_people(nights), seed)
    if n_folds < 2:
        raise InputError(f"--folds must be at least 2; got {n_folds}.")
    if len(candidates) < n_folds:
        remedy = f"--folds {len(candidates)}" if len(candidates) > 1 else "--split epoch or --test-data"
        raise InputError(
            f"{n_folds} folds by person need {n_folds} scored people, and the data has {len(candidates)}. "
            f"Add people, or use {remedy}."
        )
    return [split_off(nights, candidates[fold::n_folds]) for fold in range(n_folds)]


def hold_out(nights: Sequence[Night], size: float, seed: int = 0) -> Split:
    """Set aside scored people: a share of them (at least one), or from 1 up a number."""
    candidates = _shuffled(scored_people(nights), seed)
    if size < 0:
        raise InputError(f"--holdout must be a share or a number of people, not {size:g}.")
    if size == 0 or not candidates:
        return Split(list(nights), [])
    count = int(size) if size >= 1 else max(1, round(size * len(candidates)))
    split = split_off(nights, candidates[:count])
    if not split.train:
        raise InputError(
            f"Too few people: holding out {count} of {len(candidates)} leaves nobody to train on. "
            "Add people, or train on everyone with --holdout 0 --no-eval."
        )
    return split


def draw_labels(
    nights: Sequence[Night], ratio: float, seed: int, unit: DrawUnit = "epoch"
) -> list[np.ndarray]:
    """For each night, which scored epochs to use. With one seed, a larger ratio holds every smaller one.

    Nights and people are taken in random order, and the last one from its start until the budget is met.
    """
    if not 0 <= ratio <= 1:
        raise InputError(f"A label ratio is a share from 0 to 1, such as 0.1 for 10 %; got {ratio:g}.")
    rng = np.random.default_rng([seed, 1])
    order = sorted(range(len(nights)), key=lambda index: _order(nights[index]))
    if unit != "epoch":
        order = [order[index] for index in rng.permutation(len(order))]
    if unit == "person":
        turn = {person: place for place, person in enumerate(_shuffled(people(nights), seed))}
        order.sort(key=lambda index: turn[nights[index].person])
    masks = [night.scored for night in nights]
    total = sum(int(mask.sum()) for mask in masks)
    ranks = rng.permutation(total) if unit == "epoch" else np.arange(total)
    budget = max(1, round(ratio * total)) if ratio else 0
    start = 0
    for index in order:
        scored = np.flatnonzero(masks[index])
        masks[index][scored] = ranks[start : start + len(scored)] < budget
        start += len(scored)
    return masks


def keep_labels(nights: Sequence[Night], masks: Sequence[np.ndarray]) -> list[Night]:
    return [night.with_labels(mask) for night, mask in zip(nights, masks, strict=True)]


def hide_labels(nights: Sequence[Night]) -> list[Night]:
    return [night.with_labels(np.zeros(len(night), bool)) for night in nights]


def count_labels(nights: Sequence[Night]) -> np.ndarray:
    """(5,) scored epochs per stage."""
    counts = np.zeros(N_STAGES, np.int64)
    for night in nights:
        counts += np.bincount(night.stages[night.scored], minlength=N_STAGES)
    return counts


def identities(nights: Sequence[Night]) -> list[str]:
    """The digests by which these people and recordings can be recognised later."""
    return sorted({mark for night in nights for mark in (night.person, night.fingerprint) if mark})


def people_among(nights: Sequence[Night], known: Collection[str]) -> set[str]:
    """The people of ``nights`` who, or any of whose recordings, are among the ``known`` identities."""
    marks = set(known)
    return {night.person for night in nights if night.person in marks or night.fingerprint in marks}


def pool_digest(nights: Sequence[Night]) -> str:
    """Equal for two sets of nights only if `draw_labels` draws the same epochs from both."""
    ordered = sorted(nights, key=_order)
    return digest(*((night.person, night.name, night.scored.tobytes().hex()) for night in ordered))


def _order(night: Night) -> tuple[str, ...]:
    return night.cohort, night.subject, night.name, night.person


def _shuffled(items: list[str], seed: int) -> list[str]:
    return [items[index] for index in np.random.default_rng([seed, 0]).permutation(len(items))]
