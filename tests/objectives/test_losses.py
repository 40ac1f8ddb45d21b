"""Each loss against lightly, a worked case, or its formula written as loops."""

import math

import pytest
import torch
from lightly.loss import NTXentLoss
from torch.nn import functional as F

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders import create_encoder
from ssl_sleep.objectives import create_objective
from ssl_sleep.objectives.base import Batch, LabelFacts
from ssl_sleep.objectives.cosleep import mined_loss
from ssl_sleep.objectives.parts.losses import siamese_loss
from ssl_sleep.objectives.parts.momentum import Queue
from ssl_sleep.objectives.supervised import weight_table
from ssl_sleep.objectives.triplet import nested_crops
from ssl_sleep.stagers import create_stager
from tests.objectives.steps import batch_for, build, moved, take_steps, weights

SLEEP_EDF_78 = torch.tensor([65_951, 21_522, 69_132, 13_039, 25_835])
SLEEP_EDF_20 = torch.tensor([8_285, 2_804, 17_799, 5_703, 7_717])


def case(name, size=4, **options):
    """An objective with fixed statistics and no dropout, a batch, and its losses under seed 2."""
    objective = build(name, "xsleepnet", **options)
    batch = batch_for(objective, size)
    batch.x *= 30 * torch.rand(*batch.x.shape[:-1], 1)  # epochs must differ, or any pairing would pass
    for part in objective.children():
        part.eval()
    torch.manual_seed(2)
    losses = {term: loss.item() for term, loss in objective(batch, "main").items()}
    torch.manual_seed(2)
    return objective, batch, losses


def near(**losses):
    return pytest.approx({name: loss.item() for name, loss in losses.items()}, rel=1e-4, abs=1e-6)


def mean(terms):
    return torch.stack(list(terms)).mean()


def info_nce(query, positive, candidates, temperature=1.0):
    return (
        torch.stack([query @ c / temperature for c in candidates]).logsumexp(0)
        - query @ positive / temperature
    )


def grouped(z, groups, temperature):
    others = [[j for j in range(len(z)) if j != i] for i in range(len(z))]
    return mean(
        mean(info_nce(z[i], z[p], z[others[i]], temperature) for p in others[i] if groups[p] == groups[i])
        for i in range(len(z))
    )


def embed_runs(network, x):
    return torch.stack([network(run) for run in x])


def forecast(forecaster, context, steps, read=lambda z: z):
    """Starts the GRU afresh on the growing sequence at each step."""
    for _ in range(steps):
        prediction = forecaster.predictor(forecaster.gru(read(context))[0][:, -1:])
        context = torch.cat([context, prediction], dim=1)
    return context[:, -steps:]


def test_supcon():
    objective, batch, losses = case("supcon", size=5, temperature=0.07)
    z = F.normalize(objective.head(objective.encoder(torch.cat(objective.augment(batch.x)))))
    assert losses == near(supcon=grouped(z, [0, 1, 0, 1, 0] * 2, 0.07))


def test_simclr():
    objective, batch, losses = case("simclr")
    views = (objective.head(objective.encoder(view)) for view in objective.augment(batch.x))
    assert losses == near(nt_xent=NTXentLoss(0.2)(*views))


def test_simsiam():
    objective, batch, losses = case("simsiam", views="quantisation", segments=3, local_weight=0.25)

    def pair(views):
        p1, p2 = (objective.projector(objective.encoder(view)) for view in views)
        q1, q2 = objective.predictor(p1), objective.predictor(p2)
        return -(F.cosine_similarity(q1, p2) + F.cosine_similarity(q2, p1)).mean() / 2

    views = objective.views.augment(batch.x)
    local = mean(pair([view[..., start : start + 1000] for view in views]) for start in (0, 1000, 2000))
    assert losses == near(**{"global": 0.5 * pair(views), "local": 0.25 * local})


def test_the_pair_loss_is_least_for_parallel_vectors_and_stops_the_gradient():
    p1, p2, q1, q2 = (torch.randn(3, 4, requires_grad=True) for _ in range(4))
    assert siamese_loss((p1, p2), (3 * p2, 2 * p1)).item() == pytest.approx(-2)
    siamese_loss((p1, p2), (q1, q2)).backward()
    assert p1.grad is None and p2.grad is None and q1.grad.any() and q2.grad.any()


def test_moco():
    objective, batch, losses = case("moco", queue_size=8)
    first, second = objective.augment(batch.x)
    queries, keys = (F.normalize(objective.head(objective.encoder(view))) for view in (first, second))
    pairs = zip(queries, keys, strict=True)
    assert losses == near(info_nce=mean(info_nce(q, k, [k, *objective.queue.keys], 0.2) for q, k in pairs))


