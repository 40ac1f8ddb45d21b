"""How often ``ssl-sleep check`` finds faults that are planted in real nights, and how often it cries wolf."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.bundled.held_out import FOLDERS, ONE_CHANNEL, HeldOut, with_channels
from benchmarks.pretraining.rows import Row
from ssl_sleep import Night, open_data
from ssl_sleep.core.epochs import N3, REM
from ssl_sleep.scoring.bands.model import BandModel
from ssl_sleep.scoring.bands.training import Table
from ssl_sleep.scoring.checking.channels import unlike_eeg
from ssl_sleep.scoring.checking.shifts import moved_back
from ssl_sleep.scoring.checking.swaps import swapped
from ssl_sleep.scoring.checking.verdict import Verdict, verdict_on, verdict_on_powers
from ssl_sleep.scoring.stager import bundled_model

HEADER = ("Nights", "False alarms", "Shifts of 2 found", "Of 3, 10 and 120", "Swaps of N3 and REM found")
SMALLEST = (2, -2)
LARGER = (3, -3, 10, -10, 120, -120)

Judged = tuple[np.ndarray, Callable[[np.ndarray], Verdict]]
"""A night's true stages, and its verdict given any stages."""


def rows(data: Path, held_out: HeldOut) -> Iterator[Row]:
    shipped = bundled_model()
    for folder in ("five-stage", "wake-and-deep"):
        nights = open_data(data / "ucddb" / folder)
        yield _row(
            f"UCDDB `{folder}`, raw", [(night.stages, partial(_of_night, night, shipped)) for night in nights]
        )
    model = held_out.model(*FOLDERS)
    for cohort, tables in held_out.test.items():
        name = f"{cohort}, {ONE_CHANNEL[cohort]}, unseen people"
        yield _row(
            name, [_of_table(with_channels(table, cohort, [ONE_CHANNEL[cohort]]), model) for table in tables]
        )


def _of_night(night: Night, model: BandModel, stages: np.ndarray) -> Verdict:
    return verdict_on(replace(night, stages=stages), model)


def _of_table(table: Table, model: BandModel) -> Judged:
    powers = table.forms[0]
    reasons = [("EEG", unlike_eeg(powers.eeg[:, 0]))]
    return table.night.stages, partial(
        verdict_on_powers, powers, model.probabilities(table.forms), reasons=reasons
    )


def _row(name: str, nights: Sequence[Judged]) -> Row:
    """A fault counts as found only if the verdict names it: the very shift, or that pair first."""

    def shifts_found(shifts: Sequence[int]) -> str:
        verdicts = [
            (shift, judge(moved_back(stages, -shift))) for stages, judge in nights for shift in shifts
        ]
        return _share([verdict.shift == shift and bool(verdict.faults) for shift, verdict in verdicts])

    alarms = [bool(judge(stages).faults) for stages, judge in nights]
    swaps = [judge(swapped(stages, (N3, REM))).swaps[:1] == [(N3, REM)] for stages, judge in nights]
    return name, _share(alarms), shifts_found(SMALLEST), shifts_found(LARGER), _share(swaps)


def _share(outcomes: Sequence[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)}"
