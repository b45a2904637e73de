"""Finds the EEG in an LSL stream from its description, which an XDF file stores too."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..electrodes import electrode
from ..errors import MismatchError
from ..signal import MIN_RATE_HZ, Floats, SignalInfo
from .eeg_columns import EegColumns, choose_columns
from .markers import biosemi_codes
from .overrides import SignalOverrides
from .roles import counter_column, event_columns, interpolated_column
from .units import microvolts_per

_EEG_TYPES = ("eeg", "exg")
_EVENT_TYPES = ("trigger", "stim", "marker", "markers")
_OTHER_TYPES = re.compile(
    r"quality|motion|power|metric|fft|spectr|impedance|marker|emotion|acc|gyro|ppg|telemetry", re.IGNORECASE
)
_EMOTIV_DERIVED_NAMES = re.compile(r"-((Contact|EEG).Quality|Motion|Band.Power|Performance.Metrics)\b")
_UNICORN_RATE_HZ = 250
_UNICORN_LABELS = (
    *(f"EEG {number}" for number in range(1, 9)), *["Accelerometer"] * 3, *["Gyroscope"] * 3,
    "Battery", "Counter", "Validation",
)  # fmt: skip
_OPENBCI_FFT_BINS = 125
_OPENBCI_CHANNEL_COUNTS = (4, 8, 16)


@dataclass(frozen=True)
class StreamDescription:
    """The metadata of an LSL stream: its name, type, rate and columns."""

    name: str
    type: str
    rate_hz: float
    """As declared; 0 for an irregular stream."""
    channel_count: int
    is_integer: bool
    desc: Element | None = None

    @classmethod
    def from_xml(cls, info: Element) -> "StreamDescription":
        """Build a description from the ``<info>`` element of a stream."""
        return cls(
            name=info.findtext("name", ""),
            type=info.findtext("type", ""),
            rate_hz=float(info.findtext("nominal_srate") or 0),
            channel_count=int(info.findtext("channel_count") or 0),
            is_integer=info.findtext("channel_format", "").startswith("int"),
            desc=info.find("desc"),
        )

    @cached_property
    def labels(self) -> list[str]:
        """Each column's label, or ``""``."""
        return self.column_values("label", "name")

    @property
    def from_emostream(self) -> bool:
        """Whether emostream published or recorded the stream."""
        return self.desc is not None and self.desc.find("emostream") is not None

    @property
    def is_raw_eeg(self) -> bool:
        """Whether the stream has the type EEG or ExG, and is not a derived stream that a vendor also calls EEG."""
        return self.type.strip().lower() in _EEG_TYPES and not self.is_other_signal

    @property
    def has_eeg_columns(self) -> bool:
        """Whether a stream of an unfamiliar type holds EEG, to judge by its columns."""
        kinds = [kind.lower() for kind in self.column_values("type")]
        has_eeg = "eeg" in kinds or 2 * sum(electrode(label) is not None for label in self.labels) >= len(kinds) > 0
        return (has_eeg or self.is_unicorn) and not self.is_other_signal

    @property
    def is_unicorn(self) -> bool:
        """Whether the stream is g.tec's UnicornLSL with all signals in one, which describes none of its columns."""
        is_named_so = self.type == "Data" or self.name.lower().startswith(("un-", "unicorn"))
        has_its_shape = (self.channel_count, self.rate_hz) == (len(_UNICORN_LABELS), _UNICORN_RATE_HZ)
        return is_named_so and has_its_shape and not any(self.labels)

    @property
    def is_other_signal(self) -> bool:
        """Whether the stream's type, name, low rate or number of columns shows that it is not raw EEG.

        For an unfamiliar type, both this and `is_raw_eeg` are false.
        """
        derived = _EMOTIV_DERIVED_NAMES.search(self.name) and not self.from_emostream
        slow = 0 < self.rate_hz < MIN_RATE_HZ
        return bool(_OTHER_TYPES.search(self.type) or derived or slow or self.looks_like_openbci_summary)

    @property
    def looks_like_openbci_summary(self) -> bool:
        """Whether the stream's number of columns suggests the OpenBCI GUI's spectra or band powers.

        These differ from the GUI's raw signal only in their number of columns.
        """
        if any(self.labels):
            return False
        from_gui = self.name.lower().startswith("obci")
        return self.channel_count == _OPENBCI_FFT_BINS or (
            from_gui and self.channel_count not in _OPENBCI_CHANNEL_COUNTS
        )

    def column_values(self, *tags: str) -> list[str]:
        """Return, for each column, the text of the first of these XML tags that it has, or ``""``."""
        channels = [] if self.desc is None else self.desc.findall("channels/channel") or self.desc.findall("channel")
        values = []
        for channel in channels[: self.channel_count]:
            texts = {child.tag.lower(): (child.text or "").strip() for child in channel}
            values.append(next((texts[tag] for tag in tags if texts.get(tag)), ""))
        return values + [""] * (self.channel_count - len(values))


