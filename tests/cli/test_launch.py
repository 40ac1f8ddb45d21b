"""A function that gives a recipe is run, however it is annotated."""

import sys

import pytest

from ssl_sleep import Recipe, Stage, Training, launch


@pytest.fixture
def runs(monkeypatch):
    noted = []

    def note(recipe, data, out, **options):
        noted.append((recipe.stages[0].steps, data, str(out)))

    monkeypatch.setattr("ssl_sleep.cli.launch.run_recipe", note)
    return noted


@pytest.fixture
def launched(monkeypatch):
    def with_flags(function, flags=""):
        monkeypatch.setattr(sys, "argv", ["script.py", *flags.split()])
        launch(function)

    return with_flags


def recipe(length: int = 3):
    return Recipe("mine", "sslapp", [Stage("simclr", length)])


def annotated(length: int = 3) -> Recipe:
    return recipe(length)


def unmarked(length: int = 3):
    return recipe(length)


@pytest.mark.parametrize("function", [recipe, annotated])
def test_a_recipe_gets_the_common_flags(function, launched, runs):
    launched(function, "--length 5 --data nights --out there")
    assert runs == [(5, ("nights",), "there")]


def test_a_recipe_that_nothing_announced_is_still_run(launched, runs, capsys):
    launched(unmarked, "--length 5")
    assert runs == [(5, ("simulated",), "runs/mine")]
    assert "Annotate unmarked with -> Recipe" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="2"):
        launched(unmarked, "--data nights")


def test_a_recipe_function_that_returns_nothing_is_an_error(launched, runs, capsys):
    def forgetful() -> Recipe:
        recipe()

    with pytest.raises(SystemExit, match="1"):
        launched(forgetful)
    assert "forgetful returned NoneType. It must return a Recipe" in capsys.readouterr().err


def test_a_bare_recipe_parameter_takes_a_recipe_by_name(launched):
    given = []

    def main(recipe):
        given.append(recipe)

    launched(main, "--recipe sslapp --segments 3")
    assert given[0].stages[0].options["segments"] == 3


def test_a_script_keeps_its_own_flags_of_names_that_we_took_later(launched):
    given = []

    def script(training: Training = Training(seed=7), lr: float = 0.1, plugin: str = ""):  # noqa: B008
        given.append((training.seed, training.steps, training.lr, lr, plugin))

    launched(script, "--lr 0.5 --plugin mine --steps 3")
    assert given == [(7, 3, None, 0.5, "mine")]


def test_a_recipe_keeps_its_own_lr(launched, monkeypatch):
    rates = []

    def note(recipe, data, out, training, **options):
        rates.append((recipe.stages[0].options.get("lr"), training.lr))

    def with_rate(lr: float = 0.1) -> Recipe:
        return Recipe("mine", "sslapp", [Stage("simclr", 3, options={"lr": lr})])

    monkeypatch.setattr("ssl_sleep.cli.launch.run_recipe", note)
    launched(with_rate, "--lr 0.5")
    launched(annotated, "--lr 0.5")
    assert rates == [(0.5, None), (None, 0.5)]
