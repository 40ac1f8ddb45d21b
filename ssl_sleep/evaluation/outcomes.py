"""One fitted model's predictions on its test epochs: the unit from which all results are computed."""

import io
import json
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import FORMAT_VERSIONS, check_version, written_aside
from ssl_sleep.core.metrics import confusion_matrix, reliability
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import count_labels

CONTROLS = ("random", "random-plain", "scratch", "band-power")


class Group(NamedTuple):
    """A row of the summary."""

    model: str
    method: str
    split: str
    regime: str
    ratio: float


class Key(NamedTuple):
    """A row of the results."""

    group: Group
    seed: int
    fold: int

    @property
    def file_name(self) -> str:
        model, method, split, regime, ratio = self.group
        return f"{model}_{method}_{split}_{regime}_{ratio:g}_seed{self.seed}_fold{self.fold}.npz"


class Tally(NamedTuple):
    """What the tables need of an outcome; its size does not depend on the number of epochs."""

    key: Key
    facts: dict[str, Any]
    confusions: dict[str, np.ndarray]
    reliability: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """Arrays run over the test nights joined end to end; ``labelled`` over the training nights."""

    key: Key
    facts: dict[str, Any]
    truth: np.ndarray
    """-1 where an epoch is not tested."""
    predicted: np.ndarray
    """-1 where an epoch is unusable."""
    confidence: np.ndarray
    labelled: np.ndarray

    @classmethod
    def of(
        cls,
        key: Key,
        train: Sequence[Night],
        test: Sequence[Night],
        probabilities: Iterable[np.ndarray],
        **facts: Any,
    ) -> Self:
        """``train`` shows only the labels that were used, and ``test`` only those that are tested."""
        usable = np.concatenate([night.usable for night in test])
        stages = np.concatenate([night.stages for night in test])
        predicted = np.empty(len(stages), np.int8)
        confidence = np.empty(len(stages), np.float16)
        start = 0
        for of_night in probabilities:  # one at a time, as a large cohort's would fill the memory
            epochs = slice(start, start + len(of_night))
            predicted[epochs] = of_night.argmax(axis=1)
            confidence[epochs] = of_night[np.arange(len(of_night)), predicted[epochs]]
            start = epochs.stop
        facts |= {
            "labels_per_stage": count_labels(train).tolist(),
            "test_nights": [(night.name, night.person, len(night)) for night in test],
        }
        return cls(
            key,
            facts,
            np.where(usable, stages, UNSCORED).astype(np.int8),
            np.where(usable, predicted, UNSCORED).astype(np.int8),
            np.where(usable, confidence, 0).astype(np.float16),
            np.concatenate([night.scored for night in train] or [np.zeros(0, bool)]),
        )

    def by_night(self) -> list[tuple[str, str, np.ndarray, np.ndarray]]:
        """Name, person, truth and prediction of each test night."""
        names, people, lengths = zip(*self.facts["test_nights"], strict=True)
        starts = np.cumsum(lengths)[:-1]
        return list(
            zip(names, people, np.split(self.truth, starts), np.split(self.predicted, starts), strict=True)
        )

    def tally(self) -> Tally:
        confusions: dict[str, np.ndarray] = {}
        for _, person, truth, predicted in self.by_night():
            tested = truth != UNSCORED
            counts = confusion_matrix(truth[tested], predicted[tested])
            confusions[person] = confusions.get(person, 0) + counts
        tested = self.truth != UNSCORED
        bins = reliability(self.confidence[tested].astype(float), (self.truth == self.predicted)[tested])
        facts = {name: value for name, value in self.facts.items() if name != "test_nights"}
        return Tally(self.key, facts, confusions, bins)

    def save(self, folder: Path) -> None:
        about = {"format_version": FORMAT_VERSIONS["results"], "key": self.key, "facts": self.facts}
        archive = io.BytesIO()  # in a file, each member would cost several seeks and writes
        np.savez(
            archive,
            about=np.frombuffer(json.dumps(about).encode(), np.uint8),
            truth=self.truth,
            predicted=self.predicted,
            confidence=self.confidence,
            labelled=np.packbits(self.labelled),
            n_training_epochs=len(self.labelled),
        )
        with written_aside(folder / self.key.file_name) as aside:
            aside.write_bytes(archive.getbuffer())

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file, np.load(file) as arrays:
                about = json.loads(arrays["about"].tobytes())
                check_version(path, "results", about["format_version"])
                group, seed, fold = about["key"]
                labelled = np.unpackbits(arrays["labelled"], count=int(arrays["n_training_epochs"]))
                return cls(
                    Key(Group(*group), seed, fold),
                    about["facts"],
                    arrays["truth"],
                    arrays["predicted"],
                    arrays["confidence"],
                    labelled.astype(bool),
                )
        except InputError:
            raise
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError):
            raise InputError(f"{path} is damaged. Delete it and run the same command again.") from None
