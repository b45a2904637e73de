"""Reads formats as MNE recordings. Each has a function that corrects or replaces what MNE 1.13 gets wrong in it."""

import logging
import os
import re
import struct
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from statistics import mode
from typing import Any, NamedTuple
from urllib.parse import unquote

import mne
import numpy as np
from scipy.io import savemat

from ...columns import roles
from ...columns.eeg_columns import choose_columns
from ...columns.markers import marker_label, sorted_by_onset, trigger_markers
from ...columns.overrides import SignalOverrides
from ...columns.units import microvolts_per
from ...electrodes import electrode
from ...errors import RecordingError
from ...signal import Floats, Marker, SignalInfo
from ..recording import Recording
from .finishing import finish_recording
from .formats import format_suffix
from .isolation import parse_isolated
from .losses import find_losses
from .matlab import is_hdf5, parse_variables

logger = logging.getLogger("emostream")

_FIF_TAG = struct.Struct(">8xii")  # the size of its content, and where the next tag is
_BRAINVISION_BYTES = {"short": 2, "int": 4, "single": 4}
_EEGLAB_FIELDS = ("data", "srate", "nbchan", "pnts", "trials", "chanlocs", "event")
_SETUP_BYTES, _CHANNEL_BYTES = 900, 75
_CHANNELS_AT, _SAMPLES_AT, _EVENT_TABLE_AT = 370, 864, 886
_PROBE_SAMPLES = 2000
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_GDF_TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<i8", 8: "<u8", 16: "<f4", 17: "<f8"}
_GDF_NEW_SEGMENT = 0x7FFE
_BCI2000_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUT_SAMPLE = "ends within a sample, so it may be cut off. Reading what is there."
_NEED_NO_CHILD = ("FIF", "BrainVision", "Neuroscan CNT", "Persyst")  # They are safe in this process.
_BREAK = re.compile(r"New Segment/.*|(BAD |EDGE )?boundary|BAD_ACQ_SKIP")
_SCAN_VALUES = 2**20


class _Opened(NamedTuple):
    """An MNE recording, and what it takes to read it right."""

    raw: mne.io.BaseRaw
    mne_scale: float | Sequence[float] = 1e-6
    """What MNE multiplies the file's values by, for all channels or for each. Usually that is their unit in volts."""
    units: Sequence[str] = ()
    """The true unit, for all channels or for each, where `mne_scale` does not convert to volts."""
    named_triggers: bool = False
    """Whether each trigger channel stands for one event, so that its name is the label, and not its value."""
    warnings: Sequence[str] = ()


