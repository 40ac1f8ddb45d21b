"""The one evaluation engine. Sweeps, transfer and cross-validation only plan its jobs."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from ssl_sleep.core.errors import InputError, logger
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import nights_in
from ssl_sleep.evaluation.embedders import EmbeddingCache
from ssl_sleep.evaluation.outcomes import Outcome
from ssl_sleep.evaluation.report import finish_results
from ssl_sleep.evaluation.results import Results, results_with
from ssl_sleep.evaluation.worker import Job, Worker
from ssl_sleep.probes import PROBES
from ssl_sleep.training.devices import on_main, processes, resolve_precision
from ssl_sleep.training.forecast import Forecast


def run_jobs(
    folder: Path,
    jobs: Sequence[Job],
    source: Sequence[Night] = (),
    training_log: Path | None = None,
    label: str = "Fitting stagers",
) -> Results:
    """Run the jobs that ``folder`` does not hold yet, then write its tables and report.

    The caller has claimed the folder and recorded the protocol. Jobs of one contender stand together, and
    the first is the one whose test epochs the report draws. ``source`` holds another cohort's labels.
    """
    predictions = folder / "predictions"
    on_main(
        lambda: _require_same_methods(
            predictions, {job.contender.method: job.contender.version for job in jobs}
        )
    )
    finished = on_main(lambda: {path.name for path in predictions.glob("*.npz")})
    waiting = [job for job in jobs if job.key.file_name not in finished]
    if len(waiting) < len(jobs):
        logger.info(f"Continuing: {len(jobs) - len(waiting)} of {len(jobs)} fits are done.")

    folds = [fold for draws in dict.fromkeys(job.draws for job in jobs) for fold in draws.folds]
    cache = EmbeddingCache(folder / "embeddings", [*nights_in(folds), *source])
    contenders = list(dict.fromkeys(job.contender for job in waiting))
    for contender in contenders:
        contender.prepare()
    cache.fill([contender.reader for contender in contenders if contender.reader])

    mine = _my_jobs(waiting, by_seed=bool(source))
    forecasts = {
        method: _forecast(folder, method, count, is_kept=bool(label))
        for method, count in Counter(job.contender.method for job in mine).items()
    }
    tallies = []
    with progress_bar(label, len(mine)) as show:
        for contender, its_jobs in groupby(mine, lambda job: job.contender):
            worker = Worker(contender, cache, source, view=(jobs[0], folder))
            forecast = forecasts[contender.method]
            forecast.resume()
            for outcome, n_made in worker.run(list(its_jobs)):
                outcome.save(predictions)
                tallies.append(outcome.tally())
                show(len(tallies), f"{contender.model} {contender.method}")
                if n_made:
                    forecast.advance(n_made)
    processes().wait_for_everyone()
    results = results_with(folder, tallies)
    on_main(lambda: finish_results(results, training_log))
    return results


def _forecast(folder: Path, method: str, n_fits: int, is_kept: bool) -> Forecast:
    precision = resolve_precision(PROBES.get(method).precision)
    work = f"{n_fits:,} fit(s) of {method}"
    return Forecast(folder, work, n_fits, precision, is_kept and processes().is_main_process)


def _my_jobs(jobs: Sequence[Job], by_seed: bool) -> list[Job]:
    """A stretch of each contender's, as neighbours share the work on a fold, or a seed's source fit."""
    state = processes()
    mine = set()
    n_shared = 0
    for _, indices in groupby(range(len(jobs)), lambda index: jobs[index].contender):
        order = sorted(indices, key=lambda index: jobs[index].budget.seed if by_seed else 0)
        # Taking turns at being first evens out the contenders that have few jobs.
        ranks = sorted((n_shared + place) % state.num_processes for place in range(len(order)))
        mine |= {index for index, rank in zip(order, ranks, strict=True) if rank == state.process_index}
        n_shared += len(order)
    return [jobs[index] for index in sorted(mine)]


def _require_same_methods(predictions: Path, versions: dict[str, int]) -> None:
    """A method's fits are never mixed with those of an earlier form of it, so one fit speaks for all."""
    for method, version in sorted(versions.items()):
        for path in predictions.glob(f"[!.]*_{method}_*.npz"):
            outcome = Outcome.load(path)
            if outcome.key.group.method != method:  # a recipe may have the method's name in its own
                continue
            if outcome.facts.get("method_version", 1) != version:
                raise InputError(
                    f"{predictions.parent} holds fits of another version of --method {method}. They stay "
                    "readable, but new ones would not compare. Give another --out."
                )
            break
