from dataclasses import replace

import numpy as np
import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.sampling import Sampler, windows_of
from tests.support import embedded_nights


def gappy_nights(seed):
    rng = np.random.default_rng(seed)
    return [replace(night, usable=rng.random(120) > 0.03) for night in embedded_nights(3, epochs=120)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["epochs", "windows", "runs", "pairs", "triples"])
def test_no_item_crosses_a_gap_or_a_night(kind, seed):
    nights = gappy_nights(seed)
    sampler = Sampler(nights, kind, length=1 if kind == "epochs" else 6, near=3, far=8, seed=seed)
    for step in range(12):
        for night, epochs in zip(*sampler.draw(step, 32)[:2], strict=True):
            assert 0 <= epochs.min() <= epochs.max() < 120
            assert nights[night].usable[epochs.min() : epochs.max() + 1].all()


def test_pair_and_triple_targets_say_what_was_drawn():
    _, pairs, close = Sampler(gappy_nights(0), "pairs", near=3, far=8).draw(0, 128)
    apart = np.abs(pairs[:, 0] - pairs[:, 1])
    assert np.where(close == 1, (apart >= 1) & (apart <= 3), apart > 8).all()
    _, triples, ordered = Sampler(gappy_nights(0), "triples", near=3, far=8).draw(0, 128)
    assert np.array_equal(ordered == 1, (np.diff(triples) > 0).all(axis=1))
    assert 0.3 < close.mean() < 0.7
    assert 0.3 < ordered.mean() < 0.7


def test_a_pass_holds_each_epoch_once_and_depends_on_the_step_alone():
    sampler = Sampler(embedded_nights(2, epochs=20))
    drawn = [sampler.draw(step, 10) for step in range(8)]
    assert (
        len({(n, e) for items in drawn[:4] for n, e in zip(items.nights, items.epochs[:, 0], strict=True)})
        == 40
    )
    assert np.array_equal(Sampler(embedded_nights(2, epochs=20)).draw(6, 10).epochs, drawn[6].epochs)
    assert not np.array_equal(drawn[0].epochs, drawn[4].epochs)


def test_unlabelled_batches_hold_no_stage():
    assert (Sampler(embedded_nights(2)).draw(0, 50).targets == -1).all()


def test_windows_cover_the_first_epochs_by_repeating():
    usable = np.array([1, 1, 1, 0, 1, 1], bool)
    assert windows_of(usable, 3).tolist() == [[0, 0, 0], [0, 0, 1], [0, 1, 2], [4, 4, 4], [4, 4, 5]]


def test_short_nights_are_skipped_with_a_notice_or_refused(caplog):
    short = replace(embedded_nights(1, epochs=5)[0], name="nap")
    assert set(Sampler([short, *embedded_nights(1)], "runs", 10).draw(0, 40).nights) == {1}
    assert "nap" in caplog.text
    with pytest.raises(InputError, match="10 usable epochs in a row"):
        Sampler([short], "runs", 10)
