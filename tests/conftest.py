import os
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run side by side

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings and scorings, which is not part of the repository."""
    folder = Path(os.environ.get("SSL_SLEEP_TEST_DATA", REAL_DATA))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent; SSL_SLEEP_TEST_DATA names their folder")
    return folder


@pytest.fixture(scope="session")
def tiny_store(tmp_path_factory):
    """Six simulated people of 40 minutes each, prepared."""
    from ssl_sleep.data.options import ReadOptions
    from ssl_sleep.data.prepare import prepare
    from ssl_sleep.data.simulator import simulate

    folder = tmp_path_factory.mktemp("tiny")
    simulate(folder / "edf", 6, hours=2 / 3)
    prepare(folder / "edf", folder / "store", ReadOptions(), workers=1)
    return folder / "store"


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of the time of a small sweep."""
    blank = {"images": {}, "night_name": "", "calibration_error": 0.0}
    monkeypatch.setattr("ssl_sleep.evaluation.report._figures", lambda *_: blank)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SSL_SLEEP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def own_registries(monkeypatch):
    """What a test registers is forgotten after it."""
    from ssl_sleep.encoders import ENCODERS
    from ssl_sleep.objectives import OBJECTIVES

    for registry in (ENCODERS, OBJECTIVES):
        monkeypatch.setattr(registry, "entries", dict(registry.entries))
