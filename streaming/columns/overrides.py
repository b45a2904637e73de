"""The rate, unit, board and channel names that a user states for a file or stream."""

from dataclasses import dataclass

from ..electrodes import parse_channels
from ..errors import OptionError
from ..signal import MAX_RATE_HZ, MIN_RATE_HZ
from .units import microvolts_per


@dataclass(frozen=True)
class SignalOverrides:
    """What the user states about a signal. Each value overrides what the file or stream declares.

    These are the options ``--rate``, ``--unit``, ``--board`` and ``--channels``. None leaves the value to the signal.

    Parameters
    ----------
    rate_hz : float or None
        The sampling rate in Hz, from 16 to 50,000. It replaces the declared rate, and nothing is resampled.
    unit : str or None
        The unit of the stored values: ``"nV"``, ``"uV"``, ``"mV"`` or ``"V"``. They are converted to microvolts.
    board : str or None
        The BrainFlow board that wrote a file with no column names, such as ``"cyton"``.
    channels : str or None
        The electrodes in column order, such as ``"AF3,F7,-,F3"``, where ``-`` skips a column. A montage such as
        ``"epoc"`` stands for its electrodes.
    stream : str or None
        The name, source id or number of the stream to read from an XDF file. It is given after the file's path.

    Raises
    ------
    OptionError
        If the rate, the unit or the channels are not valid. The board is checked when it is used.
    """

    rate_hz: float | None = None
    unit: str | None = None
    board: str | None = None
    channels: str | None = None
    stream: str | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise OptionError(f"--rate must be from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, not {self.rate_hz:g}.")
        if self.unit is not None and microvolts_per(self.unit) is None:
            raise OptionError(f"--unit must be nV, uV, mV or V, not {self.unit!r}.")
        if self.channels is not None:
            parse_channels(self.channels, "--channels")

    @property
    def scale_uv(self) -> float | None:
        """Microvolts per stored unit, if the user gave a unit."""
        return None if self.unit is None else microvolts_per(self.unit)
