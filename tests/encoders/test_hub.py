"""Pushing and loading through a stand-in for the Hugging Face Hub on the loopback interface."""

import base64
import hashlib
import json
import os
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "hf_stand_in"
CLIENT = """
import json, os, torch, ssl_sleep
from huggingface_hub import constants

assert constants.ENDPOINT.startswith("http://127.0.0.1:")
first, second = (ssl_sleep.create_encoder(name, 2, preset="small").eval() for name in ("utime", "iitnet"))
first.predictor_weights = {"weight": torch.ones(2)}
x, outcomes = torch.randn(2, 2, 3000), {}

def attempt(label, function, *arguments):
    try:
        outcomes[label] = function(*arguments)
    except ssl_sleep.InputError as error:
        outcomes[label] = str(error)

def loads_as(encoder, hub_id):
    return torch.equal(ssl_sleep.load_encoder(hub_id)(x), encoder(x))

ssl_sleep.push_encoder(first, "lab/sleep")
attempt("first", loads_as, first, "lab/sleep")
ssl_sleep.push_encoder(second, "lab/sleep")
attempt("newest", loads_as, second, "lab/sleep")
attempt("revision", loads_as, first, "lab/sleep@" + "1".zfill(40))
attempt("absent", ssl_sleep.load_encoder, "lab/absent")
attempt("not an id", ssl_sleep.push_encoder, first, "sleep")
os.environ["HF_TOKEN"] = "hf_wrong"
attempt("wrong token", ssl_sleep.push_encoder, first, "lab/other")
constants.HF_HUB_OFFLINE = True
attempt("offline", loads_as, second, "lab/sleep")
print(json.dumps(outcomes))
"""


class Hub(BaseHTTPRequestHandler):
    """The few routes that uploading and downloading use. A repository is a list of commits, from 0."""

    def do_POST(self):
        body, hub = self.rfile.read(int(self.headers["Content-Length"])), self.server
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            return self.reply({"error": "Invalid token"}, 401)
        if self.path == "/api/repos/create":
            request = json.loads(body)
            name = f"{request['organization']}/{request['name']}"
            hub.created.append(request)
            hub.commits.setdefault(name, [{}])
            return self.reply({"url": f"{hub.url}/{name}"})
        if self.path == "/api/validate-yaml":
            return self.reply({})
        name, action = re.match(r"/api/models/(.+)/(preupload|commit)/main", self.path).groups()
        if action == "preupload":
            mode = {"uploadMode": "regular", "shouldIgnore": False}
            return self.reply(
                {"files": [{"path": file["path"], **mode} for file in json.loads(body)["files"]]}
            )
        files = dict(hub.commits[name][-1])
        for line in map(json.loads, body.splitlines()):
            if line["key"] == "file":
                files[line["value"]["path"]] = base64.b64decode(line["value"]["content"])
            elif line["key"] == "deletedFile":
                del files[line["value"]["path"]]
        commit = f"{len(hub.commits[name]):040}"
        hub.commits[name].append(files)
        return self.reply({"commitUrl": f"{hub.url}/{name}/commit/{commit}", "commitOid": commit})

    def do_GET(self):
        pattern = r"(?:/api/models)?/(\w+/\w+)(?:/(revision|tree|resolve)/(\w+)/?([^?]*))?"
        route = re.match(pattern, self.path)
        if not route or route[1] not in self.server.commits:
            return self.reply({"error": "Repository not found"}, 404, {"X-Error-Code": "RepoNotFound"})
        name, action, revision, path = route.groups()
        commits = self.server.commits[name]
        number = len(commits) - 1 if revision in (None, "main") else int(revision)
        files, commit = commits[number], f"{number:040}"
        blobs = {path: hashlib.sha1(content).hexdigest() for path, content in files.items()}
        if action == "resolve":
            return self.reply(files[path], 200, {"ETag": f'"{blobs[path]}"', "X-Repo-Commit": commit})
        if action == "tree":
            return self.reply(
                [{"type": "file", "path": p, "size": len(files[p]), "oid": blobs[p]} for p in files]
            )
        return self.reply({"id": name, "sha": commit, "siblings": [{"rfilename": path} for path in files]})

    do_HEAD = do_GET

    def reply(self, content, status=200, headers=()):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for key, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(key, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_message(self, *_):
        pass


def test_push_and_load(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as hub:
        hub.url, hub.commits, hub.created = f"http://127.0.0.1:{hub.server_port}", {}, []
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        # The client reads its endpoint when it is imported, so it gets a process of its own.
        environment = {k: v for k, v in os.environ.items() if not re.search("(?i)^HF_|^HUGGING|_proxy$", k)}
        environment |= {"HF_ENDPOINT": hub.url, "HF_HOME": str(tmp_path / "home"), "HF_TOKEN": TOKEN}
        environment |= {"HF_HUB_DISABLE_XET": "1", "HF_HUB_DISABLE_TELEMETRY": "1"}
        try:
            printed = subprocess.check_output([sys.executable, "-c", CLIENT], env=environment, cwd=tmp_path)
        finally:
            hub.shutdown()
    outcomes = json.loads(printed)
    assert [outcomes[label] for label in ("first", "newest", "revision", "offline")] == [True] * 4
    assert "lab/absent is not a folder here" in outcomes["absent"]
    assert "owner/name" in outcomes["not an id"] and "hf auth login" in outcomes["wrong token"]

    assert list(hub.commits) == ["lab/sleep"]
    assert all(request.get("private") or request["visibility"] == "private" for request in hub.created)
    _, first, second = hub.commits["lab/sleep"]
    assert (
        set(second)
        == {"config.json", "model.safetensors", "README.md"}
        == set(first) - {"predictor.safetensors"}
    )
    assert b"library_name: ssl-sleep" in second["README.md"] and b"lab/sleep" in second["README.md"]
