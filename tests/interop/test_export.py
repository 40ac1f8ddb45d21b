"""Exported files against the PyTorch encoder that they came from."""

import json
import subprocess
import sys

import pytest
import torch

from ssl_sleep.core.errors import InputError
from ssl_sleep.encoders import Encoder, create_encoder, list_encoders
from ssl_sleep.encoders.provenance import Provenance
from ssl_sleep.encoders.scaling import Scaling
from ssl_sleep.interop import export
from ssl_sleep.interop.export import export_encoder


def used(name):
    """In training mode, with batch-norm statistics that are not the initial ones."""
    torch.manual_seed(0)
    encoder = create_encoder(name, 2, preset="small")
    with torch.no_grad():
        for _ in range(3):
            encoder(torch.randn(4, 2, 3000))
    return encoder


def opened(path):
    """A function that runs the file, and the file's description of its input."""
    if path.suffix == ".pt2":
        extra = {"ssl_sleep.json": ""}
        return torch.export.load(path, extra_files=extra).module(), json.loads(extra["ssl_sleep.json"])
    runtime = pytest.importorskip("onnxruntime")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    session = runtime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    description = json.loads(session.get_modelmeta().custom_metadata_map["ssl_sleep.json"])
    return lambda x: torch.from_numpy(session.run(["embeddings"], {"epochs": x.numpy()})[0]), description


# ONNX is converted from the program that a .pt2 file holds, so it checks the tracing of every network too.
@pytest.mark.parametrize(("name", "suffix"), [("frugal", ".pt2"), *((n, ".onnx") for n in list_encoders())])
def test_the_file_agrees_with_pytorch_at_any_batch_size_and_states_its_input(name, suffix, tmp_path):
    if suffix == ".onnx":
        pytest.importorskip("onnxscript")
    encoder, path = used(name), tmp_path / f"encoder{suffix}"
    encoder.scaling = Scaling("microvolts", (0.3, 35))
    encoder.provenance = Provenance(channels=[("C4-M1", "eeg"), ("E1-M2", "eog")], simulated=True)
    export_encoder(encoder, path)
    assert encoder.training and all(parameter.requires_grad for parameter in encoder.parameters())
    assert list(tmp_path.iterdir()) == [path] and b"layers.py" not in path.read_bytes()

    run, description = opened(path)
    for batch in (1, 5):
        x = torch.randn(batch, 2, 3000)
        x[1:2, 1] = 0  # a night without EOG
        expected = encoder.eval()(x).detach()
        torch.testing.assert_close(run(x), expected, rtol=0, atol=1e-4 * expected.abs().max().item())
    assert description["channels"] == [{"name": "C4-M1", "role": "eeg"}, {"name": "E1-M2", "role": "eog"}]
    assert description["scaling"] == {"kind": "microvolts", "band": [0.3, 35]}
    assert "100 Hz" in description["input"] and "µV as recorded" in description["input"]
    assert description["trained_on_simulated_data"]


def test_a_pt2_file_runs_without_this_package(tmp_path):
    encoder = used("tinysleepnet")
    export_encoder(encoder, tmp_path / "encoder.pt2")
    code = (
        "import sys, torch; sys.modules['ssl_sleep'] = None;"
        "print(torch.export.load('encoder.pt2').module()(torch.ones(3, 2, 3000)).sum().item())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    assert float(printed) == pytest.approx(encoder.eval()(torch.ones(3, 2, 3000)).sum().item(), rel=1e-4)


def test_an_unknown_suffix_and_a_missing_extra_are_explained(tmp_path, monkeypatch):
    encoder = create_encoder("tinysleepnet", preset="small")
    with pytest.raises(InputError, match=r"ends in \.pt2 or \.onnx"):
        export_encoder(encoder, tmp_path / "encoder.pt")
    monkeypatch.setattr(export, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"ssl-sleep\[onnx\]"):
        export_encoder(encoder, tmp_path / "encoder.onnx")


def test_a_network_that_cannot_be_traced_leaves_the_earlier_file(tmp_path):
    class Branching(Encoder):
        def feature_maps(self, x):
            return [x if x.sum() > 0 else -x]

    path = tmp_path / "encoder.pt2"
    path.write_text("earlier")
    with pytest.raises(InputError, match="Branching does not export"):
        export_encoder(Branching(1, (1,)), path)
    assert path.read_text() == "earlier"
