"""Cross-validation of a recipe by person."""

from collections.abc import Sequence
from pathlib import Path

from ssl_sleep.core.errors import InputError, logger
from ssl_sleep.core.outputs import record_of_another_version
from ssl_sleep.data.night import Night
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.splits import Split, hold_out, split_off
from ssl_sleep.evaluation.protocol import folds_by_person
from ssl_sleep.evaluation.report import finish_results
from ssl_sleep.evaluation.results import Results, is_done
from ssl_sleep.pipelines.folds import begin_folds, evaluate_fold, fold_key, validation_people
from ssl_sleep.pipelines.opening import Data, Source, open_for_recipe
from ssl_sleep.pipelines.published_folds import published_folds
from ssl_sleep.pipelines.recipe import Protocol, Recipe, Training
from ssl_sleep.pipelines.stages import StagedTraining
from ssl_sleep.training.devices import claimed, my_share, on_main, processes


def cross_validate(
    recipe: Recipe,
    data: Data,
    out: Source,
    *,
    folds: int | None = None,
    holdout: float | None = None,
    training: Training | None = None,
    read: ReadOptions | None = None,
) -> Results:
    """Train and test ``recipe`` on each fold that ``out`` does not hold yet.

    Processes take a fold each; with one ``holdout`` split they train it together.
    """
    if folds is not None and holdout is not None:
        raise InputError("--folds and --holdout exclude each other. Give one.")
    folder, training = Path(out), training or Training()
    nights, protocol, _ = open_for_recipe(data, read, recipe)
    splits, validation = _folds(nights, recipe, protocol, folds, holdout)
    if earlier := record_of_another_version(folder / "protocol.json", "results"):
        tested = earlier["settings"].get("folds", [])
        if len(tested) == len(splits) > 1:
            splits = [split_off(nights, test) for test in tested]
            validation = earlier["settings"]["validation people"]
    joint = len(splits) == 1
    with claimed(folder):
        on_main(lambda: begin_folds(folder, recipe, training, splits, validation))
        numbers = range(len(splits))
        waiting = on_main(
            lambda: [k for k in numbers if not is_done(folder, fold_key(recipe, training.seed, k))]
        )
        if len(waiting) < len(splits):
            logger.info(f"Continuing: {len(splits) - len(waiting)} of {len(splits)} folds are done.")
        for fold in waiting if joint else my_share(waiting):
            staged = StagedTraining(recipe, splits[fold].train, validation[fold], training, joint)
            staged.run(folder / "folds" / str(fold), f"Fold {fold + 1} of {len(splits)}")
            if not joint or processes().is_main_process:
                evaluate_fold(folder, staged, splits[fold], fold)
        processes().wait_for_everyone()
        on_main(lambda: finish_results(folder, folder / "folds" / "0" / "log.jsonl"))
    return Results(folder)


def _folds(
    nights: Sequence[Night], recipe: Recipe, protocol: Protocol, folds: int | None, holdout: float | None
) -> tuple[list[Split], list[list[str]]]:
    if protocol.published_folds and holdout is None:
        listed = published_folds(protocol.published_folds, nights)
        if listed and folds in (None, len(listed)):
            logger.info(f"Using the published folds of {protocol.published_folds}.")
            return [split_off(nights, test) for test, _ in listed], [validation for _, validation in listed]
    if folds is None and holdout is None:
        folds, holdout = protocol.folds, protocol.holdout
    splits = [hold_out(nights, holdout)] if holdout is not None else folds_by_person(nights, folds)
    if not splits[0].test:
        raise InputError("Nobody is left to test. Give scored nights, and a --holdout above 0.")
    return splits, [
        validation_people(recipe, split.train, protocol, fold) for fold, split in enumerate(splits)
    ]
