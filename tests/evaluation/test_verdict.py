"""The verdict says what the predictions show, on results whose answer is known."""

import re

import numpy as np
import pytest

from ssl_sleep import Results
from ssl_sleep.core.files import write_json
from ssl_sleep.data.splits import draw_labels, keep_labels
from ssl_sleep.evaluation.outcomes import Group, Key, Outcome
from ssl_sleep.evaluation.verdict import labels_needed, verdict
from tests.support import embedded_nights

RATIOS = (0.01, 0.1, 1.0)


def results_with(folder, curves, people=8, method="linear"):
    """Each model is right about its share of every stage, give or take a point in each person."""
    nights = embedded_nights(people, epochs=500)
    protocol = {"stages": list(range(5)), "n_folds": {"subject": 1}, "simulated": False}
    write_json(folder / "protocol.json", "results", protocol)
    for number, (model, curve) in enumerate(curves.items()):
        for ratio, right in zip(RATIOS, curve, strict=True):
            votes = []
            for person, night in enumerate(nights):
                place = np.argsort(np.argsort(night.stages, kind="stable")) % 100
                is_right = place < right + (-1) ** (person // 2**number)
                votes.append(np.eye(5)[np.where(is_right, night.stages, (night.stages + 1) % 5)])
            key = Key(Group(model, method, "subject", "target", ratio), 0, 0)
            labelled = keep_labels(nights, draw_labels(nights, ratio, 0))
            Outcome.of(key, labelled, nights, votes).save(folder / "predictions")
    return Results(folder)


def test_it_names_the_gain_over_the_best_control_and_the_labels_that_it_is_worth(tmp_path):
    curves = {"pretrained": (65, 80, 85), "random": (50, 70, 75), "band-power": (60, 62, 64)}
    text = verdict(results_with(tmp_path, curves))
    assert text.startswith(
        "Pretraining helped. With 1 % of the labels (40 epochs), linear scores +5.0 macro-F1"
    )
    assert re.findall(r"best control, ([\w-]+)", text) == ["band-power", "random"]
    # 65 lies three quarters of the way from 50 to 70: 40 * 10 ** 0.75 = 225 labels.
    assert "random needs about 220 labels, 5.6 times as many" in text
    assert text.endswith("No control reaches that score with up to 4,000 labels.")


@pytest.mark.parametrize(
    ("control", "opening"),
    [
        ((70, 85, 90), "Pretraining hurt."),
        ((65, 80, 85), "Pretraining made no clear difference."),
        ((55, 85, 90), "Pretraining helped with the fewest labels, and hurt with more."),
    ],
)
def test_it_says_so_when_pretraining_does_not_pay(control, opening, tmp_path):
    assert verdict(results_with(tmp_path, {"pretrained": (65, 80, 85), "random": control})).startswith(
        opening
    )


def test_it_claims_nothing_without_people_or_controls(tmp_path):
    curves = {"pretrained": (65, 80, 85), "random": (50, 70, 75)}
    assert verdict(results_with(tmp_path / "few", curves, people=2)).startswith("No firm verdict")
    assert "no control" in verdict(results_with(tmp_path / "alone", {"pretrained": (65, 80, 85)}))
    assert "no pretrained model" in verdict(results_with(tmp_path / "plain", {"band-power": (65, 80, 85)}))


def test_a_control_that_reads_the_pretrained_encoder_does_not_judge_it(tmp_path):
    curves = {"pretrained": (65, 80, 85), "scratch": (65, 80, 85), "random": (50, 70, 75)}
    assert verdict(results_with(tmp_path, curves, method="context")).startswith("Pretraining helped.")


def test_labels_needed_takes_the_first_crossing():
    counts, scores = np.array([10, 100, 1000, 10_000]), np.array([0.5, 0.7, 0.6, 0.8])
    assert labels_needed(counts, scores, 0.6) == pytest.approx(10 * 10**0.5)
    assert labels_needed(counts, scores, 0.4) == 10
    assert labels_needed(counts, scores, 0.9) is None
