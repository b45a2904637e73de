"""What a source of samples does."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from ..hints import Hints
from ..signal import Chunk, Marker, SignalInfo


@dataclass(frozen=True)
class SourceOptions:
    hints: Hints = field(default_factory=Hints)
    speed: float = 1.0
    """For a recording or a simulation; 0 is as fast as possible."""
    loop: bool = False


class Source(ABC):
    """Making one checks its address and does not wait for a device. One thread then opens, reads and closes it."""

    name: str
    """What to call the stream if the user gave no name."""
    live: bool
    """Whether samples come whether or not we are ready for them. A recording or a simulation waits."""
    simulated: bool = False

    @abstractmethod
    def open(self) -> SignalInfo:
        """Connect, or raise `SourceAbsent` or another `EmostreamError`. May be called again after `close`."""

    @abstractmethod
    def read(self) -> list[Chunk | Marker] | None:
        """What has arrived, waiting up to a quarter of a second for something. None at the end of a recording.

        A marker's onset counts from the first sample after `open`. Raises `SourceAbsent` if the sender has gone.
        """

    def close(self) -> None:  # noqa: B027 (not every source holds something)
        """Let go of the device."""
