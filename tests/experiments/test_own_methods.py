"""What a recipe makes of a user's own encoders and objectives, and of their slips."""

import copy
import json

import pytest
import torch
from torch import nn
from torch.nn import functional as F

from ssl_sleep import (
    Encoder,
    InputError,
    Objective,
    Optim,
    Recipe,
    Stage,
    Training,
    check_encoder,
    check_objective,
    create_encoder,
    list_encoders,
    list_objectives,
    load_encoder,
    register_objective,
    run_recipe,
)
from ssl_sleep.objectives import create_objective
from ssl_sleep.objectives.simclr import SimCLR
from ssl_sleep.training.log import read_log
from tests.support import Plain, same_weights, signal_nights

pytestmark = pytest.mark.usefixtures("own_registries")


class Quiet(Objective):
    optim = Optim("sgd", lr=0.1, betas=(0, 0))

    def __init__(self, encoder):
        super().__init__()
        self.encoder = encoder

    def forward(self, batch, phase):
        return {"size": self.encoder(batch.x).square().mean()}


class FixedLength(Encoder):
    def __init__(self, n_chans):
        super().__init__(n_chans, (8,))
        self.layer = nn.Linear(3000 * n_chans, 8)

    def feature_maps(self, x):
        return [self.layer(x.flatten(1))[..., None]]


def changed(base, **members):
    return type("Mine", (base,), members)


def train(out, encoder=Plain, objective=Quiet, steps=2, **training):
    recipe = Recipe("own", encoder, [Stage(objective, steps, batch_size=16)])
    run_recipe(
        recipe, signal_nights(2, 20), out, training=Training(precision="fp32", **training), evaluate=False
    )
    return read_log(out / "log.jsonl")


def as_backbone(self, encoder):
    Objective.__init__(self)
    self.backbone = encoder


ENCODER_SLIPS = {
    "gives a Tensor. It must give a list": {"feature_maps": lambda self, x: self.layers(x)},
    r"gives \[\(3, 120, 8\)\]": {"feature_maps": lambda self, x: [self.layers(x).mT]},
    r"fails on .*NameError.*test_own_methods.py, line": {"feature_maps": lambda self, x: [layers(x)]},  # noqa: F821
    "its embedding_dim is 8": {"pool": lambda self, x: x.flatten(1)},
}
OBJECTIVE_SLIPS = {
    "as self.encoder, not as self.backbone": {"__init__": as_backbone},
    "cannot be built: AttributeError": {"__init__": lambda self, encoder: setattr(self, "encoder", encoder)},
    "It must give a dict": {"forward": lambda self, batch, phase: self.encoder(batch.x).mean()},
    r"'a' of Mine is of shape \(\d+, 8\)": {
        "forward": lambda self, batch, phase: {"a": self.encoder(batch.x)}
    },
    "is a float": {"forward": lambda self, batch, phase: {"a": self.encoder(batch.x).mean().item()}},
    "have no gradient": {"forward": lambda self, batch, phase: {"a": self.encoder(batch.x).mean().detach()}},
    "forward fails .*TypeError": {"forward": lambda self, batch: {}},
    "must be a BatchSpec": {"batch": "pairs"},
    "must be an Optim": {"optim": torch.optim.Adam},
    "already has a column 'step'": {
        "forward": lambda self, batch, phase: (
            batch.metrics.update(step=1) or Quiet.forward(self, batch, phase)
        )
    },
}


@pytest.mark.parametrize("message", ENCODER_SLIPS)
def test_a_slip_in_an_encoder_is_named_before_anything_is_written(message, tmp_path):
    with pytest.raises(InputError, match=message):
        check_encoder(changed(Plain, **ENCODER_SLIPS[message])(2))
    with pytest.raises(InputError, match=message):
        train(tmp_path / "run", changed(Plain, **ENCODER_SLIPS[message]), "simclr")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("message", OBJECTIVE_SLIPS)
