"""Band powers from the two public tables, or from any recordings."""

from collections.abc import Sequence

import numpy as np

from benchmarks.bundled import hmc
from ssl_sleep import InputError, Night
from ssl_sleep.data.options import AUTO, ReadOptions
from ssl_sleep.data.source import Source
from ssl_sleep.scoring.bands.powers import Powers, measure, no_eog, sites_of
from ssl_sleep.scoring.bands.training import Table


def open_tables(data: Sequence[str]) -> list[Table]:
    tables = []
    for source in map(Source.of, data):
        read = ReadOptions() if source.is_prepared else ReadOptions(eeg=(AUTO,), eog=(AUTO,))
        tables += [Table(night, _forms(night)) for night in source.open(read)]
    return [table for table in tables if table.forms[0].live.any()]


def _forms(night: Night) -> list[Powers]:
    if night.kind == "signals":
        return measure(night)
    layout = night.cohort, night.embeddings.shape[1]
    if layout == ("sleep-edf", 15):
        channels = night.embeddings.reshape(len(night), 3, -1).copy()
        powers = Powers(channels[:, :2], channels[:, 2], sites_of(["Fpz-Cz", "Pz-Oz"]))
    elif layout == ("hmc", 75):
        sites = sites_of(["F4", "C4", "O2"])
        powers = Powers(hmc.band_powers(night.embeddings), no_eog(len(night)), sites, as_hmc=True)
    else:
        raise InputError(f"{night.name} is neither Sleep-EDF's 15 band powers nor HMC's 75 features.")
    powers.eeg[~night.usable] = np.nan
    return [powers]
