"""Each simulated cohort: who sleeps in it, how they are wired, and the files that it is written as."""

from datetime import time
from pathlib import Path

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal, Recording
from numpy.lib.stride_tricks import sliding_window_view

from ssl_sleep.core.epochs import EPOCH_SECONDS, N3, N_TIMES, SFREQ
from ssl_sleep.core.files import write_text, written_aside
from ssl_sleep.data.simulator.montage import BIPOLAR, MASTOID, Montage
from ssl_sleep.data.simulator.person import Population

START = time(22, 0)


class Layout:
    population: Population
    montage: Montage
    n_scorers: int
    max_nights: int

    def paths(self, out: Path, subject: int, night: int) -> list[Path]:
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

    def paths(self, out: Path, subject: int, night: int) -> list[Path]:
        stem = f"sleep-cassette/SC4{subject:02d}{night + 1}E"
        return [out / f"{stem}0-PSG.edf", out / f"{stem}C-Hypnogram.edf"]

    def write(
        self, paths: list[Path], leads: dict[str, np.ndarray], scorings: list[np.ndarray], token: str
    ) -> None:
        signals = [_signal(name, x, SFREQ, 1000 if "EOG" in name else 250) for name, x in leads.items()]
        _write_edf(paths[0], token, signals, EPOCH_SECONDS)

        marks = np.array(list("W123R"))[scorings[0]]
        size = leads["EEG Fpz-Cz"].reshape(-1, N_TIMES).std(axis=1)
        deep = scorings[0] == N3
        marks[deep & (size > 1.1 * np.median(size[deep]))] = "4"
        starts = np.flatnonzero(np.append(True, marks[1:] != marks[:-1]))
        runs = [
            EdfAnnotation(
                float(EPOCH_SECONDS * start), float(EPOCH_SECONDS * n), f"Sleep stage {marks[start]}"
            )
            for start, n in zip(starts, np.diff(starts, append=len(marks)), strict=True)
        ]
        # As in the real files, the scoring outlasts the signal.
        runs.append(EdfAnnotation(float(EPOCH_SECONDS * len(marks)), 3600.0, "Sleep stage ?"))
        _write_edf(paths[1], token, [], None, runs)


class Isruc(Layout):
    """A sleep laboratory: more broken sleep, mastoid references, 200 Hz, mains hum and two scorers."""

    population = Population(awakenings=1.2, light_sleep=1.3, deep_sleep=2.2, rem_sleep=0.8, wake_minutes=18)
    montage = MASTOID
    n_scorers = 2
    max_nights = 1  # subgroup III has one night a person

    def paths(self, out: Path, subject: int, night: int) -> list[Path]:
        n = subject + 1
        return [out / f"subgroupIII/{n}/{n}{ending}" for ending in (".rec", "_1.txt", "_2.txt")]

    def recording_of(self, path: Path) -> Path:
        return path.with_name(f"{path.parent.name}.rec")

    def write(
        self, paths: list[Path], leads: dict[str, np.ndarray], scorings: list[np.ndarray], token: str
    ) -> None:
        signals = [_signal(name, _doubled_with_hum(x), 2 * SFREQ, 800) for name, x in leads.items()]
        _write_edf(paths[0], token, signals, 2)
        for path, stages in zip(paths[1:], scorings, strict=True):
            write_text(path, "".join(f"{'01235'[stage]}\n" for stage in stages))


LAYOUTS: dict[str, Layout] = {"sleep-edf": SleepEdf(), "isruc": Isruc()}


def _doubled_with_hum(x: np.ndarray) -> np.ndarray:
    """At 200 Hz, with 50 Hz mains that is the stronger the noisier the electrode."""
    reach, block = 8, 30
    lags = np.arange(2 * block) / 2 - np.arange(-reach, block + reach)[:, None]
    interpolation = np.sinc(lags) * np.cos(np.pi / 2 * np.clip(lags / reach, -1, 1))
    blocks = sliding_window_view(np.pad(x, reach), block + 2 * reach)[::block]
    doubled = np.ascontiguousarray(blocks) @ interpolation.astype(np.float32)
    roughness = np.median(np.abs(np.diff(x[: 100 * N_TIMES], n=3)))
    doubled += 0.5 * roughness * np.sin(np.pi / 2 * np.arange(2 * block, dtype=np.float32) + 1)
    return doubled.ravel()


def _signal(label: str, x: np.ndarray, sfreq: int, limit: float) -> EdfSignal:
    """Quantised to 16 bits, saturating at ``limit`` µV as an amplifier does."""
    scaled = x * (32767 / limit)
    digital = np.rint(scaled.clip(-32767, 32767, out=scaled), out=scaled).astype(np.int16)
    return EdfSignal.from_digital(
        digital,
        sfreq,
        label=label,
        physical_dimension="uV",
        physical_range=(-limit, limit),
        digital_range=(-32767, 32767),
    )


def _write_edf(
    path: Path,
    token: str,
    signals: list[EdfSignal],
    record_seconds: float | None,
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
