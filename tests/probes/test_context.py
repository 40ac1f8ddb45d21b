import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import ndimage, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from benchmarks import context_study
from ssl_sleep.core.errors import InputError
from ssl_sleep.core.tensor_files import read_tensors, write_tensors
from ssl_sleep.data.night import Night
from ssl_sleep.data.splits import draw_labels, hide_labels, keep_labels
from ssl_sleep.probes.context import night_scale, second_look, shares
from ssl_sleep.probes.context import probe as context
from ssl_sleep.probes.context.inputs import Inputs
from ssl_sleep.probes.context.linear_part import TIME_CONSTANTS, surroundings
from ssl_sleep.probes.context.network import Crops, NoisyStaging
from ssl_sleep.probes.context.probe import ContextProbe, ContextSettings
from ssl_sleep.probes.context.stager import ContextStager
from ssl_sleep.probes.context.states import NeighbourContrast
from ssl_sleep.probes.linear import LinearProbe

QUICK = ContextSettings(width=16, pretrain_steps=60, steps=25)
TINY = ContextSettings(width=4, pretrain_steps=2, steps=2)


def make_night(person, length=400, dim=8, noise=1.5, stages=None):
    """Stages in runs of 20, seen through noise and each person's offset."""
    rng = np.random.default_rng(person)
    if stages is None:
        stages = np.repeat(np.concatenate([rng.permutation(5) for _ in range(length)]), 20)[:length]
    centres = np.random.default_rng(1000).normal(size=(5, dim))
    values = centres[stages] + noise * rng.normal(size=(len(stages), dim)) + 0.5 * rng.normal(size=dim)
    usable = np.ones(len(stages), bool)
    return Night(
        f"n{person}", f"p{person}", "test", values.astype(np.float32), stages.astype(np.int8), usable
    )


def probe_on(nights, settings):
    probe = ContextProbe(nights)
    probe.settings = settings
    return probe


def fit(nights, settings=TINY, seed=0, start=None):
    return probe_on(nights, settings).fit(nights, seed, start)


def accuracy(stager, nights):
    return np.mean(np.concatenate([stager.predict(night).argmax(1) == night.stages for night in nights]))


@pytest.fixture(scope="module")
def labelled():
    nights = [make_night(person) for person in range(8)]
    return keep_labels(nights, draw_labels(nights, 0.1, 0))


@pytest.fixture(scope="module")
def strangers():
    return [make_night(person) for person in range(20, 26)]


@pytest.fixture(scope="module")
def stager(labelled):
    return fit(labelled, QUICK)


def test_context_beats_single_epochs_on_other_people(stager, labelled, strangers):
    assert accuracy(stager, strangers) > accuracy(LinearProbe(labelled).fit(labelled, 0), strangers) + 0.12


def test_each_network_learns_from_scattered_labels(stager, strangers):
    night = strangers[0]
    for network in stager.networks:
        guesses = network(torch.from_numpy(stager.front(night))[None])[0].argmax(1).numpy()
        assert np.mean(guesses == night.stages) > 0.6


def test_calibration_brings_confidence_closer_to_accuracy():
    nights = [make_night(person, noise=5) for person in range(14)]
    stager = fit(keep_labels(nights[:8], draw_labels(nights[:8], 0.2, 0)), QUICK)

    def gap(model):
        confidence = np.mean([model.predict(night).max(1) for night in nights[8:]])
        return abs(confidence - accuracy(model, nights[8:]))

    assert gap(stager) < min(0.08, gap(replace(stager, temperature=1.0)))


def test_neither_pretraining_nor_prediction_reads_stages(labelled, strangers):
    whole = [make_night(person) for person in range(8)]
    peeking = probe_on(whole, TINY).fit(labelled, 0)
    blind = fit(labelled).predict(hide_labels(strangers)[0])
    np.testing.assert_array_equal(peeking.predict(strangers[0]), blind)


def test_a_fit_depends_on_its_seed_and_not_on_earlier_fits(labelled, strangers):
    method = probe_on(labelled, TINY)
    first, other, again = (method.fit(labelled, seed).predict(strangers[0]) for seed in (0, 1, 0))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_pretraining_runs_once_and_scratch_has_neither_states_nor_guesses(labelled, monkeypatch):
    runs = []
    monkeypatch.setattr(
        context, "fit_locally", lambda objective, batches, *_: runs.append((type(objective), batches(0)))
    )
    method = ContextProbe(labelled)
    stagers = [
        fitter.fit(labelled, 0) for fitter in (method, method, ContextProbe(labelled, from_scratch=True))
    ]
    kinds, batches = zip(*runs, strict=True)
    assert kinds == (NeighbourContrast, *[NoisyStaging] * 8)
    mostly_guessed = [bool(batch.y.any(dim=-1).float().mean() > 0.5) for batch in batches[1:]]
    assert mostly_guessed == [True, False, True] * 2 + [False, False]
    assert [stager.front.states is None for stager in stagers] == [False, False, True]


