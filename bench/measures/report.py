"""Measures the CPU time and the peak memory of `report` on an hour of a full cap, against `predict`."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from itertools import cycle
from pathlib import Path

import numpy as np

from ...models.as_served import describe_served
from ...models.model import Model
from ...models.predictor import Predictor
from ...streaming.files.tables import csv_line
from ...streaming.recordings.provenance import ServedPrediction, Serving
from ...streaming.recordings.readers import open_recording
from ...streaming.recordings.recorder import Recorder
from ...streaming.signal import Chunk, Marker
from ...streaming.sources.simulation import STATES, Simulator
from ...training.fitting.request import Request
from ...training.train import train
from ..harness.result import Result
from ..harness.workbench import CAP, BenchError, Workbench, describe_signal

_CLIP_S = 30
_TRIALS, _TRIAL_S = 3, 10
_LONGEST_S = 600
# The command reports its own costs. On Linux, getrusage's peak would be at least that of the process that started it.
_COMMAND = """
import atexit, pathlib, sys, time
from emostream.cli.main import main

def print_costs():
    cpu_s = time.process_time()
    if sys.platform == "linux":
        peak = 1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    elif sys.platform == "win32":
        peak = __import__("psutil").Process().memory_info().peak_wset
    else:
        peak = __import__("resource").getrusage(0).ru_maxrss
    print(cpu_s, peak / 1e6, file=sys.stderr)

atexit.register(print_costs)
main()
"""


def measure(workbench: Workbench, minutes: float = 60, rounds: int = 3) -> Iterator[Result]:
    """Run `predict`, `report` with the model, and `report` on stored predictions in turn, and compare their medians."""
    with tempfile.TemporaryDirectory(dir=workbench.folder) as name:
        folder = Path(name)
        model, plain, served, page = _train(folder), folder / "plain.xdf", folder / "served.xdf", folder / "report.html"
        _record_clips(plain, minutes)
        _record_predictions(served, plain, Model(model))
        commands = (
            ("predict", plain, "--model", model),
            ("report", plain, "--model", model, "-o", page),
            ("report", served, "-o", page),
        )
        costs = np.median([[_cost(workbench, *command) for command in commands] for _ in range(rounds)], axis=0)
    (predict_s, predict_mb), *reports = costs.tolist()
    for how, (cpu_s, peak_mb) in zip(("with a model", "from stored predictions"), reports, strict=True):
        what = f"CPU to report {minutes:g} minutes of {describe_signal(CAP)}, {how}"
        yield Result(what, "s", cpu_s, predict_s, "predict with de-lda-svm", 3)
        yield Result(f"Peak memory, {how}", "MB", peak_mb, limit=500, note=f"predict takes {predict_mb:.0f} MB")


def _train(folder: Path) -> Path:
    """Train `de-lda-svm`, the recipe that predicts most cheaply, on a simulated cap."""
    rows = [("file", "label")]
    for seed, state in enumerate(STATES * _TRIALS, 1):
        simulator = Simulator(CAP.channels, CAP.rate_hz, seed)
        simulator.state = state
        with closing(Recorder(folder / f"trial{seed}.xdf", CAP)) as recorder:
            recorder.write(Chunk(simulator.generate(round(_TRIAL_S * CAP.rate_hz))))
        rows.append((recorder.path.name, state))
    (folder / "trials.csv").write_text("".join(map(csv_line, rows)), encoding="utf-8")
    train(Request(str(folder / "trials.csv"), ("de-lda-svm",)), folder / "cap.onnx")
    return folder / "cap.onnx"


def _record_clips(path: Path, minutes: float) -> None:
    """Record a simulated wearer whose state changes at each marker."""
    simulator = Simulator(CAP.channels, CAP.rate_hz)
    with closing(Recorder(path, CAP)) as recorder:
        for onset_s, state in zip(range(0, round(60 * minutes), _CLIP_S), cycle(STATES), strict=False):
            simulator.state = state
            recorder.write(Chunk(simulator.generate(round(_CLIP_S * CAP.rate_hz))))
            recorder.mark(Marker(onset_s, state))


def _record_predictions(path: Path, plain: Path, model: Model) -> None:
    """Copy a recording, with the predictions that serving it would have stored."""
    recording, predictor = open_recording(plain), Predictor(model)
    predictor.connect(CAP)
    with closing(Recorder(path, CAP)) as recorder:
        recorder.add_serving(Serving(model=describe_served(model)))
        for chunk in recording.chunks():
            recorder.write(chunk)
            for each in predictor.push(chunk):
                answer = each.label, each.probabilities, each.reason, dict[str, str](each.problems), each.bridged
                recorder.add_prediction(ServedPrediction(each.t, each.seq, each.t, *answer, predictor.earlier_scores))
        for marker in recording.markers:
            recorder.mark(marker)


def _cost(workbench: Workbench, *arguments: object) -> list[float]:
    """Run an ``emostream`` command, and return its CPU seconds and its peak resident megabytes."""
    command = [sys.executable, "-c", _COMMAND, *map(str, arguments)]
    try:
        ran = subprocess.run(
            command,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            cwd=workbench.folder,
            env=workbench.environment,
            timeout=_LONGEST_S,
        )
    except subprocess.TimeoutExpired:
        raise BenchError(f"{arguments[0]} took over {_LONGEST_S} s. Try on a quieter machine.") from None
    *said, costs = ran.stderr.decode(errors="replace").splitlines() or [""]
    if ran.returncode:
        raise BenchError(f"{arguments[0]} stopped: {said[-1] if said else costs}")
    return [float(word) for word in costs.split()]