def read(path: Path, overrides: SignalOverrides) -> Recording:
    """Open a file with MNE, and wrap it as a `Recording`."""
    format, _ = _FORMATS[suffix := format_suffix(path)]
    with _mne_errors(format):
        opened = _open(path, suffix) if format in _NEED_NO_CHILD else parse_isolated(_open, path, suffix)
        raw, kinds = opened.raw, opened.raw.get_channel_types()
    for warning in opened.warnings:
        logger.warning(f"{path}: {warning}")
    labels, length = raw.ch_names, int(raw.n_times)
    columns = choose_columns(labels, overrides, [index for index, kind in enumerate(kinds) if kind == "eeg"])
    info = SignalInfo(overrides.rate_hz or round(float(raw.info["sfreq"]), 6), columns.channels, columns.named)
    eeg, mne_scale = list(columns.indices), np.broadcast_to(opened.mne_scale, len(labels))
    units_uv = overrides.scale_uv or [microvolts_per(unit) or np.nan for unit in opened.units] or 1e6 * mne_scale
    units_uv = np.broadcast_to(units_uv, len(labels))[eeg]
    scale_uv = np.nan_to_num(units_uv, nan=1.0) / mne_scale[eeg]

    def values(picks: list[int], start: int, stop: int) -> Floats:
        """Return a range of samples from these channels, as ``(samples, picks)`` in MNE's units."""
        with _mne_errors(format):
            return np.asarray(raw.get_data(np.array(picks), start, stop, verbose="error")).T

    def blocks(index: int) -> Iterator[Floats]:
        """Yield the values of a counter or trigger channel as stored and rounded, a block at a time."""
        step = max(1, _SCAN_VALUES // len(labels))
        factor = 1.0 if kinds[index] != "eeg" else 1 / mne_scale[index]
        return (np.round(values([index], start, start + step)[:, 0] * factor) for start in range(0, length, step))

    if length:
        values(eeg, length - 1, length)  # A file that is cut off fails now, not midway through a replay.
    markers, gaps = _convert_annotations(raw, info.rate_hz)
    triggers = {*roles.event_columns(labels), *(index for index, kind in enumerate(kinds) if kind == "stim")}
    for index in sorted(triggers - set(eeg)):
        if opened.named_triggers:
            pulses = trigger_markers((np.sign(block).clip(0) for block in blocks(index)), info.rate_hz)
            markers += [replace(pulse, label=labels[index]) for pulse in pulses]
        else:
            markers += trigger_markers(blocks(index), info.rate_hz)
    recording = Recording(
        path,
        format,
        info,
        length,
        lambda start, stop: values(eeg, start, stop) * scale_uv,
        markers=sorted_by_onset(markers),
        gaps=gaps,
    )
    unit_uv = None if np.isnan(units_uv).any() else float(units_uv[0])
    return finish_recording(recording, columns, find_losses(labels, blocks), unit_uv, float(raw.info["sfreq"]))


def _open(path: Path, suffix: str) -> _Opened:
    """Call a format's function, with MNE's log silenced."""
    with mne.use_log_level("error"):
        return _FORMATS[suffix][1](path)


@contextmanager
def _mne_errors(format: str) -> Iterator[None]:
    """Turn whatever MNE raises for a bad file into a `RecordingError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else error
        raise RecordingError(
            f"a file that belongs to it is missing ({missing}). Keep its parts in one folder, under their first names."
        ) from None
    except (PermissionError, MemoryError, RecordingError):
        raise
    except Exception as error:  # MNE raises nearly every kind for a damaged file.
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        if "number of trials" in cause or "No raw data" in cause:
            raise RecordingError(
                "it is cut into epochs, or holds other results. Give the continuous recording."
            ) from None
        raise RecordingError(
            f"it is cut off, damaged or no {format} recording ({cause}). Export it again, or as EDF."
        ) from None


def _convert_annotations(raw: mne.io.BaseRaw, rate_hz: float) -> tuple[list[Marker], dict[int, int]]:
    """Convert MNE's annotations to markers, and its boundary annotations to `Recording.gaps`."""
    stored_hz, notes = float(raw.info["sfreq"]), raw.annotations
    markers, gaps = [], {}
    for onset_s, duration_s, label in zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True):
        first, count = float(onset_s) * stored_hz, float(np.nan_to_num(duration_s)) * stored_hz
        if not np.isfinite(first):
            continue
        if _BREAK.fullmatch(label):
            # EEGLAB puts a boundary half a sample early, and its duration is what was cut out.
            gaps[round(first + 0.25)] = 0
            if label == "BAD_ACQ_SKIP":
                gaps[round(first + count + 0.25)] = 0
        else:
            markers.append(Marker(first / rate_hz, marker_label(label), count / rate_hz if count > 1.5 else 0.0))
    return markers, gaps


def _open_fif(path: Path) -> _Opened:
    """Open a FIF file. MNE would follow a loop of tags for ever, and would read part of a file that is cut off."""
    place, seen = 0, set()
    with path.open("rb") as file:
        while place >= 0 and place not in seen:
            seen.add(place)
            file.seek(place)
            if len(tag := file.read(_FIF_TAG.size)) < _FIF_TAG.size:
                break
            size, following = _FIF_TAG.unpack(tag)
            if following < 0:
                return _Opened(mne.io.read_raw_fif(path), 1.0)
            place = following or place + _FIF_TAG.size + size
    raise RecordingError("it is cut off, damaged or no FIF recording. Copy or export it again.")


