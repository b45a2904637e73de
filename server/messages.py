"""The messages that subscribers get. The JSON Schema is generated from these types."""

import json
from typing import Literal, NotRequired

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from ..models.score import Score
from ..streaming.states import BaselineState, Reason, State

PROTOCOL = 1
DEFAULT_TYPES = frozenset({"prediction", "status"})
MEASUREMENTS = frozenset({"quality", "bands", "samples"})
TYPES = DEFAULT_TYPES | MEASUREMENTS | {"change", "marker", "calibration"}
DEFAULT_HOLD_S, DEFAULT_HYSTERESIS = 2.0, 0.1
"""For how long, and by how much probability, a new label leads before a `Change` is sent."""

Phase = Literal["contact", "prepare", "trial", "fitting", "done", "stopped", "failed"]
Answer = Literal["felt", "repeat", "drop"]
ChangeReason = Literal[Reason, "no_signal", "new_model"]


class ModelInfo(TypedDict):
    """A stream's model. `window` and `hop` are in seconds, and `verdict` is its score in plain words."""

    name: str
    recipe: str
    channels: list[str]
    window: float
    hop: float
    verdict: str
    baseline: BaselineState
    starter: NotRequired[bool]


class Playback(TypedDict):
    """Where a replay is: at `position` of the file's `seconds`. A `speed` of 0 is as fast as possible."""

    position: float
    seconds: float
    speed: float
    paused: bool


class StreamInfo(TypedDict):
    """A stream as it is now. `rate` and `channels` are the source's; `recording` names the file being written.

    `loss` is the share of samples lost in the last minute, and `wearer` is who has been chosen as wearing the headset.
    `recording_name` is what the user called the recording, and `recording_start` the `t` of its first sample.
    `playback` is null unless the stream is a replay. Only a box of an earlier release leaves these out.

    A replay that was started from the library has the recording's id in `replay_of`, and is `removed` in its last
    status.
    """

    stream: str
    state: State
    detail: str
    rate: float | None
    channels: list[str]
    classes: list[str]
    score: Score | None
    model: ModelInfo | None
    simulated: bool
    recording: str | None
    skipped: int
    loss: NotRequired[float]
    wearer: NotRequired[str | None]
    recording_name: NotRequired[str | None]
    recording_start: NotRequired[float | None]
    playback: NotRequired[Playback | None]
    replay_of: NotRequired[str]
    removed: NotRequired[bool]


class Hello(TypedDict):
    """The first message on every connection. `controls` is false from a gateway, and for the read token."""

    type: Literal["hello"]
    protocol: int
    controls: bool
    streams: list[StreamInfo]


class Status(StreamInfo):
    """A stream's state, sent whenever anything about the stream changes."""

    type: Literal["status"]


class Prediction(TypedDict):
    """One window's label, or the reason why it is withheld. `problems` says what is wrong with each bad channel.

    `bridged` is the share of its values that were filled in. Only a box of an earlier release leaves it out.
    `position` is the window's end in seconds into the file that is replayed, and `recording_t` in the file that is
    being recorded.
    """

    type: Literal["prediction"]
    stream: str
    seq: int
    t: float
    time: float
    label: str | None
    probabilities: dict[str, float] | None
    reason: Reason | None
    bad_channels: list[str]
    bridged: NotRequired[float]
    problems: NotRequired[dict[str, str]]
    lsl_time: NotRequired[float]
    position: NotRequired[float]
    recording_t: NotRequired[float]


class Change(TypedDict):
    """A label that has changed from `previous` and held, as of the prediction `seq`.

    `label` is null, with a `reason`, once predictions have been withheld for some seconds, the signal has stopped, or
    the model or the wearer has changed. A new subscriber gets each stream's latest change after the hello.
    """

    type: Literal["change"]
    stream: str
    seq: int
    t: float
    time: float
    label: str | None
    previous: str | None
    probabilities: dict[str, float] | None
    reason: ChangeReason | None


class ChannelQuality(TypedDict):
    """One channel's quality. `contact` is the device's own figure, from 0 to 1, where it has one."""

    ok: bool
    problem: str | None
    sd_uv: float
    mains_uv: float
    contact: float | None


class Quality(TypedDict):
    """The quality of each channel over the last window."""

    type: Literal["quality"]
    stream: str
    t: float
    channels: dict[str, ChannelQuality]
    bad_channels: list[str]


class Bands(TypedDict):
    """DE in nats by band and channel. `asymmetry` is ln(right alpha power) minus ln(left), on `asymmetry_pair`.

    `bad_channels`, `position` and `recording_t` are as in a prediction.
    """

    type: Literal["bands"]
    stream: str
    t: float
    de: dict[str, dict[str, float]]
    asymmetry: float | None
    asymmetry_pair: list[str] | None
    bad_channels: NotRequired[list[str]]
    position: NotRequired[float]
    recording_t: NotRequired[float]


class Samples(TypedDict):
    """The signal up to `t`, without offset and mains, as ``(samples, channels)`` in microvolts."""

    type: Literal["samples"]
    stream: str
    t: float
    rate: float
    channels: list[str]
    samples: list[list[float]]


class Marker(TypedDict):
    """A labelled moment, or a stretch of `duration` seconds. `position` and `recording_t` are as in a prediction."""

    type: Literal["marker"]
    stream: str
    t: float
    time: float
    label: str
    duration: float
    position: NotRequired[float]
    recording_t: NotRequired[float]


class Tally(TypedDict):
    """How a wearer's earlier model did on fresh trials. `accuracy` is among the windows that it answered."""

    accuracy: float
    chance: float
    trials: int
    verdict: str


class CalibrationResult(TypedDict):
    """What a calibration produced. `model` is the path at which the server saved the model."""

    model: str
    score: Score | None
    verdict: str
    advice: list[str]
    earlier_model: NotRequired[Tally | None]


class Calibration(TypedDict):
    """A calibration's state. `remaining` and `seconds` are of this phase, and `prompt` is the sum to work out.

    `warning` says that there are too few trials to beat chance, and `note` why a wearer's earlier trials are not all
    built on. While there is a `question`, the calibration waits for its answer.
    """

    type: Literal["calibration"]
    stream: str
    phase: Phase
    protocol: str
    trial: int
    trials: int
    label: str | None
    cue: str | None
    prompt: str | None
    media: str | None
    remaining: float
    seconds: float
    problems: dict[str, str]
    detail: str
    result: CalibrationResult | None
    wearer: NotRequired[str | None]
    top_up: NotRequired[bool]
    warning: NotRequired[str]
    note: NotRequired[str]
    question: NotRequired[str | None]


StreamMessage = Status | Prediction | Change | Quality | Bands | Samples | Marker | Calibration
Message = Hello | StreamMessage

encode = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":")).encode