def test_a_slip_in_an_objective_is_named_before_anything_is_written(message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(tmp_path / "run", objective=changed(Quiet, **OBJECTIVE_SLIPS[message]))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("spoil", [F.dropout, lambda x: x - x.mean(dim=0)])
def test_an_embedding_that_depends_on_chance_or_on_the_batch_is_found(spoil):
    with pytest.raises(InputError, match="another embedding alone than in a batch"):
        check_encoder(changed(Plain, pool=lambda self, x: spoil(x.mean(dim=-1)))(1))


def test_a_fixed_length_stops_only_the_objectives_that_crop(tmp_path, caplog):
    with pytest.raises(InputError, match=r"Wrap a network of fixed length with Encoder\.from_module"):
        train(tmp_path / "cropped", FixedLength, "triplet")
    assert len(train(tmp_path / "whole", FixedLength, "simclr")) == 2
    assert "takes whole epochs but not 300 samples" in caplog.text


def test_an_objective_that_counts_on_its_batch_size_still_trains(tmp_path):
    def forward(self, batch, phase):
        return {"size": self.encoder(batch.x).view(16, 8).mean()}

    assert len(train(tmp_path, objective=changed(Quiet, forward=forward))) == 2


def test_an_encoder_that_no_loss_reaches_gets_a_notice(caplog):
    objective = changed(Quiet, forward=lambda self, batch, phase: {"a": self.twin(batch.x).mean()})(Plain(1))
    objective.twin = copy.deepcopy(objective.encoder)
    check_objective(objective)
    assert "No loss of Mine reaches self.encoder" in caplog.text


@pytest.mark.parametrize("name", list_encoders())
def test_our_encoders_pass_the_check(name):
    check_encoder(create_encoder(name, 2, preset="small"))


@pytest.mark.parametrize("name", sorted(set(list_objectives()) - {"supervised"}))
def test_our_objectives_pass_the_check_and_are_left_as_they_were(name):
    objective = create_objective(name, create_encoder("sslapp", 2, preset="small"), preset="small").eval()
    before = copy.deepcopy(objective.state_dict())
    check_objective(objective)
    assert same_weights(objective.state_dict(), before)
    assert not objective.training and all(parameter.grad is None for parameter in objective.parameters())


def test_a_class_is_known_by_its_registered_name_or_else_by_its_own():
    @register_objective("hush")
    class Hushed(Quiet): ...

    assert [Stage(kind, 1).objective for kind in (Hushed, Quiet, SimCLR)] == ["hush", "quiet", "simclr"]
    assert Recipe("own", FixedLength, [Stage(Quiet, 1)]).encoder == "fixed-length"
    with pytest.raises(InputError, match="its class, not a Plain"):
        Recipe("own", Plain(1), [Stage(Quiet, 1)])
    with pytest.raises(InputError, match="Give the objective a name"):
        register_objective(Quiet)


def test_metrics_are_logged_and_not_minimised(tmp_path):
    def forward(self, batch, phase):
        losses = Quiet.forward(self, batch, phase)
        batch.metrics |= {"thrice": 3 * losses["size"], "items": len(batch.x), "undefined": float("nan")}
        return losses

    rows = train(tmp_path / "with", objective=changed(Quiet, forward=forward), accumulate=2)
    plain = train(tmp_path / "without", accumulate=2)
    assert [row["size"] for row in rows] == [row["size"] for row in plain]
    for row in rows:
        assert (row["thrice"], row["items"]) == (pytest.approx(3 * row["size"]), 8) and "undefined" not in row


def test_lr_sets_the_length_of_a_step_and_is_part_of_the_run(tmp_path):
    weights = []
    for lr in (None, 0.2, 0.4):
        train(tmp_path / str(lr), steps=1, lr=lr)
        weights.append(load_encoder(tmp_path / str(lr)).layers[0].weight)
    assert (weights[1] - weights[0]).abs().max() > 1e-4
    torch.testing.assert_close(weights[2] - weights[1], 2 * (weights[1] - weights[0]), atol=1e-6, rtol=0)
    assert (
        json.loads((tmp_path / "0.2/config.json").read_text())["stages"][0]["optimisers"]["main"]["lr"] == 0.2
    )
    with pytest.raises(InputError, match=r"its --lr was 0\.2"):
        train(tmp_path / "0.2", steps=1)
    with pytest.raises(InputError, match="above zero"):
        Training(lr=0)


def test_an_objective_that_keeps_only_the_encoders_layers_still_trains(tmp_path):
    def with_layers(self, encoder):
        Objective.__init__(self)
        self.encoder = nn.Sequential(encoder.layers, nn.Flatten())

    assert len(train(tmp_path, objective=changed(Quiet, __init__=with_layers))) == 2
