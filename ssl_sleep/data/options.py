"""How recordings are read. Every default means "not given", and leaves the choice to the cohort."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, get_args

from ssl_sleep.core.errors import InputError

Trim = Literal["none", "deepsleepnet", "sleepyco", "braindecode", "neurosleepnet", "sleep-period"]


@dataclass(frozen=True)
class ReadOptions:
    """How recordings and their hypnograms are read."""

    cohort: str | None = None
    """Read the files as this cohort's: sleep-edf, isruc-1, isruc-2, isruc-3, shhs, mesa, mass,
    physionet-2018, hmc, bids or lab. By default it is recognised from their names."""
    eeg: tuple[str, ...] = ()
    """EEG channels, or derivations such as C4-M1. By default the cohort's usual one."""
    eog: tuple[str, ...] = ()
    """EOG channels, or "none". By default one, if the data has one."""
    trim: Trim | None = None
    """Which wake to cut from both ends of a night. By default deepsleepnet for Sleep-EDF, else none."""
    manifest: Path | None = None
    """A CSV file that names the recordings, and their people, hypnograms or channels."""
    unit: str | None = None
    """The unit of the channels, where their files name none or a wrong one: uV, mV or V."""
    stage_codes: str | None = None
    """What a hypnogram's values mean: yasa (4 is REM), rk (4 is N3, 5 is REM), isruc, eesm, physip, alice,
    or pairs such as 0=W,1=N1,2=N2,3=N3,5=REM,9=?."""
    stage_column: str | None = None
    """The column of a hypnogram table that holds the stages, by name or by number from 1."""
    epoch_seconds: float | None = None
    """Seconds per value of a hypnogram that does not say, if not 30."""
    scorer: int | None = None
    """Whose stages to use where there are two scorers: 1 (the default) or 2."""
    drop_last: int | None = None
    """Epochs to drop from the end of each night. Much work on ISRUC drops 30."""
    ignore_clock: bool = False
    """Take a hypnogram to start with its recording, whatever their clock times say."""
    allow_length_mismatch: bool = False
    """Accept a hypnogram that is longer or shorter than its recording."""

    def __post_init__(self) -> None:
        if self.trim is not None and self.trim not in get_args(Trim):
            raise InputError(f"Unknown --trim {self.trim!r}. Known: {', '.join(get_args(Trim))}.")
        if self.scorer not in (None, 1, 2):
            raise InputError(f"--scorer must be 1 or 2; got {self.scorer}.")
        if self.epoch_seconds is not None and not 1 <= self.epoch_seconds <= 60:
            raise InputError(f"--epoch-seconds must be from 1 to 60; got {self.epoch_seconds:g}.")
        if self.drop_last is not None and self.drop_last < 0:
            raise InputError(f"--drop-last must be a number of epochs; got {self.drop_last}.")

    @classmethod
    def from_keywords(cls, **options: Any) -> "ReadOptions":
        """From Python arguments, where one channel may be a bare string."""
        known = [field.name for field in fields(cls)]
        if unknown := sorted(set(options) - set(known)):
            raise InputError(f"Unknown option {unknown[0]!r}. Known: {', '.join(known)}.")
        for role in ("eeg", "eog"):
            names = options.get(role) or ()
            options[role] = (names,) if isinstance(names, str) else tuple(names)
        if options.get("manifest") is not None:
            options["manifest"] = Path(options["manifest"])
        return cls(**options)

    def given(self) -> dict[str, Any]:
        """The options that were given, as JSON holds them."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}
        return {
            name: list(value) if name in ("eeg", "eog") else str(value) if name == "manifest" else value
            for name, value in values.items()
        }


def flag(name: str, value: object = True) -> str:
    """An option as it is typed on the command line."""
    words = [] if value is True else value if isinstance(value, list | tuple) else [value]
    return " ".join([f"--{name.replace('_', '-')}", *(f'"{w}"' if " " in str(w) else str(w) for w in words)])
