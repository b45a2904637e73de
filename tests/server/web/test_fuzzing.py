"""schemathesis against a real server: no 5xx, and every answer as ``/openapi.json`` describes it.

For a wider run, set EMOSTREAM_FUZZ_SEED, and EMOSTREAM_FUZZ_EXAMPLES to more than 10.
"""

import json
import os
import re
import subprocess
import sys

from support import ROOT
from support.library import upload
from support.service import eventually, running
from support.serving import eeg, save

SEED = os.environ.get("EMOSTREAM_FUZZ_SEED", "1")
EXAMPLES = int(os.environ.get("EMOSTREAM_FUZZ_EXAMPLES", "10"))
CHECKS = ["not_a_server_error", *(f"{each}_conformance" for each in ("status_code", "content_type", "response_schema"))]
# A request for a recording starts a process, so those routes get fewer.
SETTINGS = f"""
generation.max-examples = {EXAMPLES}
[[operations]]
include-path-regex = "^/api/(recordings|report)"
generation.max-examples = {EXAMPLES // 5}
"""
# The server and its children start with this. It stops, and notes, any call out and any writing outside the folder.
CONFINEMENT = """
import os, sys
def confine(event, given):
    writes = event == "open" and not isinstance(given[0], int) and given[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event in ("os.mkdir", "os.rename"):
        path = os.path.realpath(os.fsdecode(given[event == "os.rename"]))
        escapes = not (path.startswith({folder!r}) or path == os.devnull or "__pycache__" in path)
    else:
        escapes = event in ("socket.connect", "socket.sendto", "socket.getaddrinfo") and "127.0.0.1" not in repr(given)
    if escapes:
        with open(os.path.join({folder!r}, "escapes"), "a") as notes:
            print(event, ascii(given), file=notes)
        raise PermissionError(event)
sys.addaudithook(confine)
"""


def with_named_refusals(document):
    """Replace each "default" answer, which any status would match, with the statuses that the reference names."""
    for methods in document["paths"].values():
        for operation in methods.values():
            answers, text = operation["responses"], document["info"]["description"] + operation["description"]
            refusal = answers.pop("default")
            operation["responses"] = dict.fromkeys(re.findall(r"\b4\d\d\b", text), refusal) | answers
    return document


def test_generated_requests_get_described_answers(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(CONFINEMENT.format(folder=str(tmp_path.resolve())))
    confined = os.environ | {"PYTHONPATH": str(tmp_path), "TMPDIR": str(tmp_path)}
    confined.pop("NUMBA_CACHE_DIR", None)
    recording = save(tmp_path / "a.xdf", eeg(20))
    streams = {"live": "simulated:epoc", "replay": recording, "absent": "push"}
    options = [f"--source={name}={source}" for name, source in streams.items()]
    options += ["--model", "starter", "--token", "sesame", "--max-control-rate", 10_000]
    with running("serve", *options, folder=tmp_path, env=confined) as server:
        eventually(lambda: server.get("/healthz").json()["streams"]["live"] == "live")
        assert upload(server, "a.xdf", recording.read_bytes(), token="sesame").status_code == 201
        document = with_named_refusals(server.get("/openapi.json?token=sesame").json())
        del document["security"]  # Generated tokens would only get this address blocked.
        (tmp_path / "openapi.json").write_text(json.dumps(document))
        (tmp_path / "schemathesis.toml").write_text(SETTINGS)
        hooks = {
            "SCHEMATHESIS_HOOKS": "support.fuzzing_hooks",
            "PYTHONPATH": str(ROOT / "tests"),
            "NO_PROXY": "*",
            "FUZZ_STREAMS": " ".join(streams),
        }
        command = [sys.executable, "-m", "schemathesis.cli", "run", "openapi.json", "--url", server.url]
        command += ["--header", "Authorization: Bearer sesame", "--checks", ",".join(CHECKS), "--max-redirects", "0"]
        command += ["--seed", SEED, "--phases", "coverage,fuzzing", "--no-shrink"]
        command += ["--generation-database", "none", "--suppress-health-check", "all", "--request-timeout", "90"]
        ran = subprocess.run(command, cwd=tmp_path, env=os.environ | hooks, capture_output=True, encoding="utf-8")
        assert ran.returncode == 0, ran.stdout + ran.stderr
        assert f"Tested: {sum(map(len, document['paths'].values()))}\n" in ran.stdout
        assert "Traceback" not in server.log
    assert not (tmp_path / "escapes").exists(), (tmp_path / "escapes").read_text()
