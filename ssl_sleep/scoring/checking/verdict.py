"""What is wrong with one night, if anything."""

from dataclasses import dataclass, field

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, STAGES, UNSCORED
from ssl_sleep.data.night import Night
from ssl_sleep.scoring.bands.model import BandModel, standardised
from ssl_sleep.scoring.bands.powers import Powers, measure
from ssl_sleep.scoring.checking.channels import unlike_eeg
from ssl_sleep.scoring.checking.shifts import Lags, lags_of, moved_back
from ssl_sleep.scoring.checking.swaps import Pair, swaps_in

LEAST_SHIFT = 2
"""Scorers differ by one epoch on where a stage begins, so a shift of one is only remarked on."""


@dataclass(frozen=True)
class Verdict:
    lags: Lags | None
    """None if too little is scored to look for a shift."""
    probabilities: np.ndarray | None = None
    """The stager's. Embeddings have none."""
    swaps: list[Pair] = field(default_factory=list)
    bad_channels: list[str] = field(default_factory=list)
    epoch_seconds: float = EPOCH_SECONDS

    @property
    def shift(self) -> int:
        """How many epochs late the stages are."""
        return self.lags.shift if self.lags else 0

    @property
    def faults(self) -> list[str]:
        found = list(self.bad_channels)
        if self.lags and self.lags.is_unrelated and not found:
            found.append("its stages do not follow its signal at any shift: they may be another night's")
        if self.lags and (other := self.lags.second_shift) is not None:
            found.append(f"part of its stages are {self._late(self.shift)}, and part {self._late(other)}")
        elif abs(self.shift) >= LEAST_SHIFT:
            found.append(f"its stages are {self._late(self.shift)}")
        if self.swaps:
            pairs = ", then ".join(f"{STAGES[first]} and {STAGES[second]}" for first, second in self.swaps)
            found.append(f"its stage codes look swapped ({pairs}); see --stage-codes")
        return found

    @property
    def remark(self) -> str | None:
        return f"its stages may be {self._late(self.shift)}" if abs(self.shift) == 1 else None

    def _late(self, shift: int) -> str:
        if not shift:
            return "in place"
        minutes = abs(shift) * self.epoch_seconds / 60
        return f"{abs(shift)} epoch(s) ({minutes:g} min) {'late' if shift > 0 else 'early'}"


def verdict_on(night: Night, model: BandModel | None) -> Verdict:
    """Embeddings need no ``model``, and can only show a shift."""
    if model is None or night.kind == "embeddings":
        return Verdict(
            lags_of(night.embeddings, night.usable, night.stages), epoch_seconds=night.epoch_seconds
        )
    forms = measure(night)
    reasons = [
        (channel.name, unlike_eeg(forms[0].eeg[:, index], night.signals[:, index]))
        for index, channel in enumerate(night.channels)
        if channel.role == "eeg"
    ]
    return verdict_on_powers(forms[0], model.probabilities(forms), night.stages, reasons, night.epoch_seconds)


def verdict_on_powers(
    powers: Powers,
    probabilities: np.ndarray,
    stages: np.ndarray,
    reasons: list[tuple[str, str | None]],
    epoch_seconds: float = EPOCH_SECONDS,
) -> Verdict:
    """``reasons`` has each EEG channel's name, and why it is not sleep EEG."""
    bad_channels = [f"{name} does not look like sleep EEG: {reason}" for name, reason in reasons if reason]
    if len(bad_channels) == len(reasons):
        return Verdict(None, probabilities, [], bad_channels, epoch_seconds)
    features = np.hstack([standardised(powers), np.sqrt(probabilities)])
    lags = lags_of(features, powers.live, stages)
    swaps = []
    is_in_one_place = lags is None or (lags.second_shift is None and not lags.is_unrelated)
    if is_in_one_place:
        in_place = moved_back(stages, lags.shift if lags else 0)
        swaps = swaps_in(probabilities, np.where(powers.live, in_place, UNSCORED))
    return Verdict(lags, probabilities, swaps, bad_channels, epoch_seconds)