@dataclass(frozen=True)
class ColumnLayout:
    """Which columns of a stream or a board hold the EEG, the counter and the events, and how the EEG is scaled."""

    columns: EegColumns
    scale_uv: Floats
    """Microvolts per value sent, for each EEG column."""
    counter_column: int | None = None
    interpolated_column: int | None = None
    """The column that is not 0 where the sender interpolated a lost sample."""
    event_columns: tuple[int, ...] = ()
    unit_uv: float | None = 1.0
    """Microvolts per unit, as the user or the sender states it. None if microvolts are only assumed."""

    def eeg(self, rows: np.ndarray) -> Floats:
        """Return the EEG in ``(samples, columns)`` rows as ``(samples, channels)``, in microvolts."""
        with np.errstate(all="ignore"):
            return np.multiply(rows.take(self.columns.indices, axis=1), self.scale_uv, dtype=np.float64)

    def event_codes(self, rows: np.ndarray, column: int) -> Floats:
        """Return the codes in one of the `event_columns` of these rows."""
        is_biosemi = self.columns.labels[column : column + 1] == ("Trig1",)
        return biosemi_codes(rows[:, column]) if is_biosemi else rows[:, column].astype(np.float64)


def eeg_layout(
    description: StreamDescription, overrides: SignalOverrides, blocks: Iterable[Floats] = ()
) -> ColumnLayout:
    """Choose a stream's EEG columns and their scale. Errors begin "it ...", for the caller to name the stream.

    `blocks` are the stream's rows, for `choose_columns`.
    """
    labels = description.labels
    types = [kind.lower() for kind in description.column_values("type")]
    events = [index for index, kind in enumerate(types) if kind in _EVENT_TYPES]
    candidates = [index for index, kind in enumerate(types) if kind in ("", *_EEG_TYPES)]
    resolution = _neuroscan_resolution(description)
    if resolution and not any(labels) and description.channel_count > 1:
        events = [description.channel_count - 1]
        candidates = list(range(description.channel_count - 1))
    elif description.is_unicorn:
        labels, overrides = _UNICORN_LABELS, replace(overrides, channels=overrides.channels or "unicorn")

    if description.from_emostream and not overrides.channels and _is_unnamed(description):
        columns = EegColumns(tuple(range(len(labels))), tuple(labels), False, tuple(labels))
    else:
        columns = choose_columns(labels, overrides, candidates or None, () if description.from_emostream else blocks)

    units = [
        overrides.scale_uv or _microvolts_per_lsl_unit(unit) for unit in description.column_values("unit", "units")
    ]
    # A float stream may carry the factor too, but there it has been applied.
    factors = [
        (_parse_positive(text) or resolution) if description.is_integer else 1.0
        for text in description.column_values("scalingfactor", "scaling_factor", "resolution")
    ]
    if any(units[index] is None and factors[index] is None for index in columns.indices):
        raise MismatchError(
            "it sends whole numbers with no unit or scale, so they may be amplifier counts. "
            "Have the sender give microvolts, or give --unit uV if it does."
        )
    stated = [units[index] for index in columns.indices]
    return ColumnLayout(
        columns=columns,
        scale_uv=np.array([(units[index] or 1.0) * (factors[index] or 1.0) for index in columns.indices]),
        counter_column=counter_column(columns.labels),
        interpolated_column=interpolated_column(columns.labels),
        event_columns=tuple(sorted({*events, *event_columns(columns.labels)} - set(columns.indices))),
        unit_uv=stated[0] if all(stated) else 1.0 if description.is_integer else None,
    )


def build_stream_desc(info: SignalInfo, unit: str = "microvolts", kind: str = "EEG", **fields: str) -> Element:
    """Build the ``<desc>`` element for a stream that emostream publishes or records.

    `fields` go in its ``<emostream>`` element, where ``format`` is 1 unless it is among them.
    """
    desc = Element("desc")
    channels = ElementTree.SubElement(desc, "channels")
    for name in info.channels:
        channel = ElementTree.SubElement(channels, "channel")
        for tag, text in (("label", printable(name)), ("unit", unit), ("type", kind)):
            ElementTree.SubElement(channel, tag).text = text
    own = ElementTree.SubElement(desc, "emostream")
    for tag, text in ({"format": "1"} | fields).items():
        ElementTree.SubElement(own, tag).text = printable(text)
    if not info.named:
        ElementTree.SubElement(own, "named").text = "false"
    return desc


def printable(text: str) -> str:
    """Replace unprintable characters with ``?``, because XML cannot hold them and terminals act on them."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _is_unnamed(description: StreamDescription) -> bool:
    """Return whether emostream marked the stream's labels as stand-ins, and not electrodes."""
    return description.desc is not None and description.desc.findtext("emostream/named") == "false"


def _neuroscan_resolution(description: StreamDescription) -> float | None:
    """Return the microvolts per count that Neuroscan's LSL connector declares, or None."""
    if description.desc is None:
        return None
    return _parse_positive(description.desc.findtext("settings/Resolusion", ""))  # The connector's own spelling.


def _microvolts_per_lsl_unit(unit: str) -> float | None:
    """Return the microvolts per unit that an LSL channel declares, or None if the unit is not a voltage."""
    # MNE-LSL writes the unit as a power of ten of a volt.
    return 10.0 ** (int(unit) + 6) if unit in ("0", "-3", "-6", "-9") else microvolts_per(unit)


def _parse_positive(text: str) -> float | None:
    """Parse a positive, finite number with either decimal mark. Return None for anything else."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if 0 < value < math.inf else None