def test_the_key_network_follows_by_momentum_and_fills_the_queue():
    objective = build("moco", momentum=0.9)
    before = objective.head.layers[0].weight.detach().clone()
    take_steps(objective)
    expected = 0.9 * before + 0.1 * objective.head.layers[0].weight
    torch.testing.assert_close(objective.key_network.network[1].layers[0].weight, expected)
    assert objective.queue.count == 4


def test_the_queue_wraps_around():
    queue = Queue(5, 1)
    for keys in torch.arange(9.0).view(3, 3, 1):
        queue.push(keys, joint=False)
    assert queue.newest().flatten().tolist() == [4, 5, 6, 7, 8]
    assert queue.newest(2).flatten().tolist() == [7, 8]


@pytest.mark.parametrize("name", ["relative-positioning", "temporal-shuffling"])
def test_positions(name):
    objective, batch, losses = case(name)
    z = embed_runs(objective.encoder, batch.x)
    gaps = torch.cat([(z[:, i] - z[:, i + 1]).abs() for i in range(z.shape[1] - 1)], dim=1)
    chances = objective.head(gaps).sigmoid().flatten()
    assert losses == near(position=-torch.where(batch.y == 1, chances, 1 - chances).log().mean())


def test_cpc():
    objective, batch, losses = case("cpc", context=2, future=3)
    z = embed_runs(objective.encoder, batch.x)
    summaries, maps = objective.gru(z[:, :2])[1][0], objective.predictors.weight.chunk(3)
    terms = (info_nce(maps[k] @ summaries[b], z[b, 2 + k], z[:, 2 + k]) for b in range(4) for k in range(3))
    assert losses == near(predictive=mean(terms))


def test_dpc():
    objective, batch, losses = case("dpc", context=3, future=2)
    z = objective.head(embed_runs(objective.encoder, batch.x))
    predicted, futures = forecast(objective.forecaster, z[:, :3], 2, F.relu), z[:, 3:].flatten(0, 1)
    terms = (info_nce(predicted[b, k], z[b, 3 + k], futures) for b in range(4) for k in range(2))
    assert losses == near(predictive=mean(terms))


