"""The three main recipes learn about sleep, keep their published forms, and count their labels."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ssl_sleep import (
    InputError,
    Protocol,
    ReadOptions,
    Sweep,
    Training,
    load_encoder,
    open_data,
    run_recipe,
    sweep,
)
from ssl_sleep.core.version import __version__
from ssl_sleep.evaluation.embed import embed
from ssl_sleep.evaluation.outcomes import Outcome
from ssl_sleep.experiments import training_stages
from ssl_sleep.experiments.config import configure
from ssl_sleep.experiments.scripts import load_recipe
from tests.support import CHANNELS, same_weights, signal_nights

pytestmark = pytest.mark.usefixtures("no_figures")
RECIPES = ("sslapp", "simsiam", "supcon")
BRIEF = Training(steps=2, batch_size=4, precision="fp32")


@pytest.mark.parametrize("name", RECIPES)
def test_pretraining_beats_the_untrained_network_on_unseen_simulated_people(name, tmp_path):
    """Nothing else would notice a recipe whose losses fall while its encoder learns nothing of sleep."""
    plan = Sweep("linear", 0.01, seeds=1 if name == "supcon" else 12)  # SupCon pretrains on its one draw
    flags = {"label_ratio": 0.01} if name == "supcon" else {}
    training = Training(100 if name == "supcon" else 300, precision="fp32")
    recipe = replace(load_recipe(name)(**flags), sweep=plan)
    results = run_recipe(recipe, "simulated:10:7", tmp_path, training=training, holdout=4)
    gains = results.gains.set_index("control")["gain"]
    # SupCon's network gains from settled batch-norm statistics alone, with no weight changed.
    least = 0.15 if name == "supcon" else 0.02
    assert gains[["random", "random-plain"]].min() > least


@pytest.mark.parametrize("name", [*RECIPES, "pretrain"])
def test_the_improved_form_is_the_default_when_small_and_can_be_had_at_full_size(name):
    build = load_recipe(name)
    assert build("paper") == build("paper", form="published")
    assert build().formerly == build(form="published") != replace(build(), formerly=None)
    config = configure(build("paper", form="improved"), BRIEF, Protocol(), CHANNELS)
    assert config.declared[0].batch.kind == "neighbours"
    assert config.recipe.scaling.kind == "equalised"


@pytest.mark.parametrize("name", [*RECIPES, "pretrain"])
def test_a_folder_of_an_earlier_version_goes_on_in_the_form_that_it_began_in(name, tmp_path, caplog):
    def run(**flags):
        run_recipe(load_recipe(name)(**flags), signal_nights(3, 10), tmp_path, training=BRIEF, evaluate=False)
        return load_encoder(tmp_path).state_dict()

    begun = run(form="published")
    with pytest.raises(InputError, match="holds a different run"):
        run()
    record = tmp_path / "config.json"
    assert not {"by_night", "montage"} & json.loads(record.read_text())["settings"]["stages"][0].keys()
    record.write_text(record.read_text().replace(__version__, "0.1.0"))
    assert same_weights(run(), begun)
    assert "It goes on as it began" in caplog.text
    with pytest.raises(InputError, match="holds a different run"):
        run(form="improved")


@pytest.mark.parametrize("preset", ["small", "paper"])
@pytest.mark.parametrize("form", ["improved", "published"])
@pytest.mark.parametrize("wanted", [True, False])
def test_each_departure_of_sslapp_follows_its_flag_in_either_form(preset, form, wanted):
    flags = {"equalise": wanted, "within_night": wanted, "montage": 0.3 * wanted}
    recipe = load_recipe("sslapp")(preset=preset, form=form, **flags)
    (stage,) = recipe.stages
    assert bool(recipe.scaling) == bool(stage.by_night) == stage.options["within_night"] == wanted
    assert stage.montage == 0.3 * wanted


def test_supcon_pretrains_on_the_very_labels_of_each_point_of_its_curve(tmp_path, monkeypatch):
    pretrained_on = []
    sampler_for = training_stages.sampler_for

    def noting(nights, *arguments):
        pretrained_on.append(np.concatenate([night.scored for night in nights]).tolist())
        return sampler_for(nights, *arguments)

    monkeypatch.setattr(training_stages, "sampler_for", noting)
    recipe = replace(load_recipe("supcon")(), sweep=Sweep("linear", (0.2, 0.5, 1), seeds=2))
    results = run_recipe(recipe, signal_nights(3, 20), tmp_path, training=BRIEF)
    curve = results.summary.query("model == 'pretrained'")
    assert curve[["n_labels", "n_seeds"]].to_numpy().tolist() == [[8, 2], [20, 2], [40, 2]]
    paths = (results.folder / "predictions").glob("pretrained_*")
    fitted_on = {tuple(Outcome.load(path).labelled.tolist()) for path in paths}
    assert fitted_on == set(map(tuple, pretrained_on))
    assert len(pretrained_on) == len(list((results.folder / "embeddings").glob("pretrained*"))) - 1 == 5
    assert load_encoder(tmp_path / "draws" / "0.2-seed1").provenance.n_labels == 8


def test_embeddings_carry_the_labels_that_their_encoder_used(tmp_path):
    nights = signal_nights(3, 20)
    recipe = load_recipe("supcon")(label_ratio=0.5)
    run_recipe(recipe, nights, tmp_path / "run", training=replace(BRIEF, seed=1), evaluate=False)
    embed(tmp_path / "run", nights, tmp_path / "embeddings", ReadOptions())
    assert {night.encoder_labels for night in open_data(tmp_path / "embeddings")} == {20}
    results = sweep(tmp_path / "embeddings", tmp_path / "sweep", plan=Sweep("linear", (0.1, 0.75), seeds=3))
    assert results.fits[["seed", "n_labels"]].to_numpy().tolist() == [[1, 20], [1, 30]]
    assert "trained on 20 labels" in results.report.read_text()
