"""Converts predictions and markers to messages and to rows of CSV."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence

from ...models.predictor import Prediction
from ...streaming.files.tables import csv_line
from ...streaming.recordings.recording import Recording
from ...streaming.signal import Marker
from .. import messages


def prediction_message(stream: str, prediction: Prediction, position_s: float | None = None) -> messages.Prediction:
    """Return a prediction as the message that subscribers get, stamped with the present time.

    `position_s` is the end of its window in the file that is replayed.
    """
    message: messages.Prediction = {
        "type": "prediction",
        "stream": stream,
        "seq": prediction.seq,
        "t": prediction.t,
        "time": time.time(),
        "label": prediction.label,
        "probabilities": prediction.probabilities,
        "reason": prediction.reason,
        "bad_channels": list(prediction.problems),
        "bridged": prediction.bridged,
    }
    if prediction.problems:
        message["problems"] = dict(prediction.problems)
    if prediction.lsl_time is not None and math.isfinite(prediction.lsl_time):
        message["lsl_time"] = prediction.lsl_time
    if position_s is not None:
        message["position"] = round(position_s, 9)
    return message


def marker_message(stream: str, marker: Marker) -> messages.Marker:
    """Return a marker as the message that subscribers get, stamped with the present time."""
    message = messages.Marker(
        type="marker", stream=stream, t=marker.onset_s, time=time.time(), label=marker.label, duration=marker.duration_s
    )
    if marker.position_s is not None:
        message["position"] = marker.position_s
    return message


def add_file_places(
    message: messages.Prediction | messages.Bands | messages.Marker,
    position_shift_s: float | None,
    recording_start_s: float | None,
) -> None:
    """Add a message's place in the file that is replayed and in the one that is recorded, if there are such files."""
    if position_shift_s is not None:
        message.setdefault("position", round(max(message["t"] + position_shift_s, 0.0), 9))
    if recording_start_s is not None:
        message["recording_t"] = round(max(message["t"] - recording_start_s, 0.0), 9)


def marker_messages(stream: str, recording: Recording) -> Iterator[messages.Marker]:
    """Yield a recording's markers as a replay from its start would send them."""
    for marker in recording.markers:
        t = recording.time_at(marker.onset_s)
        yield marker_message(stream, Marker(t, marker.label, marker.duration_s, marker.onset_s))


def csv_lines(
    classes: Sequence[str], sent: Iterable[messages.Prediction | messages.Marker], *, with_markers: bool = False
) -> Iterator[str]:
    """Yield a CSV header and a row for each message, with a column for each class's probability.

    `with_markers` adds a last column for a marker's label. Its row has no other value but its stream and times.
    """
    fields = ("stream", "seq", "t", "time", "label", "reason")
    header = [*fields, "bad_channels", *(f"probability.{label}" for label in classes), *["marker"] * with_markers]
    for number, message in enumerate(sent):
        if not number:  # Not sooner, so that a file that is refused prints nothing.
            yield csv_line(header)
        if message["type"] == "marker":
            cells = {
                "stream": message["stream"],
                "t": message["t"],
                "time": message["time"],
                "marker": message["label"],
            }
        else:
            cells = {f"probability.{label}": share for label, share in (message["probabilities"] or {}).items()}
            cells |= {field: message[field] for field in fields} | {"bad_channels": " ".join(message["bad_channels"])}
        yield csv_line(map(cells.get, header))
