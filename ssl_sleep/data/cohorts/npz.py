"""The per-night ``.npz`` files of DeepSleepNet, AttnSleep, TinySleepNet and SleePyCo.

They are already trimmed, and their unscored epochs deleted, so neighbouring rows need not be neighbours.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.cohorts.base import Cohort, Entry
from ssl_sleep.data.hypnograms.scoring import Scoring, checked_stages, listed
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.signals import open_recording
from ssl_sleep.data.signals.base import Recording
from ssl_sleep.data.signals.extracts import npz_epoch_seconds


class Npz(Cohort):
    name = "npz"

    def __init__(self, person_in_name: Callable[[str], tuple[str, str] | None]) -> None:
        self.person_in_name = person_in_name

    def claims(self, path: Path) -> bool:
        return path.suffix.lower() == ".npz"

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        # A cohort's night may have a file in each channel's folder.
        nights = defaultdict(list)
        for path in recordings:
            night = path.name if self.person_in_name(path.stem) else path
            nights[night].append(path)
        entries = []
        for path, *more in nights.values():
            cohort, subject = self.person_in_name(path.stem) or (options.cohort or "lab", None)
            entries.append(Entry(self, path, path.stem, cohort, subject, sidecars=tuple(more)))
        return entries

    def open(self, entry: Entry) -> Recording:
        recording = open_recording(entry.path)
        for path in entry.sidecars:
            leads = open_recording(path).leads
            if not np.array_equal(_labels(path), _labels(entry.path)):
                raise InputError(
                    f"{path} and {entry.path} are one night with different epochs. Give one of their folders."
                )
            recording = replace(recording, leads=[*recording.leads, *leads])
        return recording

    def scorings(self, entry: Entry, recording: Recording, options: ReadOptions) -> list[Scoring]:
        seconds = npz_epoch_seconds(entry.path)
        labels = _labels(entry.path)
        if not labels.size:
            return []
        stages = checked_stages(entry.path, labels, round(recording.seconds / seconds))
        return [listed(entry.path, stages.tolist(), seconds)]


def _labels(path: Path) -> np.ndarray:
    with np.load(path, allow_pickle=False) as file:
        return file.get("y", np.zeros(0))