def test_pretraining_finds_the_stages_among_features_that_are_noise():
    def with_noise(night):
        noise = np.random.default_rng(len(night.name)).normal(size=(len(night), 60)).astype(np.float32)
        return replace(
            night, values=np.hstack([night.embeddings, np.roll(noise, int(night.name[1:]) * 7, 0)])
        )

    nights = [with_noise(make_night(person, 1000, noise=1)) for person in range(9)]
    few = keep_labels(nights[:6], draw_labels(nights[:6], 0.004, 0))

    def linear_part(pretrain_steps):
        stager = fit(few, replace(TINY, pretrain_steps=pretrain_steps))
        return accuracy(replace(stager, networks=(), says=()), nights[6:])

    assert linear_part(150) > linear_part(0) + 0.05


def test_features_are_standardised_whatever_their_units_skew_and_outliers():
    plain = np.random.default_rng(0).normal(size=3000).clip(-3, 3)
    spiked = np.where(np.arange(3000) == 5, 1e9, plain)
    columns = [plain, 1e-6 * plain + 1e-4, 40 * np.exp(1.5 * plain), spiked, np.full(3000, 7.3)]
    night = replace(make_night(0, 3000), values=np.stack(columns, axis=1, dtype=np.float32))
    *scaled, constant = Inputs.of([night]).cohort(night).T
    expected = 4 * np.tanh(stats.zmap(plain, stats.mstats.winsorize(plain, (0.02, 0.02)).data) / 4)
    for column in scaled:
        np.testing.assert_allclose(column[6:], expected[6:], atol=0.01)
    assert scaled[3][5] == 4
    assert not constant.any()


def test_a_power_of_zero_stays_finite():
    powers = [replace(night, values=np.exp(night.embeddings)) for night in map(make_night, range(3))]
    scale = Inputs.of(powers[:2])
    assert scale.cohort.floor.all()
    powers[2].embeddings[::50] = 0
    assert np.isfinite(scale(powers[2])).all()


def test_a_second_look_is_a_linear_discriminant_of_the_night_itself(monkeypatch):
    night = make_night(0, noise=4, stages=np.repeat(np.arange(5), [60, 20, 200, 40, 80]))
    vote = np.eye(5)[night.stages] * 0.95 + 0.01
    smooth = ndimage.gaussian_filter1d(night.embeddings.astype(float), 1, axis=0)
    own = LinearDiscriminantAnalysis(solver="lsqr").fit(smooth, night.stages).predict_proba(smooth)
    expected = vote * np.sqrt(own + 0.02)
    monkeypatch.setattr(second_look, "RIDGE", 0)
    found = second_look.with_second_look(vote, night.embeddings)
    np.testing.assert_allclose(found, expected / expected.sum(axis=1, keepdims=True), atol=1e-5)


def test_a_second_look_settles_doubtful_epochs(stager, strangers):
    hits = []
    for night in strangers:
        vote = 0.3 * np.eye(5)[night.stages] + 0.14
        vote[::7] = 0.2
        found = stager.corrected(vote, stager.front(night), night).argmax(axis=1)
        hits.append(found[::7] == night.stages[::7])
    assert np.mean(hits) > 0.7  # their own vote gives 0.2

    def moved_by_it(n_labels):
        model = replace(stager, n_labels=n_labels, odds=(1,) * 5)
        return np.abs(model.corrected(vote, stager.front(night), night) - vote).mean()

    assert moved_by_it(50) == moved_by_it(2000) > 1.5 * moved_by_it(10_000)


def test_extreme_epochs_do_not_upset_the_others(labelled, stager, strangers):
    def spiked(night):
        values = night.embeddings.copy()
        values[::67, ::2] = 1e7
        return replace(night, values=values)

    upset = fit(list(map(spiked, labelled)), QUICK)
    assert accuracy(upset, list(map(spiked, strangers))) > accuracy(stager, strangers) - 0.04


def test_odds_divide_sleep_as_asked_and_leave_wake_its_share():
    votes = np.random.default_rng(0).dirichlet([3, 1, 2, 1.5, 1], 20_000)
    wake = np.mean(votes.argmax(axis=1) == 0)
    chosen = (votes * shares.odds_towards(np.array([0.5, 0.1, 0.2, 0.1, 0.1]), votes)).argmax(axis=1)
    expected = [wake, *(1 - wake) * np.array([0.2, 0.4, 0.2, 0.2])]
    np.testing.assert_allclose(np.bincount(chosen) / len(chosen), expected, atol=0.04)


def test_state_survives_a_file(stager, strangers, tmp_path):
    config, tensors = stager.state()
    write_tensors(tmp_path / "stager.safetensors", tensors)
    loaded = ContextStager.from_state(
        json.loads(json.dumps(config)), read_tensors(tmp_path / "stager.safetensors")[0]
    )
    np.testing.assert_allclose(loaded.predict(strangers[0]), stager.predict(strangers[0]), atol=1e-5)


def test_going_on_keeps_what_was_learned_and_leaves_the_start_alone(stager, strangers):
    before = stager.predict(strangers[1])
    few = [strangers[0].with_labels(np.arange(400) < 3)]
    assert accuracy(fit(few, start=stager), strangers) > 0.7 > accuracy(fit(few), strangers)
    np.testing.assert_array_equal(stager.predict(strangers[1]), before)


