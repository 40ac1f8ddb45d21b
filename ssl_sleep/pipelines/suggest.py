"""The epochs most worth scoring next, as a table."""

from pathlib import Path

import pandas as pd

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.evaluation.embedding import embed_in_memory
from ssl_sleep.evaluation.results import write_table
from ssl_sleep.evaluation.suggest import suggest_epochs
from ssl_sleep.pipelines.opening import Data, as_encoder, open_nights


def suggest(
    data: Data, budget: int, encoder: str | None, out: Path | None, read: ReadOptions, seed: int
) -> pd.DataFrame:
    """``epoch`` is the row in the night, from 0, and ``onset`` the seconds from the start of its file."""
    if out and out.exists():
        raise InputError(f"{out} exists, and may hold scoring by now. Give --out a new file.")
    loaded = as_encoder(encoder) if encoder else None
    nights = open_nights(data, read, loaded)
    if any(bool(night.channels) != bool(loaded) for night in nights):
        raise InputError("suggest needs embeddings, or recordings with an --encoder such as frugal-sim.")
    nights = embed_in_memory(nights, loaded) if loaded else nights
    rows = [
        (
            night.name,
            epoch,
            night.onset + epoch * night.epoch_seconds,
            "simulated" if night.simulated else "real",
        )
        for night, epochs in zip(nights, suggest_epochs(nights, budget, seed), strict=True)
        for epoch in epochs
    ]
    table = pd.DataFrame(rows, columns=["night", "epoch", "onset", "data"])
    if out:
        write_table(out, table)
    return table
