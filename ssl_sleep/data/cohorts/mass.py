"""The Montreal Archive of Sleep Studies, cohort 1."""

from pathlib import Path

from ssl_sleep.data.cohorts.base import Cohort, Entry
from ssl_sleep.data.options import ReadOptions


class Mass(Cohort):
    name = "mass"
    pattern = r"(?P<night>(?P<subject>01-0[1-5]-0\d{3}))(?!\d)"
    hypnogram_endings = ("base.edf", "annotations.edf", "_saf.txt")
    eeg = ("EEG C4-LER", "EEG C4-CLE")
    eog = ("EOG Left Horiz",)
    access = "MASS is given on request by the Center for Advanced Research in Sleep Medicine in Montreal."

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        # Files of spindles and K-complexes lie beside the nights.
        psgs = {path for path in recordings if "psg" in path.name.lower()}
        with_psg = {self.subject_of(path.name) for path in psgs} - {None}
        nights = [path for path in recordings if path in psgs or self.subject_of(path.name) not in with_psg]
        return super().entries(nights, others, options)
