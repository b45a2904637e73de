"""Chooses the reader for a file."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from ...columns.overrides import SignalOverrides
from ...errors import RecordingError
from ...files.archives import ARCHIVE_SUFFIXES
from ..recording import Recording

_GB = 2**30
# For each suffix: the reader's module, and the size limit. The limit is lower where opening parses the whole file.
_READERS = {
    **dict.fromkeys((".edf", ".bdf"), ("edf", 64 * _GB)),
    **dict.fromkeys((".vhdr", ".ahdr", ".lay", ".gdf", ".dat", ".nedf"), ("mne_formats.adapter", 1 * _GB)),
    **dict.fromkeys((".set", ".fif", ".cnt", ".eeg", ".cdt", ".raw", ".mff"), ("mne_formats.adapter", 2 * _GB)),
    **dict.fromkeys((".data", ".nxe"), ("mne_formats.adapter", 64 * _GB)),
    ".xdf": ("xdf", 16 * _GB),
    ".mat": ("matrix", 2 * _GB),
    ".npy": ("matrix", 64 * _GB),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".easy", ".xlsx"), ("table.reader", 4 * _GB)),
}
RECORDING_SUFFIXES = (*_READERS, *ARCHIVE_SUFFIXES)
# For each suffix of a file to open: the suffixes of the files that belong to it.
_COMPANIONS = {
    ".vhdr": ".eeg .dat .vmrk", ".ahdr": ".eeg .dat .amrk", ".set": ".fdt", ".lay": ".dat", ".data": ".head",
    ".eeg": ".21e .pnt .log", ".dat": ".dap .rs3 .cef .ceo", ".cdt": ".dpa .dpo .cef .ceo", ".cnt": ".evt .seg",
}  # fmt: skip
COMPANION_SUFFIXES = tuple(" ".join(_COMPANIONS.values()).split())
# How a file begins if it is a recording by itself, where other files have the same suffix.
_SIGNATURES = {".dat": rb"BCI2000V=|HeaderLen=", ".eeg": rb"(EEG|QI|DAE)-\d{3}"}
_EXPORT = "Export it as EDF from the program that recorded it."
_SAVE_MATRIX = "Load it in Python, save the EEG as a matrix with numpy.save, and give --rate and --channels."
_REFUSED = {
    ".trc": f"a Micromed recording. {_EXPORT}",
    ".e .erd": f"a Natus or Nicolet recording. {_EXPORT}",
    ".ov": "an OpenViBE stream. Convert it to GDF or CSV with openvibe-convert.",
    ".muse": "a MuseLab recording. Convert it to CSV with muse-player -f FILE -C FILE.csv.",
    ".ds .meg4 .sqd .con": "an MEG recording. If it has EEG channels, open it with MNE-Python and save it as FIF.",
    ".snirf .nirs": "an fNIRS recording, which holds no EEG. Give the EEG amplifier's own file.",
    ".xls .xlsb .xlsm .ods": "a workbook of another kind than .xlsx. Save the sheet with the samples as .xlsx or CSV.",
    ".tar .tgz .7z .rar .bz2 .xz": "an archive of another kind than .zip or .gz. Unpack it, and give the recording.",
    ".nwb .h5 .hdf5": f"an HDF5 or NWB file. {_SAVE_MATRIX}",
    ".parquet .feather .json .npz": f"a Parquet, Feather, JSON or NPZ file, which may have any layout. {_SAVE_MATRIX}",
    ".pkl .pickle": f"a Python pickle. If it is DEAP's, name the data set, as in deap:FOLDER. {_SAVE_MATRIX}",
}


def find_reader(path: Path) -> Callable[[Path, SignalOverrides], Recording]:
    """Return the `read` function for a file's format, after checking the file's kind and size."""
    size, suffix = path.stat().st_size, path.suffix.lower()
    if not (path.is_file() or (path.is_dir() and suffix in (".mff", ".ds"))):
        raise RecordingError("it is a folder or a device, not a recording. Give the path of one file.")
    if size == 0 and path.is_file():
        raise RecordingError("it is empty. Check that the recording was saved, or copy it again.")
    kind = format_suffix(path)
    for suffixes, refusal in _REFUSED.items():
        if kind in suffixes.split():
            raise RecordingError(f"it is {refusal}")
    if suffix not in _READERS:
        raise RecordingError(f"its name does not end like a recording's. Give one of {', '.join(RECORDING_SUFFIXES)}.")
    module, max_bytes = _READERS.get(kind, _READERS[suffix])
    if size > max_bytes:
        raise RecordingError(
            f"it is {size / _GB:.1f} GB, and {suffix} files may have {max_bytes // _GB} GB. Split it into parts."
        )
    return import_module(f".{module}", __package__).read


def format_suffix(path: Path) -> str:
    """Return the suffix that stands for a file's format, and refuse a file that is only a part of a recording.

    It is the file's own, unless several formats share that. Then the first bytes and the files beside it decide.
    """
    suffix = path.suffix.lower()
    if path.is_dir():
        return suffix
    with path.open("rb") as file:
        head = file.read(1024)
    if path.name.endswith(("_intervalMarker.csv", "_events.tsv")):
        raise RecordingError("it holds only markers. Give the recording beside it, which is read with them.")
    if suffix in _SIGNATURES and re.match(_SIGNATURES[suffix], head):
        return suffix
    for main, parts in _COMPANIONS.items():
        for header in (path.with_suffix(main), path.with_suffix(main.upper()), path.with_suffix("")):
            if suffix in parts.split() and header.suffix.lower() == main and header.exists():
                raise RecordingError(f"it is only a part of a recording. Give {header.name} instead.")
    if suffix == ".cnt" and head.startswith((b"RIFF", b"RF64")):
        return ".eep"
    if suffix == ".dat" and path.with_suffix(".dap").exists():
        return ".cdt"
    if suffix == ".dat" and re.match(rb"\x80[\2-\5][}\x95]|\(dp\d", head):
        return ".pkl"
    if suffix == ".dat" and not re.search(rb"[\0-\x08]", head):
        return ".txt"
    if suffix in _SIGNATURES:
        raise RecordingError(
            "it is no BCI2000 or Nihon Kohden recording, and no header of its name lies beside it. "
            "Give its .vhdr or .lay file, or copy Curry's .dap file too."
        )
    return suffix
