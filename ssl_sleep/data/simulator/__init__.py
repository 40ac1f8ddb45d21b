"""Seeded whole nights of EEG and EOG, written in the layout of a real cohort and marked as simulated."""

import json
from pathlib import Path
from typing import Literal

import numpy as np

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import remove_partial, write_text
from ssl_sleep.data.simulator.hypnogram import draw_course, score
from ssl_sleep.data.simulator.layouts import LAYOUTS, Layout
from ssl_sleep.data.simulator.montage import record
from ssl_sleep.data.simulator.person import draw_person

VERSION = 2
"""Rises whenever the same arguments give other files. It keys the cache."""
MARKER = "SIMULATED.json"
MAX_SUBJECTS = 100  # Sleep-EDF's names have two digits for the person
MAX_SEED = 2**32 - 1
HOURS = (0.1, 24.0)


def simulate(
    out: Path,
    subjects: int,
    layout: Literal["sleep-edf", "isruc"] = "sleep-edf",
    seed: int = 0,
    hours: float | None = None,
    nights: int = 1,
) -> None:
    """Write ``nights`` nights of each of ``subjects`` simulated people into the folder ``out``.

    A night depends on the layout, the seed and its own numbers, not on how many are asked for. ``hours``
    fixes the length of the recordings; however short, they hold all five stages.
    """
    out = Path(out)
    _check_arguments(subjects, layout, seed, hours, nights)
    cohort = LAYOUTS[layout]
    token = f"ssl_sleep_simulated_seed_{seed}"
    numbers = [(subject, night) for subject in range(subjects) for night in range(nights)]
    _claim(out, {path for number in numbers for path in cohort.paths(out, *number)}, token, cohort)

    for subject, night in numbers:
        key = [seed, list(LAYOUTS).index(layout), subject]
        person = draw_person(np.random.default_rng([*key, 0]), cohort.population)
        rng = np.random.default_rng([*key, 1 + night])
        course = draw_course(rng, person, hours)
        scorings = [score(rng, course) for _ in range(cohort.n_scorers)]
        leads = record(rng, person, course, cohort.montage)
        cohort.write(cohort.paths(out, subject, night), leads, scorings, token)
    write_text(out / MARKER, json.dumps({"seed": seed, "layout": layout, "version": VERSION}) + "\n")


def _check_arguments(subjects: int, layout: str, seed: int, hours: float | None, nights: int) -> None:
    if layout not in LAYOUTS:
        raise InputError(f"Unknown --layout {layout!r}. Known: {', '.join(LAYOUTS)}.")
    if not 1 <= subjects <= MAX_SUBJECTS:
        raise InputError(
            f"--subjects must be from 1 to {MAX_SUBJECTS}; got {subjects}. "
            "For more data, raise --nights or simulate again with another --seed."
        )
    if not 1 <= nights <= LAYOUTS[layout].max_nights:
        raise InputError(
            f"--nights must be from 1 to {LAYOUTS[layout].max_nights} in the {layout} layout; got {nights}."
        )
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"--seed must be from 0 to {MAX_SEED}; got {seed}.")
    if hours is not None and not HOURS[0] <= hours <= HOURS[1]:
        raise InputError(f"--hours must be from {HOURS[0]:g} to {HOURS[1]:g}; got {hours:g}.")


def _claim(out: Path, planned: set[Path], token: str, cohort: Layout) -> None:
    """Refuse ``out`` unless all it holds is what this very simulation writes, as after an interruption."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a new or empty folder.")
    held = sorted(path for path in out.rglob("*") if not path.is_dir() and not path.name.startswith("."))
    for path in held:
        if path != out / MARKER and not (path in planned and _has_token(cohort.recording_of(path), token)):
            raise InputError(
                f"{out} holds {path.relative_to(out)}, which is not part of this simulation. "
                "Give --out a new or empty folder."
            )
    (out / MARKER).unlink(missing_ok=True)
    for folder in {path.parent for path in planned}:
        remove_partial(folder)


def _has_token(recording: Path, token: str) -> bool:
    if not recording.is_file():
        return False
    with recording.open("rb") as file:
        return token.encode() in file.read(168)[88:].split()
