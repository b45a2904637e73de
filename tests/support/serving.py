"""Signals to send to a server, and what it should make of them."""

import json
import socket
from contextlib import closing, contextmanager

import numpy as np
import pytest
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from emostream.models.model import Model
from emostream.models.predictor import Predictor
from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.recordings.recorder import Recorder
from emostream.streaming.signal import Chunk, SignalInfo
from emostream.streaming.sources.simulation import Simulator
from support.file_formats import array_recording

from .senders import Sender, unique
from .service import TIMEOUT_S, running

EPOC = MONTAGES["epoc"]


def eeg(seconds, state="positive", rate_hz=128, channels=EPOC, seed=100):
    """In eighths of a microvolt, which survive float32."""
    simulator = Simulator(tuple(channels), rate_hz, seed)
    simulator.state = state
    return (simulator.generate(round(seconds * rate_hz)) * 8).round() / 8


def save(path, samples, rate_hz=128, channels=EPOC):
    with closing(Recorder(path, SignalInfo(rate_hz, tuple(channels)))) as recorder:
        recorder.write(Chunk(samples))
    return path


def offline(model, samples, **options):
    """What `predict` gives for these samples of an EPOC, as far as `assert_same` looks."""
    recording = array_recording(model, "test", SignalInfo(128.0, EPOC), samples)
    return [
        {"t": each.t, "reason": each.reason, "probabilities": each.probabilities}
        for each in Predictor(Model(model), **options).replay(recording)
    ]


def assert_same(served, expected, tolerance=1e-3):
    assert [(each["t"], each["reason"]) for each in served] == [(each["t"], each["reason"]) for each in expected]
    assert any(each["probabilities"] for each in expected)
    for one, other in zip(served, expected, strict=True):
        assert one["probabilities"] == pytest.approx(other["probabilities"], abs=tolerance)


def predictions_until(subscriber, t):
    messages = subscriber.until(lambda message: message["type"] == "prediction" and message["t"] >= t)
    return [message for message in messages if message["type"] == "prediction"]


@contextmanager
def serving(folder, sources, *arguments, **options):
    """A server with a [[source]] for each name in `sources`. One with no source waits for a `headset`."""
    prefix, lines = unique(), []
    for name, settings in sources.items():
        table = {"name": name, "source": f"lsl:{prefix}-{name}"} | settings
        lines += [
            "[[source]]",
            *(f"{key} = {json.dumps(value, default=str, ensure_ascii=False)}" for key, value in table.items()),
        ]
    (folder / "serve.toml").write_text("\n".join(lines), "utf-8")
    with running("serve", "--config", "serve.toml", *arguments, folder=folder, **options) as server:
        server.lsl_name = lambda name: f"{prefix}-{name}"
        yield server


@contextmanager
def headset(server, name, channels=EPOC, rate_hz=128, kind=Sender):
    """A sender that the server's stream of this name has connected to."""
    with kind(list(channels), rate_hz, name=server.lsl_name(name)) as sender:
        sender.wait_for_consumer()
        yield sender


@contextmanager
def unread_subscriber(server, query):
    """Subscribes and reads nothing. Gives a function that yields the messages, until the connection ends."""
    protocol = ClientProtocol(parse_uri(f"ws://127.0.0.1:{server.port}/ws?{query}"), max_size=None)
    protocol.send_request(protocol.connect())

    def messages():
        while received := connection.recv(2**16):
            protocol.receive_data(received)
            frames = (event for event in protocol.events_received() if getattr(event, "opcode", None) == 1)
            yield from (json.loads(bytes(frame.data)) for frame in frames)

    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        connection.settimeout(TIMEOUT_S)
        connection.connect(("127.0.0.1", server.port))
        connection.sendall(b"".join(protocol.data_to_send()))
        yield messages


def missing_numbers(predictions):
    numbers = np.array([each["seq"] for each in predictions])
    assert (np.diff(numbers) > 0).all()
    return int(numbers[-1] + 1 - len(numbers))
