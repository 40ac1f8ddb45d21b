"""How close is the simulator to real sleep, and how hard is it to stage?

    python benchmarks/simulator_realism.py [--real data/sleep-edf] [--seed 0] [--subjects 20]

Needs the ``bench`` extra, for YASA.
"""

import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import mne
import numpy as np
import pandas as pd
import tyro
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import cohen_kappa_score, f1_score
from sklearn.preprocessing import StandardScaler

import ssl_sleep
from ssl_sleep.core.epochs import N_STAGES, SFREQ, STAGES
from ssl_sleep.data.night import Night
from ssl_sleep.data.simulator import simulate
from ssl_sleep.probes.parts.features import band_power

Table = list[tuple[np.ndarray, np.ndarray]]
"""For each night, its (epochs, features) and its stages."""

DB4 = np.array([-0.0105974, 0.0328830, 0.0308414, -0.1870348, -0.0279838, 0.6308808, 0.7148466, 0.2303778])
WAVELET_BANDS = ("0-1.6 Hz", "1.6-3", "3-6", "6-12", "12-25", "25-50")
# Medians over Sleep-EDF's cassette nights; their wake is mostly daytime.
REAL_DEVIATIONS = {"EEG": (26.0, 10.8, 13.7, 25.7, 10.0), "EOG": (71.7, 18.3, 12.4, 19.6, 23.8)}


@dataclass(frozen=True)
class Settings:
    real: Path | None = None
    """A folder whose features/ holds Sleep-EDF's per-night tables, wavelet energies first."""
    layout: Literal["sleep-edf", "isruc"] = "sleep-edf"
    subjects: int = 20
    seed: int = 0


def yasa_accuracy(nights: list[Night]) -> float:
    import yasa

    hits = []
    for night in nights:
        volts = 1e-6 * np.concatenate(night.signals, axis=-1).astype(float)
        raw = mne.io.RawArray(volts, mne.create_info(["EEG", "EOG"], SFREQ, "eeg"), verbose="error")
        with warnings.catch_warnings(action="ignore"):
            predicted = yasa.SleepStaging(raw, eeg_name="EEG", eog_name="EOG").predict().as_int()
        hits.append((predicted.to_numpy() == night.stages)[night.scored])
    return float(np.concatenate(hits).mean())


def macro_f1_across_people(table: Table) -> float:
    """Logistic regression on single epochs with every label, pooled over five folds of nights."""
    x, y = (np.concatenate(part) for part in zip(*table, strict=True))
    fold = np.concatenate([np.full(len(stages), 5 * i // len(table)) for i, (_, stages) in enumerate(table)])
    scored = y >= 0
    x = x[scored]
    fold = fold[scored]
    y = y[scored]
    predicted = np.empty_like(y)
    for test in (fold == k for k in np.unique(fold)):
        scaler = StandardScaler().fit(x[~test])
        weights = (np.bincount(y[~test]) ** -0.5)[y[~test]]
        model = LogisticRegression(C=0.3, max_iter=500)
        model.fit(scaler.transform(x[~test]), y[~test], sample_weight=weights / weights.mean())
        predicted[test] = model.predict(scaler.transform(x[test]))
    return float(f1_score(y, predicted, average="macro"))


def wavelet_energies(eeg: np.ndarray) -> np.ndarray:
    """(epochs, 6): ln energy in a five-level Daubechies-4 decomposition, slowest band first."""
    high_pass = DB4[::-1] * (-1) ** np.arange(len(DB4))
    energies = []
    for _ in range(5):
        padded = np.pad(eeg, ((0, 0), (6, 7)), mode="symmetric")
        windows = np.lib.stride_tricks.sliding_window_view(padded, len(DB4), axis=1)[:, ::2]
        energies.append(np.square(windows @ high_pass[::-1]).sum(axis=1))
        eeg = windows @ DB4[::-1]
    return np.log(np.stack([np.square(eeg).sum(axis=1), *energies[::-1]], axis=1))


def describe(table: Table) -> dict[str, pd.DataFrame]:
    """The statistics that the simulator is calibrated on."""
    transitions = np.zeros((N_STAGES, N_STAGES))
    means, spreads = np.full((2, len(table), N_STAGES, len(WAVELET_BANDS)), np.nan)
    for i, (energies, stages) in enumerate(table):
        scored = (stages[:-1] >= 0) & (stages[1:] >= 0)
        np.add.at(transitions, (stages[:-1][scored], stages[1:][scored]), 1)
        for stage in range(N_STAGES):
            if len(rows := energies[stages == stage]) > 5:
                means[i, stage] = rows.mean(axis=0)
                spreads[i, stage] = rows.std(axis=0)
    totals = transitions.sum(axis=1, keepdims=True)
    return {
        "Share of epochs, and of the next epoch's stage (%)": pd.DataFrame(
            100 * np.hstack([totals / totals.sum(), transitions / totals]), STAGES, ["share", *STAGES]
        ),
        "Mean ln energy": pd.DataFrame(np.nanmean(means, axis=0), STAGES, WAVELET_BANDS),
        "Its deviation between nights": pd.DataFrame(np.nanstd(means, axis=0), STAGES, WAVELET_BANDS),
        "Its deviation within a night": pd.DataFrame(np.nanmean(spreads, axis=0), STAGES, WAVELET_BANDS),
    }


def epoch_deviations(nights: list[Night]) -> pd.DataFrame:
    deviations = np.concatenate([night.signals.std(axis=-1) for night in nights])
    stages = np.concatenate([night.stages for night in nights])
    medians = [np.median(deviations[stages == stage], axis=0) for stage in range(N_STAGES)]
    return pd.DataFrame(medians, STAGES, list(REAL_DEVIATIONS))


def show(title: str, tables: dict[str, pd.DataFrame]) -> None:
    print(f"\n{title}\n{pd.concat(tables, axis=1).round(2).to_string()}")


def main(settings: Settings) -> None:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        simulate(Path(folder), settings.subjects, settings.layout, settings.seed)
        seconds = (time.perf_counter() - started) / settings.subjects
        nights = list(ssl_sleep.open_data(folder))
    print(f"Simulated {settings.layout}, seed {settings.seed}: {len(nights)} people, {seconds:.2f} s a night")
    print(f"YASA accuracy: {100 * yasa_accuracy(nights):.1f} %")
    powers = [(band_power(night.signals), night.stages) for night in nights]
    print(f"Band-power macro-F1 across people: {100 * macro_f1_across_people(powers):.1f}")
    if pairs := [(night.stages, night.second_stages) for night in nights if night.second_stages is not None]:
        print(f"Kappa between the two scorers: {cohen_kappa_score(*np.concatenate(pairs, axis=1)):.2f}")

    tables = {"simulated": [(wavelet_energies(night.signals[:, 0]), night.stages) for night in nights]}
    if settings.real:
        real = ssl_sleep.open_data(settings.real / "features")
        tables["real"] = [(night.embeddings[:, : len(WAVELET_BANDS)], night.stages) for night in real]
    for name, table in tables.items():
        print(
            f"Macro-F1 from the EEG's six wavelet energies, {name}: {100 * macro_f1_across_people(table):.1f}"
        )
    described = {name: describe(table) for name, table in tables.items()}
    for title in described["simulated"]:
        show(title, {name: statistics[title] for name, statistics in described.items()})
    show(
        "Median deviation of an epoch (µV)",
        {"simulated": epoch_deviations(nights), "real": pd.DataFrame(REAL_DEVIATIONS, STAGES)},
    )


if __name__ == "__main__":
    main(tyro.cli(Settings, description=__doc__))
