"""A scaling travels with its encoder."""

import json
from dataclasses import dataclass

import pytest

from ssl_sleep import InputError, Scaling, create_encoder, load_encoder, save_encoder
from ssl_sleep.encoders.scaling import Equalising


@dataclass(frozen=True)
class Squashing(Scaling):
    limit: float = 1.0

    def scale(self, x, statistics):
        return super().scale(x, statistics).clamp(-self.limit, self.limit)


def saved_with(scaling, folder, name="tinysleepnet"):
    encoder = create_encoder(name, preset="small")
    encoder.scaling = scaling
    save_encoder(encoder, folder)
    return folder


def rewrite(folder, change):
    config = json.loads((folder / "config.json").read_text())
    change(config)
    (folder / "config.json").write_text(json.dumps(config))


@pytest.mark.parametrize("name", ["tinysleepnet", "frugal"])
@pytest.mark.parametrize(
    "scaling", [Squashing(limit=3.0), Equalising(), Scaling("night-zscore", (1, 30))], ids=repr
)
def test_it_comes_back_as_its_own_class(scaling, name, tmp_path):
    assert load_encoder(saved_with(scaling, tmp_path, name)).scaling == scaling


def test_an_unknown_class_is_refused_and_not_replaced_by_its_parent(tmp_path):
    rewrite(saved_with(Squashing(), tmp_path), lambda config: config.update(scaling_class="custom Elsewhere"))
    with pytest.raises(InputError, match=r"config\.json needs the scaling 'custom Elsewhere'"):
        load_encoder(tmp_path)


@pytest.mark.parametrize("name", ["tinysleepnet", "frugal"])
@pytest.mark.parametrize("scaling", [Equalising(), Scaling("epoch-zscore")], ids=repr)
def test_without_a_class_it_is_known_by_its_kind(scaling, name, tmp_path):
    rewrite(saved_with(scaling, tmp_path, name), lambda config: config.pop("scaling_class"))
    assert load_encoder(tmp_path).scaling == scaling


def test_what_cannot_be_saved_is_named(tmp_path, caplog):
    class Loose(Scaling):
        pass

    scaling = Loose()
    scaling.gain = 2
    saved_with(scaling, tmp_path)
    assert "Loose.gain is not a dataclass field" in caplog.text
