"""Loads the four formats whose readers in MNE 1.13 misread, crash or hang on ordinary files."""

import re
import struct
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from statistics import mode
from typing import Any
from urllib.parse import unquote

import mne
import numpy as np

from ....electrodes import electrode
from ....errors import RecordingError
from .corrected import CUT_SAMPLE, Opened

_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_GDF_TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<i8", 8: "<u8", 16: "<f4", 17: "<f8"}
_GDF_NEW_SEGMENT, _GDF_END = 0x7FFE, 0x8000  # An event ends at its code plus the second.
_BCI2000_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}


def open_ant(path: Path) -> Opened:
    """Load an ANT Neuro file whole, with ANT's library. MNE's use of that crashes if the file names no patient."""
    from antio import parser, read_cnt

    if np.fromfile(path, "<u4", 2)[1] + 8 > path.stat().st_size:
        raise ValueError("it is shorter than its header states")  # The library would hang.
    file = read_cnt(path)
    names, units, *_ = parser.read_info(file, encoding="latin-1")
    starts, lengths, labels, _, outages = parser.read_triggers(file)
    raw = mne.io.RawArray(parser.read_data(file), mne.create_info(names, rate_hz := file.get_sample_frequency(), "eeg"))
    raw.annotations.append(np.divide(starts, rate_hz), np.divide(lengths, rate_hz), labels)
    for sample in (*outages["start"], *outages["stop"]):
        raw.annotations.append(sample / rate_hz, 0, "boundary")
    return Opened(raw, 1.0, units)


def open_gdf(path: Path) -> Opened:
    """Load a GDF file whole. MNE's reader takes most units for volts, and fails on what BioSig writes today."""
    content = path.read_bytes()
    version, (start, length, ticks, per_s, count) = float(content[4:8]), struct.unpack_from("<q44xqIIH", content, 184)
    (record_s,) = struct.unpack_from("<d", content, 244)  # From 2.21 on, though some writers keep to the fraction.
    record_s = record_s if version >= 2.21 and record_s > 1e-9 else ticks / per_s
    start, digital = (start, "<i8") if version < 1.9 else (256 * (start & 0xFFFF), "<f8")

    def field(offset: int, kind: str) -> list[Any]:
        """Return a field of each channel's header, in which it lies `offset` bytes from the start."""
        values = np.frombuffer(content, kind, count, 256 + offset * count).tolist()
        return [value.split(b"\0")[0].decode("latin-1").strip() for value in values] if kind[0] == "S" else values

    names, sizes, units = field(0, "S16"), field(216, "<u4"), field(96, "S8" if version < 1.9 else "S6")
    if version >= 1.9:
        units = [_GDF_UNITS.get(code) or text for code, text in zip(field(102, "<u2"), units, strict=True)]
    record = [("", _GDF_TYPES[kind], (size,)) for kind, size in zip(field(220, "<u4"), sizes, strict=True)]
    eeg_sizes = [size for name, size in zip(names, sizes, strict=True) if electrode(name) or "eeg" in name.lower()]
    records, size = np.frombuffer(content, record, length, start), mode(eeg_sizes or [max(sizes)])
    kept = [index for index in range(count) if sizes[index] == size]
    ranges = np.array([field(104, "<f8"), field(112, "<f8"), field(120, digital), field(128, digital)])
    low, high, digital_low, digital_high = ranges[:, kept, None]
    signal = np.array([records[f"f{index}"].ravel() for index in kept], float) - digital_low
    signal = signal * ((high - low) / np.where(low == high, 1, digital_high - digital_low)) + low
    raw = mne.io.RawArray(signal, mne.create_info([names[index] for index in kept], size / record_s, "eeg"))
    if table := content[start + records.nbytes :]:
        _add_gdf_events(raw, table, version, content[256 * (count + 1) : start])
    others = ", ".join(name for index, name in enumerate(names) if index not in kept and electrode(name))
    doubts = [f"left out {others}, whose rate differs from that of the other channels."] if others else []
    return Opened(raw, 1.0, [units[index] for index in kept], warnings=doubts)


def _add_gdf_events(raw: mne.io.BaseRaw, table: bytes, version: float, third_header: bytes) -> None:
    """Annotate a recording from GDF's event table. The optional third header may begin with names for the codes."""
    short = int.from_bytes(table[1:4], "little")
    if version < 1.94:
        rate_hz, count = short, struct.unpack_from("<I", table, 4)[0]
    else:
        rate_hz, count = struct.unpack_from("<f", table, 4)[0], short
    starts, codes = np.frombuffer(table, "<u4", count, 8) - 1.0, np.frombuffer(table, "<u2", count, 8 + 4 * count)
    lengths = np.frombuffer(table, "<u4", count, 8 + 8 * count) if table[0] & 2 else np.zeros(count)
    texts = third_header[4:].split(b"\0\0")[0].decode(errors="replace") if third_header[:1] == b"\1" else ""
    names = dict(enumerate(texts.strip("\0").split("\0"), 1)) | {_GDF_NEW_SEGMENT: "boundary"}
    rate_hz = rate_hz or raw.info["sfreq"]
    events, started = [], {}
    for start, length, code in sorted(zip(starts / rate_hz, lengths / rate_hz, codes.tolist(), strict=True)):
        if event := started.pop(code - _GDF_END, None):
            event[1] = start - event[0]
        else:
            events.append([start, length, names.get(code) or str(code)])
            started[code] = events[-1]
    raw.annotations.append(*([event[field] for event in events] for field in range(3)))


