"""Remake a bundled model, from the two public tables or from recordings such as sleep-edf-78."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from tyro.conf import Positional

from benchmarks.bundled import cards
from benchmarks.bundled.pretraining import STEPS, pretrain
from benchmarks.bundled.tables import open_tables
from ssl_sleep import InputError, launch, load_encoder, save_encoder
from ssl_sleep.core.files import require_replaceable
from ssl_sleep.data.options import AUTO
from ssl_sleep.encoders.bands import Bands
from ssl_sleep.scoring.bands.training import Table, train_model
from ssl_sleep.scoring.stager import SleepStager

NETWORKS = 4
STAGER_STEPS = 2000


def main(
    model: Positional[Literal["encoder", "stager"]],
    data: tuple[str, ...],
    out: Path,
    encoder: str = "sleep-bands",
    steps: int | None = None,
) -> None:
    """
    Args:
        model: Which to make.
        data: Sleep-EDF's table of bands, HMC's table of features, or any recordings.
        out: Its folder, which is replaced. In a checkout, ssl_sleep/encoders/bundled/sleep-bands or
            ssl_sleep/scoring/bundled/sleep-bands.
        encoder: The one that the stager stands on.
        steps: Of each network, in place of the usual number.
    """
    require_replaceable(out, model)
    if model == "encoder":
        tables = open_tables(data)
        pretrained = pretrain(tables, steps or STEPS)
        pretrained.provenance.notes = cards.of_encoder([table.night for table in tables])
        save_encoder(pretrained, out)
    else:
        loaded = load_encoder(encoder)
        if not isinstance(loaded, Bands):
            raise InputError(
                f"{encoder} is a {loaded.name} encoder, and the stager needs one that reads bands."
            )
        make_stager(loaded, open_tables(data), steps or STAGER_STEPS).save(out)
    print(f"The {model} is in {out}")


def make_stager(encoder: Bands, tables: Sequence[Table], steps: int = STAGER_STEPS) -> SleepStager:
    tables = [table for table in tables if table.night.scored.any()]
    if not tables:
        raise InputError("No night in --data has scored epochs, and the stager needs some.")
    nights = [table.night for table in tables]
    encoder.provenance.asked_for = {"eeg": [AUTO], "eog": [AUTO]}
    stager = SleepStager.of(encoder, train_model(encoder, tables, NETWORKS, steps), nights)
    return replace(stager, notes=cards.of_stager(nights))


if __name__ == "__main__":
    launch(main)
