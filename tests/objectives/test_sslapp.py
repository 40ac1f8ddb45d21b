import pytest
import torch

from ssl_sleep.encoders import create_encoder
from ssl_sleep.objectives import create_objective
from ssl_sleep.objectives.base import Optim
from ssl_sleep.stagers import create_stager
from ssl_sleep.training.trainer import Trainer
from tests.objectives.steps import batch_for, build, moved, take_steps, weights

PARTS = {
    "trunk": "encoder.to_",
    "global head": "encoder.head",
    "local head": "views.local_head",
    "D": "discriminator",
    "G": ("generator.expand", "generator.stretch"),
    "prior": "generator.prior",
    "K hidden": "predictor.hidden",
    "K output": "predictor.output",
    "Q": "projector",
}


def test_the_published_parameter_counts():
    with torch.device("meta"):
        objective = create_objective("sslapp", create_encoder("sslapp", 2))
    counts = {name: sum(p.numel() for p in part.parameters()) for name, part in objective.named_children()}
    assert counts["encoder"] + counts["views"] == 73_479_360
    assert counts["generator"] == 64_294_338 + 5
    assert (counts["discriminator"], counts["predictor"], counts["projector"]) == (1_025, 132_101, 16_576)
    assert sum(counts.values()) == 137_923_405


@pytest.mark.parametrize(
    ("term", "options", "parts"),
    [
        ("discriminator", {}, {"trunk", "global head", "D"}),
        ("adversarial", {}, {"G", "prior"}),
        ("adversarial", {"learn_prior": False}, {"G"}),
        ("info", {}, {"G", "prior", "K hidden", "K output"}),
        ("global", {}, {"K hidden", "Q"}),
        ("local", {}, {"K hidden", "Q"}),
        ("global", {"pair_loss": "contrastive", "views": "noise"}, {"K hidden"}),
        ("global", {"pair_trains_encoder": True}, {"trunk", "global head", "K hidden", "Q"}),
        ("local", {"pair_trains_encoder": True}, {"trunk", "local head", "K hidden", "Q"}),
        ("info", {"pair_trains_encoder": True}, {"G", "prior", "K hidden", "K output"}),
    ],
)
def test_each_term_moves_its_weights_and_no_others(term, options, parts):
    objective = build("sslapp", optim=Optim("sgd", lr=100.0), **{"pair_trains_encoder": False} | options)
    objective.register_forward_hook(
        lambda module, inputs, losses: {name: loss * (name == term) for name, loss in losses.items()}
    )
    before = weights(objective)
    Trainer(objective, 1, precision="fp32").step(0, batch_for(objective, size=8))
    changed = moved(objective, before)
    assert {part for part, prefix in PARTS.items() if any(n.startswith(prefix) for n in changed)} == parts


@pytest.mark.parametrize(
    ("options", "terms"),
    [({"pair_weight": 0}, set()), ({"local_weight": 0}, {"global"}), ({"global_weight": 0}, {"local"})],
)
def test_terms_without_weight_are_not_computed(options, terms):
    assert set(take_steps(build("sslapp", **options))[0]) == {"discriminator", "adversarial", "info", *terms}


def test_generated_epochs_are_bounded_like_scaled_ones_and_codes_follow_the_prior():
    torch.manual_seed(0)
    encoder = create_encoder("sslapp", 2, preset="small", scaling="epoch-minmax")
    generator = create_objective("sslapp", encoder, preset="small").generator
    fake = generator(*generator.draw(8))
    assert fake.shape == (8, 2, 3000) and fake.abs().max() <= 1
    shares = torch.tensor([0.4, 0.3, 0.15, 0.1, 0.05])
    generator.prior.data = shares.log()
    drawn = generator.draw(20_000)[1].argmax(dim=1).bincount() / 20_000
    torch.testing.assert_close(drawn, shares, atol=0.01, rtol=0)


def test_real_statistics_ignore_the_generator():
    means = []
    for real_statistics, gain in [(True, 1), (True, 9), (False, 1), (False, 9)]:
        objective = build("sslapp", real_statistics=real_statistics)
        objective.generator.stretch[-1].weight.data *= gain
        take_steps(objective)
        means.append(objective.encoder.to_queries[1].running_var)
    assert torch.equal(means[0], means[1]) and not torch.equal(means[2], means[3])


def test_the_predictor_is_handed_on_with_the_encoder():
    objective = build("sslapp")
    take_steps(objective)
    objective.after_training()
    stager = create_stager("predictor", objective.encoder)
    torch.testing.assert_close(stager.predictor.state_dict(), objective.predictor.state_dict())
