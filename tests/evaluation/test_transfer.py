"""Transfer between cohorts whose features differ: scaling by night, and learning from unlabelled nights."""

from dataclasses import replace

import numpy as np
import pytest

from ssl_sleep import InputError, Night, Sweep, fit_stager, load_stager, transfer
from ssl_sleep.data.splits import hide_labels
from ssl_sleep.probes.context.probe import ContextProbe, ContextSettings
from ssl_sleep.probes.parts.by_night import distance_between, scaled_by_night
from tests.support import embedded_nights, signal_nights

pytestmark = pytest.mark.usefixtures("no_figures")


def zero_shot(folder, target, method="linear", **options):
    plan = Sweep(method, 0.5, 1, folds=2, controls=False, **options)
    results = transfer(embedded_nights(4, cohort="source", noise=0.2), target, folder, plan=plan)
    return results.summary.set_index("regime").macro_f1["source"], " ".join(results.protocol["notes"])


def target_nights(offset):
    nights = embedded_nights(2, cohort="target", noise=0.2, seed=1)
    return [night.with_embeddings(night.embeddings + np.float32(offset) * np.arange(6)) for night in nights]


@pytest.mark.parametrize("method", ["linear", "head", "svm", "forest"])
def test_scaling_by_night_carries_a_probe_to_other_units(tmp_path, method):
    plain, warning = zero_shot(tmp_path / "plain", target_nights(3), method)
    scaled, none = zero_shot(tmp_path / "scaled", target_nights(3), method, scale_by_night=True)
    assert plain < 0.4 and scaled > 0.9
    assert "--scale-by-night" in warning and not none


def test_like_cohorts_get_no_warning_and_a_folder_keeps_to_one_scaling(tmp_path):
    assert zero_shot(tmp_path, target_nights(0))[1] == ""
    with pytest.raises(InputError, match="--scale-by-night was null"):
        zero_shot(tmp_path, target_nights(0), scale_by_night=True)


def test_a_night_is_scaled_by_its_usable_epochs_and_a_distance_is_in_the_sources_deviations():
    rows = np.array([[1, 5], [3, 5]] * 50 + [[900, 900]], np.float32)
    night = Night("a", "a", "test", rows, np.zeros(101, np.int8), np.arange(101) < 100)
    assert scaled_by_night(night).embeddings[-3:].tolist() == [[-1, 0], [1, 0], [0, 0]]
    assert distance_between(rows[:100, :1], 10 * rows[:100, :1]) == pytest.approx(18)


def test_a_stager_keeps_its_scaling_by_night(tmp_path):
    first, second = signal_nights(2)
    fit_stager("frugal-sim", [first], method="linear", scale_by_night=True).save(tmp_path / "stager")
    loaded = load_stager(tmp_path / "stager")
    assert np.abs(loaded.model.mean).max() < 0.1
    assert np.mean(loaded.predict(second).argmax(axis=1) == second.stages) > 0.9


def depth_nights(cohort, deep_from, people=6):
    """N2 and N3 are two parts of one scale, which a cohort divides at ``deep_from``."""
    rng = np.random.default_rng(people)
    nights = []
    for night in embedded_nights(people, 200, cohort):
        kinds = np.repeat(rng.permutation([0] * 4 + [1] * 2 + [2] * 11 + [4] * 3), 10)
        depth = np.repeat(rng.permutation(20) / 20, 10) * (kinds == 2)
        x = np.column_stack([np.eye(5)[kinds], 3 * depth]) + rng.normal(0, 0.1, (200, 6))
        stages = np.where(depth > deep_from, 3, kinds).astype(np.int8)
        nights.append(replace(night, values=x.astype(np.float32), stages=stages))
    return nights


def test_context_moves_the_line_between_stages_by_the_targets_unlabelled_nights(monkeypatch):
    monkeypatch.setattr(ContextProbe, "settings", ContextSettings(pretrain_steps=20, steps=40))
    source = depth_nights("source", 0.88)
    *pool, tested = depth_nights("target", 0.72, people=9)
    fitted = ContextProbe(source).fit(source, 0)
    carried = ContextProbe(pool).adapt(fitted, source, 0)
    before, after = (
        np.mean(
            [
                np.mean(model.predict(night).argmax(axis=1)[night.stages == 3] == 3)
                for night in (tested, *pool)
            ]
        )
        for model in (fitted, carried)
    )
    assert after > before + 0.15
    blind = ContextProbe(hide_labels(pool)).adapt(fitted, source, 0)
    np.testing.assert_array_equal(blind.predict(tested), carried.predict(tested))
