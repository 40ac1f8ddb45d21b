"""Who is tested and who validates in each fold of a recipe."""

from collections.abc import Sequence
from typing import NamedTuple

from ssl_sleep.core.errors import InputError, logger, notice
from ssl_sleep.core.outputs import Record, is_by_this_version
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import Split, hold_out, people, scored_people, split_off
from ssl_sleep.evaluation.leakage import folds_by_person
from ssl_sleep.experiments.published_folds import published_folds
from ssl_sleep.experiments.recipe import Protocol, Recipe

VALIDATION_SHARE = 0.15


class Fold(NamedTuple):
    split: Split
    validation: list[str]
    """The people of the training side who are set aside for early stopping."""


def choose_folds(
    nights: Sequence[Night], recipe: Recipe, protocol: Protocol, n_folds: int | None, holdout: float | None
) -> list[Fold]:
    """The published folds, unless another number is asked for; else folds or one split, drawn by person."""
    if protocol.published_folds and holdout is None:
        listed = published_folds(protocol.published_folds, nights)
        if listed and n_folds in (None, len(listed)):
            logger.info(f"Using the published folds of {protocol.published_folds}.")
            return [Fold(split_off(nights, test), validation) for test, validation in listed]
        if listed:
            notice(f"There are {len(listed)} published folds, so these {n_folds} are drawn at random.")
    if n_folds is None and holdout is None:
        n_folds = protocol.folds
        holdout = protocol.holdout
    splits = folds_by_person(nights, n_folds) if holdout is None else [hold_out(nights, holdout)]
    if not splits[0].test:
        raise InputError("Nobody is left to test. Give scored nights, and a --holdout above 0.")
    return [with_validation(split, recipe, protocol, number) for number, split in enumerate(splits)]


def with_validation(split: Split, recipe: Recipe, protocol: Protocol, number: int = 0) -> Fold:
    """Each fold draws its own validation people, if any training stage stops early."""
    if not any(training_stage.stopping for training_stage in recipe.stages):
        return Fold(split, [])
    available = len(scored_people(split.train))
    if available < 2:
        notice("There are too few scored people to validate on, so there is no early stopping.")
        return Fold(split, [])
    size = protocol.validation or VALIDATION_SHARE
    if size > available / 2:
        notice(f"The paper's {size:g} validation people are too many for this cohort; using fewer.")
        size = VALIDATION_SHARE
    return Fold(split, people(hold_out(split.train, size, seed=1 + number).test))


def folds_record(folds: Sequence[Fold]) -> dict[str, list[list[str]]]:
    return {
        "folds": [people(fold.split.test) for fold in folds],
        "validation people": [sorted(fold.validation) for fold in folds],
    }


def folds_as_recorded(folds: list[Fold], nights: Sequence[Night], earlier: Record | None) -> list[Fold]:
    """Another version may have drawn the same number of folds otherwise. Its folder keeps those."""
    if earlier is None or is_by_this_version(earlier) or "validation people" not in earlier["settings"]:
        return folds
    tested = earlier["settings"]["folds"]
    everyone = {person for test in tested for person in test}
    if len(tested) != len(folds) or everyone != set(scored_people(nights)):
        return folds
    recorded = zip(tested, earlier["settings"]["validation people"], strict=True)
    return [Fold(split_off(nights, test), validation) for test, validation in recorded]
