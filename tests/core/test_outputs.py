import json

import pytest

from ssl_sleep import InputError
from ssl_sleep.core.outputs import begin_or_continue

SETTINGS = {"--seed": 0}


@pytest.fixture
def record(tmp_path):
    """Of a folder that holds some work."""
    begin_or_continue(tmp_path / "config.json", "run", SETTINGS, {"options": {"rate": 1}}, note="first")
    (tmp_path / "log.jsonl").write_text("work")
    return tmp_path / "config.json"


def test_a_record_is_written_once(record):
    before = record.read_bytes()
    begin_or_continue(record, "run", SETTINGS, {"options": {"rate": 1}}, note="second")
    assert record.read_bytes() == before


def test_a_folder_without_work_may_begin_anew(record):
    record.with_name("log.jsonl").unlink()
    begin_or_continue(record, "run", {"--seed": 1}, {})
    assert json.loads(record.read_text())["settings"] == {"--seed": 1}


def test_what_is_new_is_a_change_unless_another_version_wrote_the_record(record):
    resolved = {"options": {"rate": 1, "decay": 2}, "precision": "bf16"}
    with pytest.raises(InputError, match="its options decay was null, and is now 2"):
        begin_or_continue(record, "run", SETTINGS, resolved)
    record.write_text(json.dumps(json.loads(record.read_text()) | {"versions": {"ssl_sleep": "0.0.1"}}))
    begin_or_continue(record, "run", SETTINGS, resolved)
    with pytest.raises(InputError, match="its options rate was 1, and is now 3"):
        begin_or_continue(record, "run", SETTINGS, {"options": {"rate": 3}})


@pytest.mark.parametrize(
    ("name", "before", "now", "message"),
    [
        ("folds", "a" * 20, "b" * 20, "other folds of people, as with another --folds"),
        (
            "data",
            f"2 nights, digest {'a' * 20}",
            f"2 nights, digest {'b' * 20}",
            "other signals, channels or stages",
        ),
        (
            "data",
            f"2 nights, digest {'a' * 20}",
            f"3 nights, digest {'b' * 20}",
            'was "2 nights", and is now "3 nights"',
        ),
    ],
)
def test_a_changed_digest_is_told_in_words(tmp_path, name, before, now, message):
    begin_or_continue(tmp_path / "config.json", "run", {name: before}, {})
    (tmp_path / "log.jsonl").write_text("work")
    with pytest.raises(InputError, match=message):
        begin_or_continue(tmp_path / "config.json", "run", {name: now}, {})
