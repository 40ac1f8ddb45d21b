"""Downloads, against servers on this machine."""

import hashlib
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from ssl_sleep.cli.commands import prepare
from ssl_sleep.core.errors import InputError
from ssl_sleep.data import fetching
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.source import Source, open_data
from tests.data.builders import assert_sits_right, epoch_notes, write_channels, write_edf

NIGHTS = [
    "sleep-cassette/SC4001E",
    "sleep-cassette/SC4191E",
    "sleep-cassette/SC4201E",
    "sleep-telemetry/ST7011J",
]
SECOND = "sleep-cassette/SC4191E0-PSG.edf"
PIECE = 1000


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        state = self.server.state
        _, host, name = self.path.split("/", 2)
        first = int(self.headers.get("Range", "bytes=0-")[6:-1])
        state.requests[host, name].append(first)
        fault = (state.faults.get((host, name)) or [state.faults.get(host)]).pop(0)
        if fault == "meets":
            state.meeting.wait()
        if fault == "no ranges":
            first = 0
        data = state.files[name][first:]
        self.send_response(503 if fault == "busy" else 416 if not data else 206 if first else 200)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        sent = {"cut": data[:PIECE], "stall": data[:PIECE], "nothing": b"", "wrong": data[::-1]}
        self.wfile.write(sent.get(fault, data))
        if fault == "stall":
            state.over.wait(60)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves the hosts ``a`` and ``b``. ``faults`` has a host's lasting one, or a file's next ones."""
    files = {}
    for seed, night in enumerate(NIGHTS):
        recording = write_channels(tmp_path / "a", {"EEG Fpz-Cz": 50}, seed=seed)
        files[f"{night}0-PSG.edf"] = recording.read_bytes()
        files[f"{night}C-Hypnogram.edf"] = write_edf(tmp_path / "a", notes=epoch_notes()).read_bytes()
    sums = [f"{hashlib.sha256(data).hexdigest()} {name}" for name, data in files.items()]
    files["SHA256SUMS.txt"] = "\n".join([*sums, f"{'0' * 64} sleep-cassette/SC40/../../../x.edf"]).encode()
    state = SimpleNamespace(files=files, requests=defaultdict(list), faults={}, over=threading.Event())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        http.state = state
        state.use = lambda *hosts: monkeypatch.setenv(
            "SSL_SLEEP_MIRROR", " ".join(f"http://127.0.0.1:{http.server_port}/{host}" for host in hosts)
        )
        state.use("a")
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("SSL_SLEEP_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(fetching, "PAUSE_SECONDS", 0)
        monkeypatch.setattr(fetching, "CHUNK_BYTES", 100)
        yield state
        state.over.set()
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
    assert list(server.requests.values()) == [[0]] * 9
    assert_sits_right(sets[0][1])


def test_files_come_at_the_same_time(server):
    server.meeting = threading.Barrier(4, timeout=20)
    server.faults = {("a", name): ["meets"] for name in server.files if name.endswith(".edf")}
    open_data("sleep-edf-20")
    assert not server.meeting.broken


@pytest.mark.parametrize(
    ("faults", "firsts"),
    [
        (["cut"] * 8, range(0, 9 * PIECE, PIECE)),
        (["stall", "busy", "cut"], [0, PIECE, PIECE, 2 * PIECE]),
        (["cut", "wrong"], [0, PIECE, 0]),
        (["cut", "no ranges"], [0, PIECE]),
    ],
)
def test_a_file_goes_on_from_the_byte_where_it_stopped(server, monkeypatch, faults, firsts):
    if "stall" in faults:
        monkeypatch.setattr(fetching, "STALL_SECONDS", 2)
    server.faults["a", SECOND] = faults.copy()
    assert_sits_right(open_data("sleep-edf-20")[1])
    assert server.requests["a", SECOND] == list(firsts)


@pytest.mark.parametrize("fault", ["busy", "wrong", "nothing"])
def test_a_host_that_fails_is_left_for_the_next(server, fault):
    server.use("a", "b")
    server.faults["a"] = fault
    assert_sits_right(open_data("sleep-edf-20")[1])
    assert [name for host, name in server.requests if host == "a"] == ["SHA256SUMS.txt"]


def test_the_next_host_gives_the_rest_of_a_file(server):
    server.use("a", "b")
    server.faults["a", SECOND] = ["cut"]
    assert_sits_right(open_data("sleep-edf-20")[1])
    assert server.requests["b", SECOND] == [PIECE]


@pytest.mark.parametrize(
    ("fault", "cause", "kept"),
    [("wrong", "checksum is wrong", 0), ("busy", "answered 503", PIECE), ("nothing", "failed", PIECE)],
)
def test_a_download_that_fails_continues_later(server, tmp_path, fault, cause, kept):
    server.faults["a", SECOND] = ["cut"] + [fault] * 5
    with pytest.raises(InputError, match=f"{SECOND}: .*{cause}.*Run again to continue"):
        open_data("sleep-edf-20")
    assert not list((tmp_path / "cache").rglob("SC4191E0-PSG.edf"))
    assert len(open_data("sleep-edf-20")) == 2
    assert server.requests["a", SECOND][-1] == kept


def test_a_cohort_that_was_prepared_by_name_opens_without_a_server(server, tmp_path, capsys):
    prepare("sleep-edf-20", None, ReadOptions())
    prepare("sleep-edf-20", tmp_path / "store", ReadOptions())
    assert capsys.readouterr().out.count("2 night(s) prepared") == 2
    arrays = sorted(tmp_path.rglob("*.npy"))
    server.requests.clear()
    assert len(open_data("sleep-edf-20")) == len(open_data(tmp_path / "store")) == 2
    assert (server.requests, sorted(tmp_path.rglob("*.npy"))) == ({}, arrays)
