"""Each simulated cohort: who sleeps in it, how they are wired, and the files that it is written as."""

from datetime import time
from itertools import groupby
from pathlib import Path

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal, Recording
from numpy.lib.stride_tricks import sliding_window_view

from ssl_sleep.core.epochs import EPOCH_SECONDS, N3, N_TIMES, SFREQ
from ssl_sleep.core.files import write_text, written_aside
from ssl_sleep.data.simulator.montage import BIPOLAR, MASTOID, Montage
from ssl_sleep.data.simulator.person import Population

START = time(22, 0)
DIGITAL_LIMIT = 2**15 - 1


class Layout:
    population: Population
    montage: Montage
    n_scorers: int
    max_nights: int

    def paths(self, out: Path, person: int, night: int) -> list[Path]:
        """The recording, then each scoring. People and nights count from zero."""
        raise NotImplementedError

    def recording_of(self, path: Path) -> Path:
        """The EDF file whose header says whether ``path`` is simulated."""
        return path

    def write(
        self, paths: list[Path], leads: dict[str, np.ndarray], scorings: list[np.ndarray], token: str
    ) -> None:
        raise NotImplementedError


class SleepEdf(Layout):
    """Healthy people of all ages, recorded at home from well before they go to bed."""

    population = Population(awakenings=1, light_sleep=1, deep_sleep=0.9, rem_sleep=1, wake_minutes=42)
    montage = BIPOLAR
    n_scorers = 1
    max_nights = 9

    def paths(self, out: Path, person: int, night: int) -> list[Path]:
        stem = f"sleep-cassette/SC4{person:02d}{night + 1}E"
        return [out / f"{stem}0-PSG.edf", out / f"{stem}C-Hypnogram.edf"]

    def write(
        self, paths: list[Path], leads: dict[str, np.ndarray], scorings: list[np.ndarray], token: str
    ) -> None:
        signals = []
        for name, values in leads.items():
            limit = 1000 if "EOG" in name else 250
            signals.append(_signal(name, values, SFREQ, limit))
        recording, hypnogram = paths
        _write_edf(recording, token, signals, record_seconds=EPOCH_SECONDS)
        marks = _rk_marks(scorings[0], leads["EEG Fpz-Cz"])
        _write_edf(hypnogram, token, [], annotations=_bout_annotations(marks))


class Isruc(Layout):
    """A sleep laboratory: more broken sleep, mastoid references, 200 Hz, mains hum and two scorers."""

    population = Population(awakenings=1.2, light_sleep=1.3, deep_sleep=2.2, rem_sleep=0.8, wake_minutes=18)
    montage = MASTOID
    n_scorers = 2
    max_nights = 1  # subgroup III has one night a person

    def paths(self, out: Path, person: int, night: int) -> list[Path]:
        n = person + 1
        return [out / f"subgroupIII/{n}/{n}{ending}" for ending in (".rec", "_1.txt", "_2.txt")]

    def recording_of(self, path: Path) -> Path:
        return path.with_name(f"{path.parent.name}.rec")

    def write(
        self, paths: list[Path], leads: dict[str, np.ndarray], scorings: list[np.ndarray], token: str
    ) -> None:
        signals = [_signal(name, _doubled_with_hum(x), 2 * SFREQ, limit=800) for name, x in leads.items()]
        _write_edf(paths[0], token, signals, record_seconds=2)
        for path, stages in zip(paths[1:], scorings, strict=True):
            write_text(path, "".join(f"{'01235'[stage]}\n" for stage in stages))


LAYOUTS: dict[str, Layout] = {"sleep-edf": SleepEdf(), "isruc": Isruc()}


def _rk_marks(stages: np.ndarray, eeg: np.ndarray) -> np.ndarray:
    """Rechtschaffen and Kales's stages, in which the larger epochs of deep sleep are stage 4."""
    marks = np.array(list("W123R"))[stages]
    size = eeg.reshape(-1, N_TIMES).std(axis=1)
    deep = stages == N3
    marks[deep & (size > 1.1 * np.median(size[deep]))] = "4"
    return marks


def _bout_annotations(marks: np.ndarray) -> list[EdfAnnotation]:
    annotations = []
    onset = 0.0
    for mark, epochs in groupby(marks):
        duration = float(EPOCH_SECONDS * len(list(epochs)))
        annotations.append(EdfAnnotation(onset, duration, f"Sleep stage {mark}"))
        onset += duration
    # As in the real files, the scoring outlasts the signal.
    return [*annotations, EdfAnnotation(onset, 3600.0, "Sleep stage ?")]


def _doubled_with_hum(x: np.ndarray) -> np.ndarray:
    """At 200 Hz, with 50 Hz mains that is the stronger the noisier the electrode."""
    # A windowed sinc over `reach` samples on each side, applied as one matrix to each block.
    reach = 8
    block = 30
    lags = np.arange(2 * block) / 2 - np.arange(-reach, block + reach)[:, None]
    interpolation = np.sinc(lags) * np.cos(np.pi / 2 * np.clip(lags / reach, -1, 1))
    blocks = sliding_window_view(np.pad(x, reach), block + 2 * reach)[::block]
    doubled = np.ascontiguousarray(blocks) @ interpolation.astype(np.float32)
    roughness = np.median(np.abs(np.diff(x[: 100 * N_TIMES], n=3)))
    doubled += 0.5 * roughness * np.sin(np.pi / 2 * np.arange(2 * block, dtype=np.float32) + 1)
    return doubled.ravel()


def _signal(label: str, x: np.ndarray, sfreq: int, limit: float) -> EdfSignal:
    """Quantised to 16 bits, saturating at ``limit`` µV as an amplifier does."""
    scaled = x * (DIGITAL_LIMIT / limit)
    digital = np.rint(scaled.clip(-DIGITAL_LIMIT, DIGITAL_LIMIT, out=scaled), out=scaled).astype(np.int16)
    return EdfSignal.from_digital(
        digital,
        sfreq,
        label=label,
        physical_dimension="uV",
        physical_range=(-limit, limit),
        digital_range=(-DIGITAL_LIMIT, DIGITAL_LIMIT),
    )


def _write_edf(
    path: Path,
    token: str,
    signals: list[EdfSignal],
    record_seconds: float | None = None,
    annotations: list[EdfAnnotation] | None = None,
) -> None:
    edf = Edf(
        signals,
        recording=Recording(additional=(token,)),
        starttime=START,
        data_record_duration=record_seconds,
        annotations=annotations,
    )
    with written_aside(path) as aside:
        edf.write(aside)
