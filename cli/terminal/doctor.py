"""Checks this machine's set-up for headsets."""

import platform
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from ...streaming.columns.boards import BrainFlowUnbuilt
from ...streaming.errors import EmostreamError, SourceError
from ...streaming.sources import make_source, remedies
from ...streaming.sources.lsl.config import configure_lsl, user_config_file
from ...streaming.sources.lsl.streams import Inlet, find_streams, streams_named

_WAIT_S = 10.0
_IMPORT_WAIT_S = 120.0


@dataclass(frozen=True)
class Finding:
    """The result of one check, printed as one line. Any finding of level "problem" makes `doctor` exit with 1."""

    topic: str
    level: Literal["ok", "note", "problem"]
    text: str


def diagnose() -> Iterator[Finding]:
    """Check everything that serving a headset needs, and yield the findings.

    No traffic leaves this machine unless LSL is configured to search the network.
    """
    yield Finding("Python", "ok", f"{platform.python_version()} on {platform.system()} {platform.machine()}")
    checks: dict[str, Callable[[], Iterator[Finding]]] = {
        "Libraries": _check_libraries,
        "LSL": _check_lsl,
        "BrainFlow": _check_brainflow,
        "Serial ports": _check_serial_ports,
    }
    for topic, check in checks.items():
        try:
            yield from check()
        except BrainFlowUnbuilt as error:  # Every install on ARM starts so, and other headsets work.
            yield Finding(topic, "note", str(error))
        except EmostreamError as error:
            yield Finding(topic, "problem", str(error))
    yield Finding("Emotiv", "note", remedies.EMOTIV_LICENCE)
    yield Finding("Bluetooth", "note", remedies.MACOS_BLUETOOTH)


def _check_libraries() -> Iterator[Finding]:
    """Check that Numba and ONNX Runtime can be imported."""
    # In a process of its own, because a library built for another processor crashes rather than raises.
    command = [sys.executable, "-c", "import numba, onnxruntime"]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_IMPORT_WAIT_S)
    if result.returncode:
        cause = result.stderr.strip().rpartition("\n")[2] or f"exit status {result.returncode}"
        raise SourceError(f"Numba or ONNX Runtime does not load ({cause}). Install emostream in a new environment.")
    yield Finding("Libraries", "ok", "Numba and ONNX Runtime load.")


def _check_lsl() -> Iterator[Finding]:
    """Send a sample through a test LSL stream on this machine, and list the EEG streams in reach."""
    pylsl = configure_lsl()
    name = f"emostream-doctor-{uuid.uuid4().hex[:8]}"
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Test", 1, 0, "float32", name))
    streams = find_streams()
    if not streams_named(streams, name):
        streams = find_streams(3.0)
    if not streams_named(streams, name):
        raise SourceError(
            "a test stream on this machine was not found. Let UDP and TCP ports 16571 to 16604 through the firewall."
        )
    inlet = Inlet(streams_named(streams, name)[0])
    inlet.subscribe()
    # The inlet is open before the outlet counts it as a consumer, and a sample pushed in between goes to nobody.
    outlet.wait_for_consumers(_WAIT_S)
    outlet.push_sample([1.0])
    if not len(inlet.pull(_WAIT_S)[1]):
        raise SourceError("a test stream on this machine sent nothing. Let TCP ports 16572 to 16604 through.")
    del inlet
    major, minor = divmod(pylsl.library_version(), 100)
    config_file = user_config_file()
    set_up_by = f", set up by {config_file}" if config_file else ""
    yield Finding("LSL", "ok", f"liblsl {major}.{minor} carries a test stream{set_up_by}.")
    if eeg := [stream for stream in streams if stream.is_eeg()]:
        yield Finding("LSL streams", "ok", "EEG in reach: " + ", ".join(stream.address(eeg) for stream in eeg))
    else:
        yield Finding("LSL streams", "note", "No EEG stream is in reach. Start the headset's LSL sender.")
    yield Finding("LSL streams", "note", remedies.OTHER_COMPUTER)


def _check_brainflow() -> Iterator[Finding]:
    """Check that BrainFlow's synthetic board delivers samples."""
    source = make_source("brainflow:synthetic")
    deadline = time.monotonic() + _WAIT_S
    try:
        source.open()
        while not source.read():
            if time.monotonic() > deadline:
                raise SourceError("its synthetic board sends nothing. Install brainflow again.")
    finally:
        source.close()
    yield Finding("BrainFlow", "ok", "Its synthetic board sends samples.")


def _check_serial_ports() -> Iterator[Finding]:
    """Check the permissions and the latency timer of each serial port."""
    ports = remedies.serial_ports()
    for port in ports:
        if refusal := remedies.port_access_problem(port):
            yield Finding("Serial ports", "problem", refusal)
        elif delay := remedies.port_latency_warning(port):
            yield Finding("Serial ports", "note", delay)
        else:
            yield Finding("Serial ports", "ok", f"{port} can be used.")
    if not ports and sys.platform == "win32":
        yield Finding("Serial ports", "note", "Device Manager shows a dongle's port, such as COM3.")
    elif not ports:
        advice = f"None is plugged in; only boards with a dongle need one. {remedies.LINUX_PORT} {remedies.MACOS_PORT}"
        yield Finding("Serial ports", "note", advice)
