"""A night with the probabilities that a stager gave it."""

from dataclasses import dataclass

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.data.night import Night
from ssl_sleep.scoring.lights import InBed


def edges_of(night: Night) -> np.ndarray:
    """(epochs + 1,) seconds from the start of the file."""
    return night.onset + night.epoch_seconds * np.arange(len(night) + 1.0)


@dataclass(frozen=True)
class ScoredNight:
    night: Night
    probabilities: np.ndarray
    """(epochs, 5). They mean nothing where the night is not usable."""
    simulated_labels: bool = False
    """Whether the stager was fitted on simulated labels."""
    in_bed: InBed | None = None
    confusion: np.ndarray | None = None
    """(5, 5) with the night's own hypnogram, whose stages are the rows."""
    was_seen: bool = False
    """Whether the stager was trained on this person."""

    @property
    def name(self) -> str:
        """The night's name, without what a file name may hold and text may not."""
        return "".join(letter if letter.isprintable() else "?" for letter in self.night.name)

    @property
    def stages(self) -> np.ndarray:
        return np.where(self.night.usable, self.probabilities.argmax(axis=1), UNSCORED)

    @property
    def edges(self) -> np.ndarray:
        """(epochs + 1,) seconds from the start of the file to each epoch, and to the end of the last."""
        return edges_of(self.night)

    @property
    def is_in_bed(self) -> np.ndarray:
        """(epochs,) bool: those whose middle lies between lights-off and lights-on."""
        start, end = self.in_bed or (-np.inf, np.inf)
        middles = self.edges[:-1] + self.night.epoch_seconds / 2
        return (start <= middles) & (middles < end)

    @property
    def caveats(self) -> list[str]:
        """What was simulated, which every output repeats."""
        facts = {"simulated recording": self.night.simulated, "simulated labels": self.simulated_labels}
        return [fact for fact, holds in facts.items() if holds]
