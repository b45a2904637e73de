"""What may import what."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from support import ROOT
from support.serving import eeg, headset, serving

MAY_IMPORT = {
    "streaming": set(),
    "models": {"streaming"},
    "training": {"models", "streaming"},
    "server": {"models", "streaming"},
    "bench": {"models", "server", "streaming", "training"},
}
HEAVY = ("torch", "sklearn", "mne", "pandas", "antropy", "onnx", "scipy.signal", "emostream.training")


def imported(path):
    package = ".".join(["emostream", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below_it(folder):
    forbidden = {*MAY_IMPORT, "cli"} - MAY_IMPORT[folder] - {folder}
    imports = [(path, name) for path in (ROOT / folder).rglob("*.py") for name in imported(path)]
    ours = [(path, name.split(".")[1]) for path, name in imports if name.startswith("emostream.")]
    assert ours
    assert [(path, other) for path, other in ours if other in forbidden] == []


def test_serving_a_live_headset_loads_nothing_heavy(tmp_path, simulated_model):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    with serving(tmp_path, {"a": {}}, "--model", simulated_model, "--record", tmp_path, prelude=report) as server:
        with server.subscribe("types=prediction,bands") as subscriber, headset(server, "a", rate_hz=256) as sender:
            samples = eeg(6, rate_hz=256)
            samples[:, 0] = 0  # It is resampled and repaired too.
            sender.push(samples)
            assert subscriber.first("prediction", reason=None)["bad_channels"]
            subscriber.first("bands")
        server.stop()
        loaded = set(server.log.splitlines()[-1].split())
    assert {"onnxruntime", "pylsl"} < loaded
    assert loaded.isdisjoint(HEAVY)


@pytest.mark.parametrize("module", ["models.model", "training.train", "training.evaluate"])
def test_onnx_runtimes_telemetry_is_off_before_it_loads(module):
    watch = f"""
import os, sys
def report(event, given):
    if event == "import" and given[0] == "onnxruntime":
        print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
        os._exit(0)
os.environ.pop("ORT_DISABLE_TELEMETRY", None)
sys.addaudithook(report)
import emostream.{module}, onnxruntime
"""
    assert subprocess.check_output([sys.executable, "-c", watch], text=True) == "1\n"
