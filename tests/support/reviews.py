"""Recordings with made-up predictions, for which a report has known answers; and saving figures."""

import base64
import json
from contextlib import closing
from xml.etree import ElementTree

import numpy as np

from emostream.streaming.recordings.provenance import ServedModel, ServedPrediction, Serving
from emostream.streaming.recordings.recorder import Recorder
from emostream.streaming.signal import Chunk, Marker, SignalInfo

from .studies import INSIGHT, run, simulated


def served_model(classes=("calm", "stress"), name="me.onnx", above_chance=True, window_s=4.0):
    score = {"accuracy": 0.8125, "chance": 0.5, "above_chance": above_chance}
    verdict = f"The verdict on {name}."
    return ServedModel(name, f"hash of {name}", "auto", tuple(classes), INSIGHT, window_s, 0.25, score, verdict)


def record_served(path, markers, first_class, *, seconds=30, seed=0, wearer=None, models=None, samples=None, **named):
    """Record a session. `first_class(end_s)` gives the first class's probability, or a reason to withhold.

    `models` maps the time at which each model took over to that model.
    """
    models = models or {0.0: served_model()}
    with closing(Recorder(path, SignalInfo(128.0, INSIGHT), **named)) as recorder:
        recorder.write(Chunk(simulated("neutral", seed, seconds) if samples is None else samples))
        for marker in markers:
            recorder.mark(Marker(*marker))
        for seq, end_s in enumerate(np.arange(0, seconds + 0.1, 0.25).tolist()):
            if seq:
                classes, given = models[max(at for at in models if at < end_s)].classes, first_class(end_s)
                outcome = None, None, given
                if not isinstance(given, str):
                    by_class = {name: (1 - given) / (len(classes) - 1) for name in classes} | {classes[0]: given}
                    outcome = max(by_class, key=by_class.get), by_class, None
                recorder.add_prediction(ServedPrediction(end_s, seq, 1e9 + end_s, *outcome, {}, 0.0))
            if end_s in models:
                recorder.add_serving(Serving(end_s, wearer, models[end_s]))
    return path


def report_rows(*arguments):
    ran = run("report", *arguments, "--format", "json")
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


_CORNER_AND_COLOURS = """async (png) => {
  const image = Object.assign(new Image(), { src: `data:image/png;base64,${png}` });
  await image.decode();
  const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
  context.drawImage(image, 0, 0);
  const { data } = context.getImageData(0, 0, image.width, image.height);
  return [[...data.slice(0, 4)], new Set(new Uint32Array(data.buffer)).size];
}"""


def saved_figure(page, figure, name):
    """Save a figure both ways, check that the PNG is a drawing on white, and give the parsed SVG."""
    files = []
    for format in ("svg", "png"):
        with page.expect_download() as saving:
            figure.get_by_role("button", name=f"Save {format.upper()}").click()
        assert saving.value.suggested_filename == f"{name}.{format}"
        files.append(saving.value.path().read_bytes())
    corner, colours = page.evaluate(_CORNER_AND_COLOURS, base64.b64encode(files[1]).decode())
    assert corner == [255] * 4
    assert colours > 20
    return ElementTree.fromstring(files[0])
