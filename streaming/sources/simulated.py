"""A simulated headset: ``simulated:MONTAGE?state=NAME&seed=N&placement=N&rate=HZ&cues=ignore``."""

from ..electrodes import parse_channels
from ..errors import MismatchError, OptionError
from ..signal import Chunk, Marker, SignalInfo
from .base import Source, SourceOptions, split_fields
from .pacing import Pacer
from .simulation import NAMED_STATES, STATES, Simulator

_STATE_S = 15.0


def make(address: str, options: SourceOptions) -> "SimulatedSource":
    """Create a source from the part of an address after ``simulated:``."""
    montage, fields = split_fields(address, "simulated", ("state", "seed", "placement", "rate", "cues"))
    channels = tuple(name for name in parse_channels(montage or "epoc", "--source simulated") if name)
    usual_rate_hz = options.overrides.rate_hz or (200.0 if montage.lower() == "seed62" else 128.0)
    state, cues = fields.get("state"), fields.get("cues", "follow")
    if state is not None and state.casefold() not in NAMED_STATES:
        raise OptionError(f"simulated:{address} names no state. Give one of {', '.join(NAMED_STATES)}.")
    if cues not in ("follow", "ignore"):
        raise OptionError(f"simulated:{address}: cues must be follow or ignore.")
    try:
        info = SignalInfo(float(fields.get("rate", usual_rate_hz)), channels)
        simulator = Simulator(channels, info.rate_hz, int(fields.get("seed", 0)), int(fields.get("placement", 0)))
    except ValueError:
        raise OptionError(
            f"simulated:{address}: rate must be a number, and seed and placement whole numbers from 0."
        ) from None
    except MismatchError as error:
        raise OptionError(f"simulated:{address}: {error}") from None
    return SimulatedSource(simulator, options.speed, state, follows_cues=cues == "follow")


class SimulatedSource(Source):
    """Streams a `Simulator`'s signal, with a marker at each change of state.

    It cycles through `STATES` unless it is given a state or a cue.
    """

    name = "simulated"
    live = False
    simulated = True

    def __init__(
        self, simulator: Simulator, speed: float = 1.0, state: str | None = None, *, follows_cues: bool = True
    ) -> None:
        self._simulator = simulator
        self.speed = speed
        self._usual_state = state if follows_cues else state or "neutral"
        self._follows_cues = follows_cues
        self._cue: str | None = None

    @property
    def is_due(self) -> bool:
        """Whether `read` would return samples without waiting. Ask only once the source is open."""
        return self._pacer.is_due

    def follow(self, label: str | None) -> None:
        """Simulate the state that a cue names, until None ends the cue. Any thread may call this."""
        if self._follows_cues:
            self._cue = label

    def open(self) -> SignalInfo:
        self._pacer = Pacer(self._simulator.rate_hz, self.speed)
        self._count = 0
        self._marked: str | None = None
        return SignalInfo(self._simulator.rate_hz, self._simulator.channels)

    def read(self) -> list[Chunk | Marker]:
        rate_hz = self._simulator.rate_hz
        period = round(_STATE_S * rate_hz)
        turn, into = divmod(self._count, period)
        count = self._pacer.release(min(round(rate_hz), period - into))
        if not count:
            return []
        state = self._simulator.state = self._cue or self._usual_state or STATES[turn % len(STATES)]
        items: list[Chunk | Marker] = [] if state == self._marked else [Marker(self._count / rate_hz, state)]
        self._marked = state
        self._count += count
        return [*items, Chunk(self._simulator.generate(count))]
