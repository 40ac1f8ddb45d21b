"""Seeded whole nights of EEG and EOG, written in the layout of a real cohort and marked as simulated."""

import json
from pathlib import Path
from typing import Literal

import numpy as np

from ssl_sleep.core.errors import InputError, check_choice
from ssl_sleep.core.files import remove_partial, write_text
from ssl_sleep.data.reading.recording import SIMULATION_MARKER
from ssl_sleep.data.signals.edf import RECORDING_FIELD, SIMULATION_TOKEN
from ssl_sleep.data.simulator.course import draw_course, score
from ssl_sleep.data.simulator.layouts import LAYOUTS, Layout
from ssl_sleep.data.simulator.montage import record
from ssl_sleep.data.simulator.person import draw_person

VERSION = 2
"""Rises whenever the same arguments give other files. It keys the cache."""
MARKER = SIMULATION_MARKER
MAX_PEOPLE = 100  # Sleep-EDF's names have two digits for the person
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
    token = f"{SIMULATION_TOKEN}{seed}"
    files = {
        (number, night): cohort.paths(out, number, night)
        for number in range(subjects)
        for night in range(nights)
    }
    _claim(out, set().union(*files.values()), token, cohort)

    for (number, night), paths in files.items():
        person_seed = [seed, list(LAYOUTS).index(layout), number]
        person = draw_person(np.random.default_rng([*person_seed, 0]), cohort.population)
        rng = np.random.default_rng([*person_seed, 1 + night])
        course = draw_course(rng, person, hours)
        scorings = [score(rng, course) for _ in range(cohort.n_scorers)]
        leads = record(rng, person, course, cohort.montage)
        cohort.write(paths, leads, scorings, token)
    write_text(out / MARKER, json.dumps({"seed": seed, "layout": layout, "version": VERSION}) + "\n")


def _check_arguments(subjects: int, layout: str, seed: int, hours: float | None, nights: int) -> None:
    check_choice("--layout", layout, LAYOUTS)
    if not 1 <= subjects <= MAX_PEOPLE:
        raise InputError(
            f"--subjects must be from 1 to {MAX_PEOPLE}; got {subjects}. "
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
        is_ours = path in planned and _has_token(cohort.recording_of(path), token)
        if not is_ours and path != out / MARKER:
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
        header = file.read(RECORDING_FIELD.stop)
    return token.encode() in header[RECORDING_FIELD].split()
