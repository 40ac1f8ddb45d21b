"""How does an encoder, with the night-level model, stand up to real nights and to other wiring?"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.metrics import f1_score

from ssl_sleep import Encoder, Night, Sweep, fit_stager, launch, load_encoder, open_data, sweep

Figure = tuple[str, str, float, float]
"""Whose labels, who is tested, macro-F1 and accuracy."""

WIRINGS = {
    "as recorded": lambda x: x,
    "gain × 10": lambda x: 10 * x,
    "polarity reversed": lambda x: -x,
    "low-passed at 4 Hz, first order": lambda x: lfilter([0.22], [1, -0.78], x).astype(np.float32),
    "no EOG": lambda x: x * np.array([[1], [0]], np.float32),
}


def main(encoder: str = "frugal-sim", real: Path | None = None, seeds: int = 3, draws: int = 20) -> None:
    """
    Args:
        encoder: A saved encoder's folder, a bundled name or a Hub id.
        real: A folder that holds UCDDB's five-stage/ and wake-and-deep/.
        seeds: Fits of each stager.
        draws: Draws of a tenth of the five-stage night's labels.
    """
    print(study(load_encoder(encoder), real, seeds, draws).to_string(index=False))


def study(encoder: Encoder, real: Path | None, seeds: int, draws: int) -> pd.DataFrame:
    """The mean of each figure over its fits, in per cent."""
    figures = [*_from_one_simulated_night(encoder, seeds), *_from_simulated_cohort(encoder, real, seeds)]
    if real:
        figures += _from_real_night(encoder, real, seeds, draws)
    table = pd.DataFrame(figures, columns=["labels", "tested on", "macro_f1", "accuracy"])
    fits = table.groupby(["labels", "tested on"], sort=False)
    summary = 100 * fits.agg(
        macro_f1=("macro_f1", "mean"), deviation=("macro_f1", "std"), accuracy=("accuracy", "mean")
    )
    return summary.round(1).assign(fits=fits.size()).reset_index()


def _from_simulated_cohort(encoder: Encoder, real: Path | None, seeds: int) -> Iterator[Figure]:
    nights = open_data("simulated")
    train = nights[:16]
    test = nights[16:]
    labels = "16 simulated people"
    for seed in range(seeds):
        stager = fit_stager(encoder, train, seed=seed)
        for name, rewire in WIRINGS.items():
            rewired = [replace(night, values=rewire(night.signals)) for night in test]
            yield labels, f"4 other simulated people, {name}", *_judge(stager.predict, rewired)
        if real:
            yield labels, "the real five-stage night", *_judge(stager.predict, open_data(real / "five-stage"))


def _from_one_simulated_night(encoder: Encoder, seeds: int) -> Iterator[Figure]:
    """With one central EEG, as UCDDB has. Each seed takes another person's night."""
    nights = [
        replace(night, values=night.signals[:, :1], channels=night.channels[:1])
        for night in open_data("simulated-isruc")
    ]
    for seed, night in enumerate(nights[: 2 * seeds]):
        others = [other for other in nights if other is not night]
        stager = fit_stager(encoder, [night], seed=seed)
        yield (
            "one simulated night, EEG only",
            f"{len(others)} other simulated people",
            *_judge(stager.predict, others),
        )


def _from_real_night(encoder: Encoder, real: Path, seeds: int, draws: int) -> Iterator[Figure]:
    night = open_data(real / "five-stage")
    others = open_data(real / "wake-and-deep")
    plan = Sweep(method=("context",), ratios=(0.1,), seeds=draws, split=("epoch",), controls=False)
    with TemporaryDirectory() as folder:
        results = sweep(night, folder, encoder=encoder, plan=plan).fits
    for macro_f1, accuracy in results[["macro_f1", "accuracy"]].to_numpy():
        yield "10 % of the real five-stage night", "the rest of that night", macro_f1, accuracy
    for seed in range(seeds):
        figure = _judge(fit_stager(encoder, night, seed=seed).predict, others)
        yield "the real five-stage night", f"{len(others)} other real people, W and N3 only", *figure


def _judge(predict: Callable[[Night], np.ndarray], nights: Sequence[Night]) -> tuple[float, float]:
    """Macro-F1 over the stages present, and accuracy, pooled over ``nights``."""
    truth = np.concatenate([night.stages[night.scored] for night in nights])
    predicted = np.concatenate([predict(night)[night.scored].argmax(axis=1) for night in nights])
    return f1_score(truth, predicted, labels=np.unique(truth), average="macro"), np.mean(truth == predicted)


if __name__ == "__main__":
    launch(main)