def _open_brainvision(path: Path) -> _Opened:
    """Open a BrainVision header. MNE notices neither a data file that is cut off nor a missing marker file."""
    raw, doubts = mne.io.read_raw_brainvision(path), []
    header = path.read_bytes()
    named = re.search(rb"^MarkerFile *= *(\S[^\r\n]*)", header, re.MULTILINE | re.IGNORECASE)
    marker_files = (path.with_suffix(".vmrk"), path.parent / named[1].decode(errors="replace").strip()) if named else ()
    if named and not len(raw.annotations) and not any(map(os.path.isfile, marker_files)):
        doubts.append("its marker file is missing, so its markers and breaks are unknown. Copy that too.")
    promised = re.search(rb"^DataPoints\s*=\s*(\d{1,15})", header, re.MULTILINE | re.IGNORECASE)
    data = Path(str(raw.filenames[0]))
    if promised and raw.n_times < int(promised[1]):
        raise RecordingError(
            f"{data.name} is cut off: it holds {raw.n_times} samples of {int(promised[1])}. Copy or export it again."
        )
    is_binary = not re.search(rb"^DataFormat\s*=\s*ASCII", header, re.MULTILINE | re.IGNORECASE)
    width = len(raw.ch_names) + (path.suffix == ".ahdr")  # That kind has a channel which its header does not list.
    if is_binary and not promised and data.stat().st_size % (_BRAINVISION_BYTES[raw.orig_format] * width):
        doubts.append(f"{data.name} {_CUT_SAMPLE}")
    return _Opened(raw, [channel["range"] for channel in raw.info["chs"]], warnings=doubts)


def _open_eeglab(path: Path) -> _Opened:
    """Open an EEGLAB file. MNE gets one of MATLAB 7.3 as a temporary copy in the older format."""
    if not is_hdf5(path):
        raw = mne.io.read_raw_eeglab(path)
        if raw.n_times:
            raw.get_data(stop=1)  # MNE parses samples that are in the .set file at the first read, and then keeps them.
        return _Opened(raw)
    eeg = parse_variables(path, ("EEG", *_EEGLAB_FIELDS), simplify=True)
    eeg = {name: value for name, value in eeg.get("EEG", eeg).items() if name in _EEGLAB_FIELDS}
    if isinstance(eeg["data"], str):
        named = path.with_name(PureWindowsPath(eeg["data"]).name)
        eeg["data"] = str((named if named.exists() else path.with_suffix(".fdt")).resolve(strict=True))
    with tempfile.TemporaryDirectory() as folder:
        savemat(copy := Path(folder, "copy.set"), {"EEG": eeg}, long_field_names=True)
        return _Opened(mne.io.read_raw_eeglab(copy))


def _open_neuroscan(path: Path) -> _Opened:
    """Open a Neuroscan file, after working out whether its samples have 16 or 32 bits."""
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES)
    if len(setup) < _SETUP_BYTES:
        raise RecordingError("it is cut off within its header. Copy or export it again.")
    (channels,) = struct.unpack_from("<H", setup, _CHANNELS_AT)
    (promised,) = struct.unpack_from("<i", setup, _SAMPLES_AT)
    (end,) = struct.unpack_from("<I", setup, _EVENT_TABLE_AT)
    start = _SETUP_BYTES + _CHANNEL_BYTES * channels
    if not channels or not start < end <= path.stat().st_size:
        raise RecordingError("it is cut off, damaged or no Neuroscan recording. Copy or export it again.")

    per_channel = (end - start) // channels
    is_exact = per_channel in (2 * promised, 4 * promised)
    width = (
        per_channel // promised if is_exact and promised else _guess_sample_bytes(path, start, channels, per_channel)
    )
    recount = not 0 < promised <= per_channel // width
    return _Opened(
        mne.io.read_raw_cnt(path, data_format="int16" if width == 2 else "int32", recompute_n_samples=recount)
    )


