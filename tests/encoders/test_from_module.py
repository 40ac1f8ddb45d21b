"""Any torch module as an encoder."""

import copy

import numpy as np
import pytest
import torch
from torch import nn

from ssl_sleep import (
    Encoder,
    InputError,
    Sweep,
    check_encoder,
    check_objective,
    create_encoder,
    list_objectives,
    register_encoder,
    sweep,
)
from ssl_sleep.encoders.untrained import untrained_twin
from ssl_sleep.objectives import create_objective
from tests.support import same_weights, signal_nights

pytestmark = pytest.mark.usefixtures("own_registries")


class Giving(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


def fixed(n_chans=2, length=3000):
    return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * length, 16), nn.BatchNorm1d(16), nn.GELU())


@pytest.mark.parametrize("sfreq", [64, 100, 128, 200, 250, 256, 500])
def test_the_network_gets_the_same_wave_at_its_own_rate(sfreq):
    def wave(rate):
        seconds = torch.arange(30 * rate, dtype=torch.float64) / rate
        return (500 + 20 * (2 * torch.pi * 13 * seconds).sin()).float().expand(2, 1, -1)

    got = Encoder.from_module(nn.Identity(), sfreq=sfreq, time_axis=2).feature_maps(wave(100))[0]
    torch.testing.assert_close(got[..., sfreq:-sfreq], wave(sfreq)[..., sfreq:-sfreq], atol=0.1, rtol=0)
    assert (got - 500).abs().max() < 30  # the offset does not ring at the ends


@pytest.mark.parametrize(
    ("length", "n_times", "starts"),
    [(3000, 1000, [0, 1000, 2000]), (3000, 1200, [0, 900, 1800]), (3000, 3000, [0]), (1001, 1000, [0, 1])],
)
def test_windows_cover_the_signal_and_their_features_are_averaged(length, n_times, starts):
    encoder = Encoder.from_module(Giving(lambda x: x[:, 0, [0, -1]]), n_times=n_times)
    x = torch.arange(float(length)).view(1, 1, -1) + torch.tensor([0, 10_000]).view(2, 1, 1)
    ends = torch.tensor([starts, [start + n_times - 1 for start in starts]]).float()
    assert torch.equal(encoder.feature_maps(x)[0], torch.stack([ends, ends + 10_000]))
    torch.testing.assert_close(encoder(x)[0], ends.mean(dim=1))


def test_a_short_signal_is_repeated():
    x = torch.randn(1, 1, 300)
    assert torch.equal(Encoder.from_module(nn.Identity(), n_times=700)(x)[0], x[0, 0].repeat(3)[:700])


def test_only_a_named_axis_is_taken_for_time():
    tokens = Giving(lambda x: x.unflatten(2, (-1, 100)))  # (batch, channels, seconds, 100)
    x = torch.randn(3, 2, 3000)
    assert torch.equal(Encoder.from_module(tokens, 2)(x), x.flatten(1))
    by_second = Encoder.from_module(tokens, 2, time_axis=2)
    torch.testing.assert_close(by_second(x), x.view(3, 2, 30, 100).mean(dim=2).flatten(1))


def test_a_network_of_any_length_gets_crops_as_they_are():
    assert (
        Encoder.from_module(nn.Conv1d(1, 4, 10, 10), time_axis=-1).tokens(torch.ones(1, 1, 500)).shape[1]
        == 50
    )


def test_wrapping_changes_neither_the_network_nor_the_random_state():
    network = fixed()
    before = copy.deepcopy(network.state_dict())
    state = torch.get_rng_state()
    check_encoder(Encoder.from_module(network, 2))
    assert same_weights(network.state_dict(), before) and torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize("name", sorted(set(list_objectives()) - {"supervised"}))
def test_a_network_of_fixed_length_trains_under_every_objective(name, caplog):
    length = 300 if name == "ts-tcc" else 3000  # it predicts an epoch's later windows
    encoder = Encoder.from_module(fixed(2, length), 2, n_times=length)
    check_objective(create_objective(name, encoder, preset="small"))
    assert not caplog.text


@pytest.mark.parametrize(
    ("module", "options", "message"),
    [
        (nn.Linear, {}, "has been built"),
        (fixed(), {"n_times": 100}, r"Sequential fails on \(2, 1, 100\): RuntimeError"),
        (Giving(lambda x: (x, x)), {}, "gives a tuple"),
        (Giving(lambda x: x[:1]), {}, "batch as its first axis"),
        (nn.Flatten(), {"time_axis": 1}, "time_axis=1 is no axis"),
        (nn.Flatten(), {"sfreq": 0}, "at least 1"),
    ],
)
def test_what_cannot_be_wrapped_is_refused(module, options, message):
    with pytest.raises(InputError, match=message):
        Encoder.from_module(module, **options)


@pytest.mark.parametrize("how", ["unregistered", "declared", "undeclared"])
def test_the_untrained_control_keeps_nothing_of_loaded_weights(how):
    trained = fixed()
    trained.position = nn.Parameter(torch.randn(1, 500))
    trained.index = nn.Parameter(torch.arange(3), requires_grad=False)
    trained[2].running_mean += 1
    before = copy.deepcopy(trained.state_dict())

    @register_encoder("trained")
    def build(n_chans):
        return Encoder.from_module(trained, n_chans, pretrained=how == "declared")

    encoder = build(2) if how == "unregistered" else create_encoder("trained", 2)
    twin = untrained_twin(encoder).adapter.module
    for ours, theirs in ((twin[1].weight, trained[1].weight), (twin.position, trained.position)):
        assert abs(np.corrcoef(ours.detach().flatten(), theirs.detach().flatten())[0, 1]) < 0.2
    assert not twin[2].running_mean.any()
    assert same_weights(encoder.adapter.module.state_dict(), before)


def test_encoders_made_from_one_network_share_no_weight():
    network = fixed()
    register_encoder("one-network", lambda n_chans: Encoder.from_module(network, 2))
    first, second = (create_encoder("one-network", 2) for _ in range(2))
    nn.init.zeros_(first.adapter.module[1].weight)
    assert second.adapter.module[1].weight.any() and network[1].weight.any()


def test_a_network_that_starts_at_random_keeps_its_own_way_of_starting(caplog):
    @register_encoder("wide-start")
    def build(n_chans):
        network = fixed(n_chans)
        nn.init.normal_(network[1].weight, std=3)
        return Encoder.from_module(network, n_chans)

    twin = untrained_twin(create_encoder("wide-start"))
    assert twin.adapter.module[1].weight.std().item() == pytest.approx(3, rel=0.05) and not caplog.text


@pytest.mark.usefixtures("no_figures")
def test_an_encoder_that_is_not_registered_is_swept_beside_its_controls(tmp_path):
    plan = Sweep(("linear", "finetune"), 0.5, seeds=1, folds=2, finetune_steps=2)
    encoder = Encoder.from_module(fixed(), 2, pretrained=True)
    results = sweep(signal_nights(2, 20), tmp_path, encoder=encoder, plan=plan)
    assert set(results.summary["model"]) == {"pretrained", "scratch", "random", "band-power"}
    assert "first trained elsewhere" in results.report.read_text()
    with pytest.raises(InputError, match="from_module"):
        sweep(signal_nights(2, 20), tmp_path / "bare", encoder=fixed(), plan=plan)
