"""Downloads, against a server on this machine."""

import hashlib
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.source import Source, open_data
from tests.data.builders import assert_sits_right, epoch_notes, write_channels, write_edf

NIGHTS = [
    "sleep-cassette/SC4001E",
    "sleep-cassette/SC4191E",
    "sleep-cassette/SC4201E",
    "sleep-telemetry/ST7011J",
]
SECOND = "sleep-cassette/SC4191E0-PSG.edf"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """``faults`` lists how the next requests for a file go wrong."""
    files, state = {}, SimpleNamespace(requests=Counter(), faults={})
    for seed, night in enumerate(NIGHTS):
        files[f"{night}0-PSG.edf"] = write_channels(
            tmp_path / "a", {"EEG Fpz-Cz": 50}, seed=seed
        ).read_bytes()
        files[f"{night}C-Hypnogram.edf"] = write_edf(tmp_path / "a", notes=epoch_notes()).read_bytes()
    sums = [f"{hashlib.sha256(data).hexdigest()} {name}" for name, data in files.items()]
    files["SHA256SUMS.txt"] = "\n".join([*sums, f"{'0' * 64} sleep-cassette/SC40/../../../x.edf"]).encode()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path[1:]
            state.requests[name] += 1
            fault, data = (state.faults.get(name) or [None]).pop(0), files[name]
            self.send_response(503 if fault == "busy" else 200)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write({"cut": data[:100], "wrong": data[::-1]}.get(fault, data))

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("SSL_SLEEP_MIRROR", f"http://127.0.0.1:{http.server_port}")
        monkeypatch.setenv("SSL_SLEEP_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda _: None))
        yield state
        http.shutdown()


def test_each_set_has_its_people_and_no_file_comes_twice(server):
    assert (Source.of("sleep-edf-20").cohort(), server.requests) == ("sleep-edf", {})
    sets = [open_data(f"sleep-edf-{name}") for name in ("20", "78", "telemetry", "20")]
    twenty = ["SC400", "SC419"]
    assert [[night.subject for night in nights] for nights in sets] == [
        twenty,
        [*twenty, "SC420"],
        ["ST701"],
        twenty,
    ]
    assert list(server.requests.values()) == [1] * 9
    assert_sits_right(sets[0][1])


def test_faults_are_retried(server):
    server.faults[SECOND] = ["busy", "cut", "wrong"]
    assert_sits_right(open_data("sleep-edf-20")[1])
    assert server.requests[SECOND] == 4


@pytest.mark.parametrize(
    ("fault", "cause"), [("wrong", "checksum is wrong"), ("busy", "answered 503"), ("cut", "failed")]
)
def test_a_download_that_fails_continues_later(server, tmp_path, fault, cause):
    server.faults[SECOND] = [fault] * 5
    with pytest.raises(InputError, match=f"{SECOND}: .*{cause}.*Run again to continue"):
        open_data("sleep-edf-20")
    assert len(list((tmp_path / "cache").rglob("*.edf"))) == 2
    assert len(open_data("sleep-edf-20")) == 2
    assert server.requests["sleep-cassette/SC4001E0-PSG.edf"] == 1