def test_unusable_epochs_change_nothing(labelled, strangers):
    def spoiled(night, value):
        usable = np.arange(len(night)) % 90 < 30
        return replace(night, values=np.where(usable[:, None], night.embeddings, value), usable=usable)

    dead = replace(labelled[0], usable=np.zeros(400, bool))
    zeros, junk = (
        fit([dead, *(spoiled(night, value) for night in labelled)]).predict(spoiled(strangers[0], value))
        for value in (0.0, 1e6)
    )
    np.testing.assert_array_equal(zeros, junk)
    np.testing.assert_allclose(zeros[30:90], 0.2)


@pytest.mark.parametrize("length", [1, 2, 7])
def test_very_short_nights_are_learned_from_and_staged(stager, length):
    night = make_night(30, length)
    for model in (stager, fit([night])):
        np.testing.assert_allclose(model.predict(night).sum(axis=1), np.ones(length), atol=1e-5)


def test_a_stage_without_labels_is_never_predicted(labelled, strangers):
    probabilities = fit([night.with_labels(night.stages != 3) for night in labelled]).predict(strangers[0])
    assert not probabilities[:, 3].any()
    assert set(probabilities.argmax(axis=1)) == {0, 1, 2, 4}


def test_wide_embeddings_with_constant_dimensions():
    nights = [make_night(person, dim=300, noise=4) for person in range(5)]
    for night in nights:
        night.embeddings[:, :20] = [0, 7.3] * 10
    assert accuracy(fit(nights[:4]), nights[4:]) > 0.8


def test_a_night_that_is_mostly_wake_is_staged_as_when_trimmed(stager, strangers, monkeypatch):
    days = [make_night(40 + index, stages=np.pad(night.stages, 400)) for index, night in enumerate(strangers)]
    trimmed = [
        replace(n, values=n.embeddings[400:800], stages=n.stages[400:800], usable=n.usable[:400])
        for n in days
    ]

    def within(model):
        return np.mean([model.predict(day)[400:800].argmax(1) == day.stages[400:800] for day in days])

    reweighted = within(stager)
    assert reweighted > accuracy(stager, trimmed) - 0.03
    monkeypatch.setattr(night_scale, "BALANCING_ROUNDS", 0)
    assert reweighted > within(stager) + 0.03


def test_a_night_far_from_the_cohort_is_read_by_its_own_scale(stager, strangers):
    moved = [replace(night, values=3 * night.embeddings + 10) for night in strangers]
    assert accuracy(stager, moved) > accuracy(stager, strangers) - 0.05


def test_bad_input_is_refused(stager, labelled):
    with pytest.raises(InputError, match="Score some epochs"):
        fit(hide_labels(labelled))
    with pytest.raises(InputError, match="n1 has embeddings of 9 dimensions"):
        stager.predict(make_night(1, dim=9))


def test_surroundings_are_fading_averages_of_the_other_epochs():
    views = np.zeros((9, 2), np.float32)
    views[4, 0] = 1
    past, future = surroundings(views)[:, [3, 5]].T
    decay = np.exp(-1 / TIME_CONSTANTS[0])
    np.testing.assert_allclose(past, [0] * 5 + [(1 - decay) * decay**k for k in range(4)], atol=1e-6)
    np.testing.assert_allclose(future, past[::-1])


def test_crops_stay_in_one_night_and_seldom_start_with_it():
    crops = Crops(np.stack([np.full(70, night), np.arange(70)], axis=1) for night in range(3))
    stages = np.where(np.arange(210) % 70 == 30, 2, -1)
    batch = crops.labelled(stages, seed=0)(0)
    night, epoch = batch.x.unbind(-1)
    assert (night == night[:, :1]).all()
    assert torch.equal(batch.y[..., 2] > 0, epoch == 30)
    assert len((epoch == 30).nonzero()[:, 1].unique()) > 8


def test_the_study_compares_each_trial_with_its_baseline(monkeypatch):
    monkeypatch.setattr(context, "_steps", lambda *_: 1)
    nights = [make_night(person, 200) for person in range(4)]
    table = context_study.study_context(nights, 0.2, seeds=1, folds=2).set_index("trial")
    assert table.loc["+ surroundings", "gain"] > 5
    suggested, whole = table.loc["labels suggested at once"], table.loc[context_study.WHOLE]
    assert suggested["gain"] == pytest.approx(suggested["macro_f1"] - whole["macro_f1"], abs=0.16)


def test_one_persons_stage_shares_are_not_expected_of_strangers():
    own = make_night(0, stages=np.repeat([0, 1, 2, 3, 2, 4], [100, 80, 100, 60, 54, 6]))
    stager = fit([own])
    stranger = make_night(1)
    as_if_known = replace(stranger, person=own.person)
    rem_found = [
        (stager.predict(night).argmax(1) == 4)[night.stages == 4].mean() for night in (as_if_known, stranger)
    ]
    assert rem_found[1] > rem_found[0] + 0.1
    assert np.array_equal(
        ContextStager.from_state(*stager.state()).predict(stranger), stager.predict(stranger)
    )