def test_sleepdpc():
    objective, batch, losses = case("sleepdpc", context=3, future=2)
    z = objective.head(embed_runs(objective.encoder, batch.x))
    predicted, every = forecast(objective.forecaster, z[:, :3], 2), z.flatten(0, 1)
    terms = (info_nce(predicted[b, k], z[b, 3 + k], every) for b in range(4) for k in range(2))
    assert losses == near(predictive=mean(terms), discriminative=grouped(every, torch.arange(20) // 5, 1.0))


def test_cosleep_alone():
    objective, batch, losses = case("cosleep", context=2, future=2, queue_size=16, mining_size=16)
    expected = {}
    for name, network in (("signal", objective.encoder), ("image", objective.image_network)):
        branch = getattr(objective, name)
        z = F.normalize(branch.head(embed_runs(network, batch.x)), dim=-1)
        predicted = F.normalize(forecast(branch.forecaster, z[:, :2], 2), dim=-1).flatten(0, 1)
        pairs = zip(predicted, z[:, 2:].flatten(0, 1), strict=True)
        expected[name] = mean(info_nce(q, k, [k, *branch.queue.keys], 0.07) for q, k in pairs)
    assert losses == near(**expected)


def test_cosleep_mines_five_positives_once_the_queue_is_full():
    logits, likeness = torch.randn(1, 101), torch.arange(100.0).unsqueeze(0)
    own, queued = logits[0, 0].exp(), logits[0, 1:].exp()
    for seen, positives in ((99, own), (100, own + queued[95:].sum())):
        expected = -(positives / (positives + queued[10:90].sum())).log()
        torch.testing.assert_close(mined_loss(logits, likeness, torch.tensor(seen)), expected)


@pytest.mark.parametrize(("progress", "learner"), [(0.55, "encoder"), (0.65, "image_network")])
def test_cosleeps_views_take_turns(progress, learner):
    objective = build("cosleep", alone=0.5, rounds=5)
    sum(objective(batch_for(objective, progress=progress), "main").values()).backward()
    learning = {name.split(".")[0] for name, p in objective.named_parameters() if p.grad is not None}
    assert learning & {"encoder", "image_network"} == {learner}


def test_triplet():
    objective, batch, losses = case("triplet", negatives=2)
    a, p = (objective.head(objective.encoder(crop)) for crop in nested_crops(batch.x))
    terms = (
        -F.logsigmoid(a[i] @ p[i]) - mean(F.logsigmoid(-a[i] @ p[(i + k) % 4]) for k in (1, 2))
        for i in range(4)
    )
    assert losses == near(triplet=mean(terms))


def test_a_positive_crop_lies_inside_its_anchor():
    torch.manual_seed(0)
    for _ in range(20):
        anchors, positives = nested_crops(torch.arange(3000.0).expand(4, 1, -1))
        assert positives.shape[-1] >= 300 and (positives.diff() == 1).all()
        assert (positives[..., 0] >= anchors[..., 0]).all() and (positives[..., -1] <= anchors[..., -1]).all()


def test_ts_tcc():
    objective, batch, losses = case("ts-tcc")
    weak, strong = (F.normalize(objective.encoder.tokens(v), dim=-1) for v in objective.augment(batch.x))
    horizon, temporal, summaries = objective.horizon, 0, []
    for tokens, other in ((weak, strong), (strong, weak)):
        last = int(torch.randint(tokens.shape[1] - horizon, ()))
        sequence = torch.cat(
            [objective.summary_token.repeat(4, 1, 1), objective.input(tokens[:, : last + 1])], 1
        )
        summaries.append(objective.transformer(sequence)[:, 0])
        for k, predicted in enumerate(objective.predictors(summaries[-1]).chunk(horizon, dim=1), last + 1):
            temporal += mean(info_nce(predicted[b], other[b, k], other[:, k]) for b in range(4)) / horizon
    contextual = NTXentLoss(0.2)(*map(objective.head, summaries))
    assert losses == near(temporal=temporal, contextual=0.7 * contextual)


@pytest.mark.parametrize(
    ("weighting", "expected"),
    [
        ("none", [1, 1, 1, 1, 1]),
        ("log", [1.087, 2.206, 1.039, 2.708, 2.024]),
        ("inverse", [2.964, 9.083, 2.828, 14.992, 7.566]),
        ("balanced", [0.593, 1.817, 0.566, 2.998, 1.513]),
        ("attnsleep", [weight / 0.31842 for weight in (0.3, 0.51604, 0.3, 0.21961, 0.3)]),
    ],
)
def test_class_weights(weighting, expected):
    assert weight_table(weighting, SLEEP_EDF_78)[:, 0].tolist() == pytest.approx(expected, abs=1e-3)


def test_sleepfcs_worked_case():
    table = weight_table("adaptive", SLEEP_EDF_20, torch.full((5, 5), 0.227))
    assert table[1, 2].item() == pytest.approx(1.616, abs=1e-3)
    assert table[2, 1].item() == pytest.approx(1.227)
    assert (table.diagonal() == 1).all()


def test_the_adaptive_loss_adds_the_levels_and_divides_by_the_batch():
    torch.manual_seed(0)
    stager = create_stager("sleepfc", create_encoder("sleepyco", preset="small"), preset="small", context=1)
    objective = create_objective("supervised", stager.encoder, stager=stager, weighting="adaptive").eval()
    with pytest.raises(InputError, match="earlier supervised stage"):
        objective.before_training(LabelFacts(SLEEP_EDF_20))
    confusion = torch.randint(1, 50, (5, 5))
    objective.before_training(LabelFacts(SLEEP_EDF_20, confusion))
    batch, expected = Batch(torch.randn(5, 1, 1, 3000), torch.arange(5)), 0
    for stage, levels in enumerate(stager(batch.x).logits):
        predicted, rarity = levels.sum(dim=0).argmax(), max(1, math.log(42_308 / SLEEP_EDF_20[stage]))
        weight = (
            1 if predicted == stage else 1 + confusion[stage, predicted] / confusion[stage].sum() * rarity
        )
        expected += weight * -levels.log_softmax(dim=1)[:, stage].sum() / 5
    torch.testing.assert_close(objective(batch, "main")["cross_entropy"], expected)


def test_runs_are_scored_at_their_labelled_epochs_and_the_encoder_has_its_own_rate():
    torch.manual_seed(0)
    encoder = create_encoder("deepsleepnet", preset="small")
    stager = create_stager("deepsleepnet", encoder, preset="small", context=3)
    objective = create_objective("supervised", encoder, stager=stager, every_epoch=True, encoder_lr_scale=0.0)
    batch = Batch(torch.randn(2, 3, 1, 3000), torch.tensor([[0, -1, 4], [-1, -1, 2]]))
    loss = objective.eval()(batch, "main")["cross_entropy"]
    chances = stager.stage_run(batch.x).log_softmax(dim=-1)
    torch.testing.assert_close(loss, -(chances[0, 0, 0] + chances[0, 2, 4] + chances[1, 2, 2]) / 3)
    before = weights(stager)
    take_steps(objective)
    assert {name.split(".")[0] for name in moved(stager, before)} == {"lstm", "shortcut", "output"}
