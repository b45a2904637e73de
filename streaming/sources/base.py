"""The base class of sources, their options, and the parsing of an address's fields."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from urllib.parse import unquote

from ..columns.overrides import SignalOverrides
from ..errors import OptionError
from ..signal import Chunk, Marker, SignalInfo


@dataclass(frozen=True)
class SourceOptions:
    """The user's settings for opening a source.

    Parameters
    ----------
    overrides : SignalOverrides
        The channels, rate and unit to use in place of what the source declares.
    speed : float
        The pace of a recording or a simulation, as a multiple of real time. 0 is as fast as possible.
    loop : bool
        Whether a recording starts again at its end.
    served : bool
        Whether the source runs behind the server, whose WebSocket can bring it samples.
    """

    overrides: SignalOverrides = field(default_factory=SignalOverrides)
    speed: float = 1.0
    loop: bool = False
    served: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.speed < float("inf"):
            raise OptionError(f"--speed must be a positive number, or 0 for as fast as possible, not {self.speed:g}.")


class Source(ABC):
    """Base class of a source of EEG samples, such as a headset, a recording or a simulation.

    A subclass sets `name` and `live`, and implements `open` and `read`. Its constructor checks the address, and does
    not wait for a device. It is then called to `open`, to `read` repeatedly and to `close`, and again after a
    failure. The calls never overlap, but may come from different threads.

    Attributes
    ----------
    name : str
        The stream's name if the user gave none.
    live : bool
        Whether samples arrive even when the reader is not ready for them. A recording or a simulation waits.
    seekable : bool
        Whether `read` may return more after it has returned None, because the user has gone back.
    simulated : bool
        Whether the signal is synthetic.
    warning : str
        What looks wrong with this connection's signal, and the remedy, for the stream's status. Empty if nothing does.
    rate_confirmed : bool
        Whether the samples themselves confirm the declared rate, so that arriving at another pace is not an error.
    """

    name: str
    live: bool
    seekable: bool = False
    simulated: bool = False
    warning: str = ""
    rate_confirmed: bool = False

    @abstractmethod
    def open(self) -> SignalInfo:
        """Connect, and return the signal's channels and rate. It may be called again after `close`.

        Returns
        -------
        SignalInfo
            The names of the EEG channels, in the order of the columns that `read` returns, and the rate in Hz.

        Raises
        ------
        SourceAbsent
            If the device is not there yet.
        EmostreamError
            If it is there and cannot be used.
        """

    @abstractmethod
    def read(self) -> list[Chunk | Marker] | None:
        """Return the samples and markers that have arrived, waiting up to a quarter of a second for some.

        A device may take up to two seconds, while it finds out whether late samples follow a loss.

        Returns
        -------
        list of Chunk and Marker, or None
            Each `Chunk.samples` is ``(samples, channels)``, float64, in microvolts, with NaN for a lost value. Each
            `Marker.onset_s` is in seconds from the first sample after `open`. The list is empty if nothing arrived.
            None is the end of a recording.

        Raises
        ------
        SourceAbsent
            If the sender has gone.
        """

    def check(self, silent_s: float) -> None:  # noqa: B027 (waiting is a fair default)
        """Check on a silent live source, and raise `SourceAbsent` if reconnecting may help.

        Parameters
        ----------
        silent_s : float
            Seconds since the last sample. The call is repeated every second while the silence lasts.
        """

    def follow(self, label: str | None) -> None:  # noqa: B027 (a real wearer reads the cue)
        """Tell the source which class a calibration is cueing, so that a simulation can act it out.

        Parameters
        ----------
        label : str or None
            The class, or None when the cue ends. Any thread may make this call.
        """

    def close(self) -> None:  # noqa: B027 (not every source holds something)
        """Release the device. It is called after every `open`, even one that failed."""

    def release(self) -> None:  # noqa: B027 (few sources hold something between connections)
        """Release what the constructor took, such as a port. It is called once, after the last `close`."""


def split_fields(address: str, kind: str, known: Collection[str]) -> tuple[str, dict[str, str]]:
    """Split ``WHAT?field=value&field=value`` into ``WHAT`` and its fields, each of which must be `known`."""
    what, _, query = address.partition("?")
    fields = {}
    for pair in filter(None, query.split("&")):
        key, equals, value = pair.partition("=")
        if key not in known or not equals:
            raise OptionError(
                f"{kind}:{what} does not take {pair!r}. Give FIELD=VALUE, where FIELD is one of {', '.join(known)}."
            )
        fields[key] = unquote(value)
    return what, fields
