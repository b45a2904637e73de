"""Opens each format with MNE's reader, and corrects or refuses what that gets wrong (as of MNE 1.13)."""

import os
import re
import struct
import tempfile
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy.io import savemat

from ....electrodes import electrode
from ....errors import RecordingError
from ..matlab import is_hdf5, parse_variables

_FIF_TAG = struct.Struct(">8xii")  # the size of its content, and where the next tag is
_BRAINVISION_BYTES = {"short": 2, "int": 4, "single": 4}
_EEGLAB_FIELDS = ("data", "srate", "nbchan", "pnts", "trials", "chanlocs", "event")
_SETUP_BYTES, _CHANNEL_BYTES = 900, 75
_CHANNELS_AT, _SAMPLES_AT, _EVENT_TABLE_AT = 370, 864, 886
_PROBE_SAMPLES = 2000
CUT_SAMPLE = "ends within a sample, so it may be cut off. Reading what is there."


class Opened(NamedTuple):
    """An MNE recording, and what it takes to read it right."""

    raw: mne.io.BaseRaw
    mne_scale: float | Sequence[float] = 1e-6
    """What MNE multiplies the file's values by, for all channels or for each. Usually that is their unit in volts."""
    units: Sequence[str] = ()
    """The true unit, for all channels or for each, where `mne_scale` does not convert to volts."""
    named_triggers: bool = False
    """Whether each trigger channel stands for one event, so that its name is the label, and not its value."""
    warnings: Sequence[str] = ()


def open_fif(path: Path) -> Opened:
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
                return Opened(mne.io.read_raw_fif(path), 1.0)
            place = following or place + _FIF_TAG.size + size
    raise RecordingError("it is cut off, damaged or no FIF recording. Copy or export it again.")


def open_brainvision(path: Path) -> Opened:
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
        doubts.append(f"{data.name} {CUT_SAMPLE}")
    return Opened(raw, [channel["range"] for channel in raw.info["chs"]], warnings=doubts)


def open_eeglab(path: Path) -> Opened:
    """Open an EEGLAB file. MNE gets one of MATLAB 7.3 as a temporary copy in the older format."""
    if not is_hdf5(path):
        raw = mne.io.read_raw_eeglab(path)
        if raw.n_times:
            raw.get_data(stop=1)  # MNE parses samples that are in the .set file at the first read, and then keeps them.
        return Opened(raw)
    eeg = parse_variables(path, ("EEG", *_EEGLAB_FIELDS), simplify=True)
    eeg = {name: value for name, value in eeg.get("EEG", eeg).items() if name in _EEGLAB_FIELDS}
    if isinstance(eeg["data"], str):
        named = path.with_name(PureWindowsPath(eeg["data"]).name)
        eeg["data"] = str((named if named.exists() else path.with_suffix(".fdt")).resolve(strict=True))
    with tempfile.TemporaryDirectory() as folder:
        savemat(copy := Path(folder, "copy.set"), {"EEG": eeg}, long_field_names=True)
        return Opened(mne.io.read_raw_eeglab(copy))


def open_neuroscan(path: Path) -> Opened:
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
    return Opened(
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


def open_nedf(path: Path) -> Opened:
    """Open a Neuroelectrics file, and load it whole: MNE misreads a stretch that starts within a block of 5 samples."""
    raw: Any = mne.io.read_raw_nedf(path)
    layout = raw._raw_extras[0]
    if "acc" not in layout["dt"].names:  # MNE expects an accelerometer, so give it one of no bytes.
        layout["dt"] = np.dtype([("acc", "u1", (0,)), ("data", layout["dt"]["data"])])
    return Opened(raw.load_data())


def open_nihon_kohden(path: Path) -> Opened:
    """Open a Nihon Kohden file. MNE leaves out FZ, CZ and PZ, and misreads a stretch that spans a pause."""
    for suffix in (".21E", ".LOG"):
        if (lower := path.with_suffix(suffix.lower())).exists() and not path.with_suffix(suffix).exists():
            raise RecordingError(f"its {lower.name} would be overlooked. Rename that to end in {suffix}.")
    raw = mne.io.read_raw_nihon(path, encoding="latin-1")
    raw.set_channel_types({name: "eeg" for name in raw.ch_names if electrode(name)})
    return Opened(raw.load_data() if "EDGE boundary" in raw.annotations.description else raw)


def open_egi(path: Path) -> Opened:
    """Open an EGI .raw file or .mff folder. MNE leaves a .raw file of integers in microvolts."""
    # Annotations would repeat an event at every sample. For a folder, every later read would print a line.
    raw = mne.io.read_raw_egi(path, include=[], preload=path.is_dir())
    return Opened(raw, 1e-6 if raw.info["chs"][0]["cal"] == 1e-6 else 1.0, ["uV"], named_triggers=True)


def open_eximia(path: Path) -> Opened:
    """Open an eXimia file, which is 64 channels of 16 bits with no header. MNE leaves it in microvolts."""
    if path.stat().st_size % 128:
        raise ValueError("it ends within a sample")
    return Opened(mne.io.read_raw_eximia(path), 1.0, ["uV"], named_triggers=True)


def open_curry(path: Path) -> Opened:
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
    return Opened(raw, raw._cals, [raw._orig_units[name] for name in raw.ch_names])