def _guess_sample_bytes(path: Path, start: int, channels: int, per_channel: int) -> int:
    """Return 2 or 4, the bytes per sample, judging by the steps between samples in the middle of the file.

    The header does not state the width. Pairs of 16-bit samples that are read as one of 32 bits jump by multiples of
    65,536.
    """
    count = min(per_channel // 4, _PROBE_SAMPLES)
    middle = start + (per_channel // 4 - count) // 2 * 4 * channels
    wide = np.fromfile(path, "<i4", count * channels, offset=middle).reshape(count, channels)
    steps = np.abs(np.diff(wide.astype(np.int64), axis=0))
    return 2 if 2 * np.count_nonzero(steps >= 2**15) > np.count_nonzero(steps) else 4


def _open_ant(path: Path) -> _Opened:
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
    return _Opened(raw, 1.0, units)


def _open_gdf(path: Path) -> _Opened:
    """Load a GDF file whole. MNE's reader takes most units for volts, and fails on what BioSig writes today."""
    content = path.read_bytes()
    version, (start, length, ticks, per_s, count) = float(content[4:8]), struct.unpack_from("<q44xqIIH", content, 184)
    record_s = struct.unpack_from("<d", content, 244)[0] if version >= 2.21 else ticks / per_s
    start, digital = (start, "<i8") if version < 1.9 else (256 * (start & 0xFFFF), "<f8")

    def field(offset: int, kind: str) -> list[Any]:
        """Return a field of each channel's header, in which it lies `offset` bytes from the start."""
        values = np.frombuffer(content, kind, count, 256 + offset * count).tolist()
        return [value.split(b"\0")[0].decode("latin-1").strip() for value in values] if kind[0] == "S" else values

    names, sizes, units = field(0, "S16"), field(216, "<u4"), field(96, "S8" if version < 1.9 else "S6")
    if version >= 1.9:
        units = [_GDF_UNITS.get(code) or text for code, text in zip(field(102, "<u2"), units, strict=True)]
    record = [("", _GDF_TYPES[kind], (size,)) for kind, size in zip(field(220, "<u4"), sizes, strict=True)]
    records, size = np.frombuffer(content, record, length, start), mode(sizes)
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
    return _Opened(raw, 1.0, [units[index] for index in kept], warnings=doubts)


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
    raw.annotations.append(starts / rate_hz, lengths / rate_hz, [names.get(code) or str(code) for code in codes])


def _open_bci2000(path: Path) -> _Opened:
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
    return _Opened(mne.io.RawArray(np.vstack([signal.T, *states.values()]), info), 1.0, units, warnings=doubts)


def _open_nedf(path: Path) -> _Opened:
    """Open a Neuroelectrics file, and load it whole: MNE misreads a stretch that starts within a block of 5 samples."""
    raw: Any = mne.io.read_raw_nedf(path)
    layout = raw._raw_extras[0]
    if "acc" not in layout["dt"].names:  # MNE expects an accelerometer, so give it one of no bytes.
        layout["dt"] = np.dtype([("acc", "u1", (0,)), ("data", layout["dt"]["data"])])
    return _Opened(raw.load_data())


def _open_nihon_kohden(path: Path) -> _Opened:
    """Open a Nihon Kohden file. MNE leaves out FZ, CZ and PZ, and misreads a stretch that spans a pause."""
    for suffix in (".21E", ".LOG"):
        if (lower := path.with_suffix(suffix.lower())).exists() and not path.with_suffix(suffix).exists():
            raise RecordingError(f"its {lower.name} would be overlooked. Rename that to end in {suffix}.")
    raw = mne.io.read_raw_nihon(path, encoding="latin-1")
    raw.set_channel_types({name: "eeg" for name in raw.ch_names if electrode(name)})
    return _Opened(raw.load_data() if "EDGE boundary" in raw.annotations.description else raw)


def _open_persyst(path: Path) -> _Opened:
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
    return _Opened(raw, 1.0, ["uV"], warnings=doubts)


def _frames(content: bytes, frame: np.dtype, start: int) -> tuple[np.ndarray, list[str]]:
    """Return the whole frames of samples from byte `start` on, and a warning if part of one is left."""
    length, rest = divmod(len(content) - start, frame.itemsize)
    return np.frombuffer(content, frame, length, start), [f"it {_CUT_SAMPLE}"] if rest else []


def _open_egi(path: Path) -> _Opened:
    """Open an EGI .raw file or .mff folder. MNE leaves a .raw file of integers in microvolts."""
    # Annotations would repeat an event at every sample. For a folder, every later read would print a line.
    raw = mne.io.read_raw_egi(path, include=[], preload=path.is_dir())
    return _Opened(raw, 1e-6 if raw.info["chs"][0]["cal"] == 1e-6 else 1.0, ["uV"], named_triggers=True)


def _open_eximia(path: Path) -> _Opened:
    """Open an eXimia file, which is 64 channels of 16 bits with no header. MNE leaves it in microvolts."""
    if path.stat().st_size % 128:
        raise ValueError("it ends within a sample")
    return _Opened(mne.io.read_raw_eximia(path), 1.0, ["uV"], named_triggers=True)


def _open_curry(path: Path) -> _Opened:
    """Open a Curry data file. MNE ignores the order of samples, mostly that of channels, and every unit but uV."""
    headers = (path.with_suffix(suffix) for suffix in (".cdt.dpa", ".cdt.dpo", ".dap"))
    header = next((file for file in headers if file.exists()), path.with_suffix(".cdt.dpa")).read_text("latin-1")
    if re.search(r"NumTrials\s*=\s*(?!1\b)\d", header):
        raise ValueError("the number of trials is not 1")
    places = "".join(re.findall(r"CHAN_IN_FILE\w* START_LIST.*([-\d\s]*)", header)).split()
    is_reordered = "0" not in places and places != sorted(places, key=int)
    if is_reordered or re.search(r"DataSampOrder\s*=\s*CHAN", header):
        raise RecordingError("its values are in an order that cannot be read. Export it from Curry as EDF.")
    raw: Any = mne.io.read_raw_curry(path)
    if len(raw.annotations):  # The trigger channel holds the same events again.
        raw.drop_channels(["Trigger", "TRIGGER"], on_missing="ignore")
    return _Opened(raw, raw._cals, [raw._orig_units[name] for name in raw.ch_names])


# For each result of `format_suffix`: the format's name, and the function that opens it.
_FORMATS: dict[str, tuple[str, Callable[[Path], _Opened]]] = {
    ".fif": ("FIF", _open_fif),
    **dict.fromkeys((".vhdr", ".ahdr"), ("BrainVision", _open_brainvision)),
    ".set": ("EEGLAB", _open_eeglab),
    ".cnt": ("Neuroscan CNT", _open_neuroscan),
    ".eep": ("ANT Neuro CNT", _open_ant),
    ".gdf": ("GDF", _open_gdf),
    ".dat": ("BCI2000", _open_bci2000),
    ".nedf": ("NEDF", _open_nedf),
    ".eeg": ("Nihon Kohden", _open_nihon_kohden),
    ".lay": ("Persyst", _open_persyst),
    ".data": ("Nicolet", lambda path: _Opened(mne.io.read_raw_nicolet(path, "eeg"))),
    **dict.fromkeys((".raw", ".mff"), ("EGI", _open_egi)),
    ".nxe": ("eXimia", _open_eximia),
    ".cdt": ("Curry", _open_curry),
}
