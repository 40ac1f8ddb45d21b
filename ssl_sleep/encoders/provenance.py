"""What an encoder was trained on, so that no evaluation can flatter it unawares."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Provenance:
    channels: list[tuple[str, str]] = field(default_factory=list)
    """Name and role (``eeg`` or ``eog``) of each input channel."""
    asked_for: dict[str, list[str]] = field(default_factory=dict)
    """The ``eeg`` and ``eog`` options that chose them, where they were not the data's defaults."""
    objectives: list[str] = field(default_factory=list)
    steps: int = 0
    batch_size: int = 0
    n_people: int = 0
    seen: list[str] = field(default_factory=list)
    """Digests, not names, of the people and recordings in its training and validation data."""
    simulated: bool = False
    """Whether all of that data was simulated."""
    n_labels: int = 0
    label_draw: dict[str, Any] | None = None
    """Ratio, seed, unit and pool of the draw that gave those labels."""
    notes: str = ""
    """Text for the model card."""
    cohort_channels: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    """By cohort, the channels that its recipe reads there, for data that lacks those in ``asked_for``."""
    pretrained_elsewhere: bool = False
    """Whether it began with weights of which nothing here is recorded, not even whom they saw."""

    def __post_init__(self) -> None:
        self.channels = [(name, role) for name, role in self.channels]
        self.asked_for = {role: self._whole(names, role) for role, names in self.asked_for.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle lacks the later fields."""
        vars(self).update(vars(Provenance()) | state)
        self.__post_init__()

    def _whole(self, names: list[str], role: str) -> list[str]:
        """Version 0.1 saved a channel that was given as a bare string letter by letter."""
        n_channels = sum(own_role == role for _, own_role in self.channels)
        if len(names) > n_channels and all(len(name) == 1 for name in names):
            return ["".join(names)]
        return names
