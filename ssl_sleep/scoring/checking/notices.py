"""The notice that sweeps and fitting give of a night that fails its check. They change nothing for it."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

import torch

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.files import write_text
from ssl_sleep.core.progress import progress_bar
from ssl_sleep.core.version import __version__
from ssl_sleep.data.cache import cache_subfolder
from ssl_sleep.data.night import Night, digest
from ssl_sleep.scoring.bands.model import BandModel
from ssl_sleep.scoring.checking.shifts import FEWEST_PAIRS
from ssl_sleep.scoring.checking.verdict import verdict_on

NAMED_NIGHTS = 10
MOST_SECONDS = 300
"""The other processes of a run wait meanwhile, and give up after ten minutes."""
SAMPLED_EPOCHS = 16


def mention_faults(nights: Sequence[Night], load_model: Callable[[], BandModel]) -> None:
    """The model is loaded only if some night's verdict is not in the cache."""
    load_model = cache(load_model)
    nights = [night for night in dict.fromkeys(nights) if night.scored.any() and len(night) > FEWEST_PAIRS]
    lines = []
    deadline = time.monotonic() + MOST_SECONDS
    with torch.random.fork_rng(devices=[]), progress_bar("Checking" if nights else "", len(nights)) as show:
        for done, night in enumerate(nights, 1):
            if faults := _faults(night, load_model):
                lines.append(f"{night.name}: {'; '.join(faults)}.")
            show(done)
            if time.monotonic() > deadline and done < len(nights):
                notice(
                    f"Only {done} of {len(nights)} nights were checked. `ssl-sleep check` checks them all."
                )
                break
    for line in lines[:NAMED_NIGHTS]:
        notice(line)
    if lines:
        notice(
            f"{len(lines)} night(s) look wrongly scored or read, and are used as they are. "
            "`ssl-sleep check` names and draws each."
        )


def _faults(night: Night, load_model: Callable[[], BandModel]) -> list[str]:
    if night.kind == "embeddings":
        return verdict_on(night, None).faults
    arrays = night.stages, night.usable, night.signals[:: max(1, len(night) // SAMPLED_EPOCHS), :, ::50]
    key = digest(__version__, night.channels, night.epoch_seconds, *(array.tobytes() for array in arrays))
    with suppress(InputError, OSError, ValueError):
        return list(json.loads((cache_subfolder("checks") / f"{key}.json").read_text(encoding="utf-8")))
    faults = verdict_on(night, load_model()).faults
    with suppress(InputError, OSError):  # a cache that cannot be written only costs time
        write_text(cache_subfolder("checks") / f"{key}.json", json.dumps(faults))
    return faults
