import importlib
import threading

from emostream.server.calibration.worker import FitJob, fit_in_worker

SLOW_TO_IMPORT = """
import os, signal

if os.environ.get("PRESS_CTRL_C"):
    signal.raise_signal(signal.SIGINT)

def fit(job):
    job.output.write_text("a model")
"""


def test_ctrl_c_while_the_worker_imports_is_left_to_its_parent(tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text(SLOW_TO_IMPORT)
    monkeypatch.syspath_prepend(tmp_path)
    fit = importlib.import_module("slow_to_import").fit
    monkeypatch.setenv("PRESS_CTRL_C", "1")
    job = FitJob(tmp_path / "manifest.csv", tmp_path / "me.onnx", None, None, None, None)
    fit_in_worker(fit, job, threading.Event())
    assert job.output.read_text() == "a model"
