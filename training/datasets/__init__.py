"""Turns a DATASET argument into labelled trials.

To add a published data set, write a module in this folder and add a line to `_SETS`. The module defines::

    def load(path: Path, overrides: SignalOverrides) -> Dataset

or, if its classes are made from ratings of valence and arousal::

    def load(path: Path, overrides: SignalOverrides, labelling: Labelling) -> Dataset

Parameters
----------
path : Path
    What the user wrote after ``prefix:``. The path exists, and may be one file or any folder of the data set.
    `paths.find_files` handles both.
overrides : SignalOverrides
    The user's rate, unit, board and channels. Pass them on to `file_ref`, `clip_ref` or `matrix_ref`.
labelling : Labelling
    Returns the class for a valence and an arousal, each scaled to 1 to 9, or None to leave the trial out.

Returns
-------
Dataset
    Each trial once, with a `RecordingRef` that reads its samples later. Avoid reading samples in ``load``: a data set
    may not fit in memory. Only `labelling` may leave the data set with no trials.

Raises
------
DatasetError
    If the files are not as published. The message names the file and a remedy. An `OSError` may be left uncaught:
    `load_dataset` turns it into a `DatasetError`.
"""

import re
from importlib import import_module
from pathlib import Path

from ...streaming.columns.overrides import SignalOverrides
from ...streaming.errors import DatasetError, EmostreamError, OptionError
from ...streaming.recordings.readers import split_address
from ...streaming.recordings.recording import is_recording_folder
from . import annotated, bids, manifest
from .base import Dataset, RecordingRef, Trial
from .paths import expand_home
from .ratings import choose_labelling

__all__ = ["Dataset", "RecordingRef", "Trial", "load_dataset"]

# Prefix: the module that loads it, and whether its labels are made from ratings.
_SETS: dict[str, tuple[str, bool]] = {
    "bids": ("bids", False),
    "seed": ("seed", False),
    "seed-iv": ("seed_iv", False),
    "deap": ("deap", True),
    "dreamer": ("dreamer", True),
    "sam40": ("sam40", False),
    "gameemo": ("gameemo", False),
}
_PREFIXES = ", ".join(f"{name}:" for name in _SETS)
_PREFIXED = re.compile(r"(?P<prefix>[\w-]{2,}):(?P<path>.*)", re.DOTALL)  # One letter would be a Windows drive.


def load_dataset(address: str, overrides: SignalOverrides, labels: str | None = None) -> Dataset:
    """List the trials of a manifest, an annotated recording, a BIDS folder or a published data set.

    Parameters
    ----------
    address : str
        The path of a manifest, a recording or a BIDS folder, or a prefix and a path, such as ``seed:DIR``.
    overrides : SignalOverrides
        The rate, unit, board and channels to assume for every recording.
    labels : str or None
        The value of ``--set labels=``: the rule that turns ratings into classes, where None means ``valence``.
        For BIDS it is ``events`` or ``task``, and None chooses for each task. Other data sets take none.

    Returns
    -------
    Dataset
        At least one trial. The samples are not read until they are needed.
    """
    try:
        prefix, path = _parse_address(address)
        if prefix == "bids" or (not prefix and bids.is_bids(path)):
            return bids.load(path, overrides, labels)
        if not prefix and path.is_dir() and not is_recording_folder(path):
            raise DatasetError(f"{path}: it is a folder. {_folder_remedy(path)}, or put one of {_PREFIXES} before it.")
        module, rated = _SETS.get(prefix, ("", False))
        if labels is not None and not rated:
            takers = ", ".join(f"{name}:" for name, (_, rated) in _SETS.items() if rated)
            raise OptionError(
                f"--set labels={labels}: {address} has labels of its own and no ratings to make others from. Leave the "
                f"option out; it is for {takers} and BIDS."
            )
        if not module:
            return _load_file(path, overrides)
        load = import_module(f".{module}", __name__).load
        dataset = load(path, overrides, choose_labelling(labels)) if rated else load(path, overrides)
    except OSError as error:
        raise DatasetError(
            f"{error.filename or address}: {error.strerror or error}. Check the path and its permissions."
        ) from None
    if not dataset.trials:
        raise DatasetError(f"{address}: no trial's ratings fit --set labels={labels}. Choose other labels.")
    return dataset


def _parse_address(address: str) -> tuple[str, Path]:
    """Split an address into its prefix (empty if it has none) and its path, which must exist."""
    prefix, written = "", address
    if (match := _PREFIXED.fullmatch(address)) and not Path(address).exists():
        prefix, written = match["prefix"].lower(), match["path"]
        if prefix not in _SETS:
            raise DatasetError(f"{address}: it is no file, and {prefix}: is no known set. Use one of {_PREFIXES}.")
    if not written.strip():
        raise DatasetError(f"The data set {address!r} has no path. Give one, such as {address.strip()}data/eeg.")
    path = expand_home(written)  # A shell leaves the ~ in seed:~/SEED alone.
    if not split_address(path)[0].exists():
        raise DatasetError(f"{path}: there is no such file or folder. Check the path.")
    return prefix, path


def _load_file(path: Path, overrides: SignalOverrides) -> Dataset:
    """Load a manifest or an annotated recording."""
    if path.suffix.lower() not in (".mat", ".dat"):
        return (manifest if manifest.is_manifest(path) else annotated).load(path, overrides)
    try:
        return annotated.load(path, overrides)
    except EmostreamError as error:
        raise DatasetError(f"{error} If it is from a published set, put one of {_PREFIXES} before it.") from None


def _folder_remedy(folder: Path) -> str:
    """Say what to give instead of a folder that is no data set, naming one inside it if there is any."""
    manifests = [file for name in ("manifest.csv", "manifest.xlsx") if (file := folder / name).is_file()]
    roots = (file.parent for file in sorted(folder.glob("*/dataset_description.json")))
    inside = next(iter(manifests), None) or next(filter(bids.is_bids, roots), None)
    return f"Give {inside or 'a manifest, an annotated recording or a BIDS folder with sub-*_eeg files'}"
