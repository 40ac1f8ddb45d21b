"""A program written against a release keeps working: names, arguments, fields and flags can only grow."""

import json
import logging

import pytest

import ssl_sleep
from tests.formats import interface

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture
def released(version_folder):
    return json.loads((version_folder / "interface.json").read_text())


def breaks(before, now):
    """Why some call that fitted the parameters ``before`` no longer fits."""
    places = {name: place for place, (name, _, _) in enumerate(now)}
    for place, (name, kind, optional) in enumerate(before):
        if name not in places:
            yield f"{name} is gone"
            continue
        _, kind_now, optional_now = now[places[name]]
        if kind in POSITIONAL and (places[name], kind_now) != (place, kind):
            yield f"{name} has moved"
        if optional and not optional_now:
            yield f"{name} is now required"
    known = {name for name, _, _ in before}
    for name, kind, optional in now:
        if name not in known and not optional and not kind.startswith("VAR"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        (lambda a, b=1, c=2, *, d=3: None, []),
        (lambda a: None, ["b is gone"]),
        (lambda a, c=2, b=1: None, ["b has moved"]),
        (lambda a, *, b=1: None, ["b has moved"]),
        (lambda a, b, c: None, ["b is now required", "c is new and required"]),
    ],
)
def test_what_counts_as_a_break(now, faults):
    assert list(breaks(interface.parameters(lambda a, b=1: None), interface.parameters(now))) == faults


def test_every_released_call_still_fits(released):
    now = interface.signatures()
    assert released["signatures"].keys() - now.keys() == set()
    faults = {name: list(breaks(before, now[name])) for name, before in released["signatures"].items()}
    assert {name: found for name, found in faults.items() if found} == {}


def test_dataclasses_gain_fields_only_at_the_end(released):
    now = interface.field_orders()
    before = released["field_orders"]
    assert {name: now[name][: len(fields)] for name, fields in before.items()} == before


def test_every_released_flag_is_still_taken(released):
    now = interface.flags()
    assert all(len(flags) > 1 for flags in released["flags"].values())
    lost = {command: set(flags) - set(now[command]) for command, flags in released["flags"].items()}
    assert {command: flags for command, flags in lost.items() if flags} == {}


def test_weights_keep_their_names(released):
    now = interface.weight_names()
    assert {name: now[name] for name in released["weight_names"]} == released["weight_names"]


def test_the_cache_variable_and_the_logger_keep_their_names(monkeypatch, tmp_path, caplog, tiny_store):
    monkeypatch.setenv("SSL_SLEEP_CACHE", str(tmp_path))
    ssl_sleep.open_data(min(tiny_store.parent.rglob("*-PSG.edf")))
    assert list(tmp_path.rglob("store.json"))
    encoder = ssl_sleep.load_encoder("frugal-sim")
    encoder.normalize(ssl_sleep.open_data(tiny_store)[0].signals[:, :1])
    assert caplog.record_tuples[-1][:2] == ("ssl_sleep", logging.WARNING)
