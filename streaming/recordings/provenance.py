"""What a recording says about its own making: its name, its clock, who wore the headset, and what was served.

Each `position_s` is in seconds into the file, as a marker's onset is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..states import BaselineState, Reason


@dataclass(frozen=True)
class ServedModel:
    """The model that served, as far as a review needs it. `sha256` is of its file."""

    name: str
    sha256: str
    recipe: str
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    window_s: float
    hop_s: float
    score: dict[str, Any] | None
    verdict: str
    starter: bool = False


@dataclass(frozen=True)
class Serving:
    """The wearer, the model and the baseline for the windows that end after `position_s`, until the next `Serving`."""

    position_s: float = 0.0
    wearer: str | None = None
    model: ServedModel | None = None
    min_confidence: float = 0.0
    baseline_state: BaselineState = "unused"
    baseline: tuple[float, ...] | None = None
    """The wearer's mean features at rest, if they took a baseline."""


@dataclass(frozen=True, slots=True)
class ServedPrediction:
    """A prediction as subscribers got it. `position_s` is its window's end, and `time` the Unix time of sending."""

    position_s: float
    seq: int
    time: float
    label: str | None
    probabilities: dict[str, float] | None
    reason: Reason | None
    problems: dict[str, str]
    bridged: float
    earlier_scores: tuple[float, ...] | None = None
    """The weight, and then the mean, of the earlier scores that this window's were smoothed with."""


@dataclass(frozen=True)
class Stretch:
    """The start of unbroken signal: the first sample, or the first after a gap."""

    position_s: float
    time: float
    """The Unix time of that sample."""
    grid_shift_s: float = 0.0
    """The `Chunk.grid_shift_s` that puts a replay's windows where the served ones were."""


@dataclass(frozen=True)
class Provenance:
    """All that emostream's own recordings keep beside the signal. For any other file it is empty."""

    name: str = ""
    """What the user called the recording, if anything."""
    simulated: bool = False
    stretches: tuple[Stretch, ...] = ()
    servings: tuple[Serving, ...] = ()
    predictions: Sequence[ServedPrediction] = field(default=(), repr=False)
    """In order of position. Each is parsed when it is asked for, and a damaged one raises `RecordingError`."""

    @property
    def wearer(self) -> str | None:
        """Who wore the headset, if they were chosen. A change of wearer starts a new file."""
        return next((serving.wearer for serving in self.servings if serving.wearer is not None), None)

    @property
    def models(self) -> list[ServedModel]:
        """The models that served, each once, in order of first use."""
        return list({serving.model.sha256: serving.model for serving in self.servings if serving.model}.values())
