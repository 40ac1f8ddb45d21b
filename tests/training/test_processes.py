"""One process against two real ones, launched as two machines over loopback."""

import json

import numpy as np
import pandas as pd
import pytest
import torch

from ssl_sleep.core.tensor_files import read_tensors
from tests.support import finish, free_port, same_weights, start
from tests.training.shared_work import BY_NIGHT, OBJECTIVES

pytestmark = pytest.mark.xdist_group("processes")
WORK = ["-m", "tests.training.shared_work"]


@pytest.fixture(scope="module")
def outs(tmp_path_factory):
    one, two = tmp_path_factory.mktemp("one"), tmp_path_factory.mktemp("two")
    launch = ["-m", "accelerate.commands.launch", "--config_file", "configs/multi_machine.yaml"]
    launch += ["--num_processes", 2, "--main_process_ip", "127.0.0.1", "--main_process_port", free_port()]
    machines = [start(*launch, "--machine_rank", rank, *WORK, two) for rank in range(2)]
    assert "finished as one of 1" in finish(start(*WORK, one))
    assert all("finished as one of 2" in finish(machine) for machine in machines)
    return one, two


def weights(folder, work, name, rank=0):
    return read_tensors(folder / f"{work}-{name}-{rank}.safetensors")[0]


@pytest.mark.parametrize("name", [*OBJECTIVES, "gathering"])
def test_two_processes_end_with_the_same_weights(outs, name):
    assert same_weights(weights(outs[1], "as_it_is", name, 0), weights(outs[1], "as_it_is", name, 1))


@pytest.mark.parametrize(
    ("work", "name"),
    [("without_chance", name) for name in OBJECTIVES]
    + [("within_nights", name) for name in BY_NIGHT]
    + [("gathering", "sslapp")],
)
def test_two_processes_take_the_steps_of_one_on_the_joined_batch(outs, work, name):
    alone, together = (weights(folder, work, name) for folder in outs)
    assert max(change.abs().max() for key, change in alone.items() if "encoder" in key) > 1e-4
    torch.testing.assert_close(together, alone, atol=1e-6, rtol=1e-3)


def test_each_phase_exchanges_its_own_gradients_alone(outs):
    exchanged = json.loads((outs[1] / "facts.json").read_text())["exchanged"]
    assert len(exchanged) == 2 and all(sent == trained for sent, trained in exchanged.values())


def test_the_gradient_of_a_layer_that_gathers_is_not_exchanged(outs):
    exchanged = json.loads((outs[1] / "facts.json").read_text())["beside gathering"]
    saved = {phase: trained - sent for phase, (sent, trained) in exchanged.items()}
    assert saved == {"discriminator": 32 * 128, "generator": 64 * 488 * 8}


def test_a_wrapped_network_may_skip_a_layer_and_metrics_are_averaged(outs):
    assert json.loads((outs[1] / "facts.json").read_text())["ranks"] == [0.5] * 3


def test_batch_norm_is_shared_only_among_small_batches_and_only_while_they_train(outs):
    after_small, after_large = json.loads((outs[1] / "facts.json").read_text())["norm calls"]
    assert after_small == after_large > 0


@pytest.mark.parametrize("n_processes", [1, 2])
def test_a_compiled_encoder_takes_the_same_steps(outs, n_processes):
    compiled, plain = (
        weights(outs[n_processes - 1], work, "sslapp") for work in ("compiled", "without_chance")
    )
    torch.testing.assert_close(compiled, plain, atol=1e-6, rtol=1e-3)


def test_a_shared_out_transfer_gives_the_same_results(outs):
    alone, together = (pd.read_csv(folder / "transfer" / "results.csv") for folder in outs)
    pd.testing.assert_frame_equal(together, alone)
    assert len(together) == 2 * 3 * 3 * 3


@pytest.mark.parametrize(("work", "rows"), [("sweep", 3 * 2 * 5), ("folds", 2 * 3)])
def test_shared_out_work_gives_the_same_results(outs, work, rows):
    alone, together = (pd.read_csv(folder / work / "results.csv") for folder in outs)
    pd.testing.assert_frame_equal(together, alone)
    assert len(together) == rows
    assert set(together.groupby(["model", "ratio"])["n_test"].sum()) == {5 * 15}


def test_shared_out_embedding_gives_the_same_files(outs):
    for person in range(5):
        alone, together = (np.load(folder / "embeddings" / f"night{person}.npz") for folder in outs)
        assert np.array_equal(alone["embeddings"], together["embeddings"])


LEAVING = """
import faulthandler, sys
from torch import distributed
from ssl_sleep.training.devices import leave_process_group, on_main

for turn in range(60):
    faulthandler.dump_traceback_later(120, exit=True)
    store = distributed.FileStore(f"{sys.argv[1]}/{turn}", 2)
    distributed.init_process_group("gloo", store=store, rank=int(sys.argv[2]), world_size=2)
    assert on_main(lambda: turn) == turn
    leave_process_group()
    assert not distributed.is_initialized()
"""


def test_processes_that_leave_right_after_an_exchange_do_not_hang(tmp_path):
    group = {"WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "2", "MASTER_ADDR": "127.0.0.1"}
    both = [start("-c", LEAVING, tmp_path, rank, env=group | {"RANK": str(rank)}) for rank in range(2)]
    for process in both:
        finish(process)
