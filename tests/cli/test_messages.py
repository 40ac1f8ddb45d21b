"""Failures that are not the user's mistake, and processes that are not the main one."""

import pytest

from ssl_sleep import ReadOptions, Sweep, Training, open_data
from ssl_sleep.cli.flags import parse
from ssl_sleep.cli.messages import plain_messages
from ssl_sleep.core.errors import notice
from tests.data.builders import write_channels, write_lines


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("NCCL error: ncclInvalidUsage\nDuplicate GPU detected : rank 0 and rank 1", "Lower --num_processes"),
        ("NCCL error: Error while creating shared memory segment /dev/shm/nccl-x", "--shm-size"),
        ("NCCL error: unhandled cuda error", "NCCL_DEBUG"),
        ("[gloo/transport/tcp/pair.cc] Connection closed by peer", "Another process of this run stopped"),
    ],
)
def test_an_error_between_processes_keeps_its_text(monkeypatch, capsys, text, advice):
    monkeypatch.setenv("RANK", "1")
    with pytest.raises(SystemExit), plain_messages():
        raise RuntimeError(text)
    said = capsys.readouterr().err
    assert advice in said and text.splitlines()[-1] in said
    assert ("stopped" in said) == ("peer" in text)


def trains(training: Training):
    raise RuntimeError("CUDA out of memory")


def sweeps(plan: Sweep):
    raise MemoryError


def reads(read: ReadOptions):
    raise MemoryError


@pytest.mark.parametrize(
    ("command", "flags"), [(trains, ["--batch-size", "--accumulate"]), (sweeps, ["--method"]), (reads, [])]
)
def test_advice_on_memory_names_the_commands_own_flags(capsys, command, flags):
    with pytest.raises(SystemExit), plain_messages():
        parse(command, [])()
    said = capsys.readouterr().err
    assert "Out of memory" in said
    assert [flag for flag in ("--batch-size", "--accumulate", "--method") if flag in said] == flags


def test_whichever_process_prepares_the_nights_tells_of_them(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("RANK", "1")
    write_channels(tmp_path / "night.edf", {"C4-M1": 50})
    write_lines(tmp_path / "night.txt", ["W"] * (len(open_data(tmp_path)[0]) - 1))
    with plain_messages():
        open_data(tmp_path)
        notice("Only the main process says this.")
    said = capsys.readouterr().err
    assert "Preparing" in said and "The stages that overlap it are used" in said and "Only" not in said
