"""What a user should know before trusting a scored night."""

from collections.abc import Iterator

import numpy as np

from ssl_sleep.core.epochs import N2, WAKE
from ssl_sleep.scoring.scored import ScoredNight

SHORT_HOURS = 2
LONG_HOURS = 14
MISSING_SHARE = 0.05
LITTLE_SLEEP_SHARE = 0.1
LITTLE_N2_SHARE = 0.15
UNSURE = 0.6


def doubts(scored: ScoredNight) -> Iterator[str]:
    night = scored.night
    if not night.usable.any():
        return
    hours = night.epoch_seconds / 3600
    stages = scored.stages[night.usable]
    sleep = stages[stages != WAKE]
    if 1 - night.usable.mean() > MISSING_SHARE:
        yield f"{np.sum(~night.usable)} of its {len(night)} epochs have no EEG, and are left unscored."
    if len(stages) * hours < SHORT_HOURS:
        yield (
            f"it has only {60 * len(stages) * hours:g} min of signal. Epochs are judged against the rest of "
            "their recording, so expect more errors than in a whole night."
        )
    elif len(sleep) < LITTLE_SLEEP_SHARE * len(stages):
        yield "hardly any sleep was found. If the person slept, check that the channel is EEG."
    elif np.mean(sleep == N2) < LITTLE_N2_SHARE:
        yield "it has little N2, against which the other stages are judged. Check the stages by eye."
    if (confidence := scored.probabilities[night.usable].max(axis=1).mean()) < UNSURE:
        yield f"the stager is unsure ({confidence:.0%} on average). Check the signal and the channels."
    if len(night) * hours > LONG_HOURS and scored.in_bed is None:
        yield (
            f"all its {len(night) * hours:.0f} hours count as time in bed. For latency and efficiency, give "
            "--lights-off and --lights-on."
        )