def open_bci2000(path: Path) -> Opened:
    """Load a BCI2000 file whole. MNE's reader drops gains, offsets and names, and hangs if the header is cut off."""
    content = path.read_bytes()
    first = dict(re.findall(r"(\w+)=\s*(\S+)", content[: content.index(b"\n")].decode("latin-1").lower()))
    start, count = int(first["headerlen"]), int(first["sourcech"])
    sample_type, state_bytes = _BCI2000_TYPES[first.get("dataformat", "int16")], int(first["statevectorlen"])
    frame = np.dtype([("signal", sample_type, (count,)), ("states", "u1", (state_bytes,))])
    (frames, doubts), header = _frames(content, frame, start), content[:start].decode("latin-1")

    def listed(name: str, default: str) -> list[str]:
        """Return a list parameter's value for each channel. The values follow their number, or their labels."""
        found = re.search(rf"^\S+ +\w+ +{name}= *(?:(\d+)|[{{\[](.*?)[}}\]])(.*)", header, re.MULTILINE)
        values = found[3].split()[: int(found[1] or len(found[2].split()))] if found else []
        return [default if value == "%" else unquote(value) for value in (values + ["%"] * count)[:count]]

    gains = [re.findall(r"^(.*\d\.?)(\D*)$", gain)[0] for gain in listed("SourceChGain", "1?")]
    signal = (frames["signal"] - np.array(listed("SourceChOffset", "0"), float)) * [float(gain) for gain, _ in gains]
    states = {}
    for name, *place in re.findall(r"^(StimulusCode|TargetCode) +(\d+) +\d+ +(\d+) +(\d+)", header, re.MULTILINE):
        bits, byte, bit = map(int, place)
        stored = np.unpackbits(frames["states"][:, byte : byte + 5], axis=1, bitorder="little")
        states[name] = stored[:, bit : bit + bits] @ 2 ** np.arange(bits)
    names = [name or f"ch{number}" for number, name in enumerate(listed("ChannelNames", ""), 1)]
    rate, kilo = re.findall(r"^\S+ +\w+ +SamplingRate= *([\d.e+]+)(k?)", header, re.MULTILINE)[0]
    kinds: Any = ["eeg"] * count + ["stim"] * len(states)
    info = mne.create_info([*names, *states], float(rate) * (1000 if kilo else 1), kinds)
    units = [unit.replace("mu", "u") or "uV" for _, unit in gains] + [""] * len(states)
    return Opened(mne.io.RawArray(np.vstack([signal.T, *states.values()]), info), 1.0, units, warnings=doubts)


def open_persyst(path: Path) -> Opened:
    """Load a Persyst recording whole. MNE's reader fails without a birthday, and ignores channel numbers and pauses."""
    sections = dict(re.findall(r"(?ms)^\[(\w+)\]\s*$(.*?)(?=^\[|\Z)", path.read_text("latin-1")))
    stated, numbers, times = (
        dict(re.findall(r"(.+)=(.*\S)", sections.get(name, ""))) for name in ("FileInfo", "ChannelMap", "SampleTimes")
    )
    if stated.get("FileType", "Interleaved") != "Interleaved":
        raise RecordingError(f"it only describes {stated['File']}. Give that file instead.")
    names = sorted(numbers, key=lambda name: int(numbers[name]))
    frame = np.dtype(({"0": "<i2", "7": "<i4"}[stated["DataType"]], (int(stated["WaveformCount"]),)))
    data = path.with_name(PureWindowsPath(stated["File"]).name)
    frames, doubts = _frames(data.read_bytes(), frame, int(stated.get("HeaderLength", 0)))
    rate_hz = float(stated["SamplingRate"])
    raw = mne.io.RawArray(frames.T * float(stated["Calibration"]), mne.create_info(names, rate_hz, "eeg"))
    for onset_s, duration_s, text in re.findall(r"(.+?),(.+?),.*?,.*?,(.*)", sections.get("Comments", "")):
        raw.annotations.append(float(onset_s), float(duration_s), text)
    for (first, first_s), (later, later_s) in pairwise(np.array([*times.items()], float)):
        if abs((later_s - first_s) % 86400 - (later - first) / rate_hz) > 1:
            raw.annotations.append(later / rate_hz, 0, "boundary")
    return Opened(raw, 1.0, ["uV"], warnings=doubts)


def _frames(content: bytes, frame: np.dtype, start: int) -> tuple[np.ndarray, list[str]]:
    """Return the whole frames of samples from byte `start` on, and a warning if part of one is left."""
    length, rest = divmod(len(content) - start, frame.itemsize)
    return np.frombuffer(content, frame, length, start), [f"it {CUT_SAMPLE}"] if rest else []
