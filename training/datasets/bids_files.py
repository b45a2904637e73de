"""Finds the EEG recordings of a BIDS data set, each once, with what their names say."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...streaming.errors import DatasetError, RecordingError
from ...streaming.recordings.bids import BIDS_FOLDER, BIDS_NAME, events_file
from ...streaming.recordings.readers import COMPANION_SUFFIXES, RECORDING_SUFFIXES
from ...streaming.recordings.recording import is_recording_folder
from .paths import one_file_each

log = logging.getLogger("emostream")

_STANDARD_SUFFIXES = (".vhdr", ".edf", ".bdf", ".set")
_VERSION_ENTITIES = ("desc", "proc", "rec")  # They tell apart differently processed copies of one signal.
_POINTER = re.compile(rb"[./]*(git/)?annex/objects/|version https://git-lfs")
_MAX_DEPTH = 3  # sub-01/ses-01/eeg


@dataclass(frozen=True)
class BidsFile:
    """A recording, with the person, session and task in its name. The last two may be empty."""

    path: Path
    subject: str
    session: str
    task: str


def named_files(path: Path, depth: int = _MAX_DEPTH) -> Iterator[Path]:
    """Yield the files at or below `path` that are named like a recording or one of its parts.

    Only folders of people, sessions and EEG are entered, so ``derivatives`` and ``sourcedata`` add no copies.
    """
    if BIDS_NAME.fullmatch(path.name) and (not path.is_dir() or is_recording_folder(path)):
        if path.suffix.lower() != ".json":
            yield path
    elif path.is_dir():
        for child in sorted(path.iterdir()):
            if BIDS_NAME.fullmatch(child.name) or (depth and BIDS_FOLDER.fullmatch(child.name)):
                yield from named_files(child, max(depth - 1, 0))


def find_recordings(path: Path) -> list[BidsFile]:
    """Return the recordings at or below `path` whose content is there, in the order of their names and numbers."""
    parts: dict[Path, list[Path]] = defaultdict(list)
    for file in named_files(path):
        parts[file.with_name(file.name.partition("_eeg.")[0] if "_eeg." in file.name else file.stem)].append(file)
    if not parts:
        raise DatasetError(
            f"{path}: it holds no file named like sub-01_task-rest_eeg.edf. Give the folder of a BIDS set with EEG."
        )
    fetched, unfetched = [], []
    for files in parts.values():
        file = _main_file(files)
        if absent := next(filter(_is_unfetched, _needed_files(file)), None):
            unfetched.append(absent)
        # MNE reads the later parts of a split FIF file through the first.
        elif file.suffix.lower() != ".fif" or _entities(file).get("split", "1").lstrip("0") == "1":
            fetched.append(file)
    if unfetched:
        cause = f"{unfetched[0]} is a link or a placeholder, whose content was not fetched"
        remedy = "Run `datalad get`, `git annex get` or `git lfs pull` in the data set"
        if not fetched:
            raise DatasetError(f"{cause}. {remedy}.")
        log.warning(f"{path}: left out {len(unfetched)} of its {len(parts)} recordings. {cause}. {remedy}.")
    once = one_file_each((_identity(file), file) for file in sorted(fetched, key=_natural_order))
    return [_describe(file) for file in once.values()]


def _main_file(files: Sequence[Path]) -> Path:
    """Return the file to open among those of one name, and warn if the recording is there in several formats."""
    suffixes = [*_STANDARD_SUFFIXES, *(each for each in RECORDING_SUFFIXES if each not in COMPANION_SUFFIXES)]
    formats = [file for suffix in dict.fromkeys(suffixes) for file in files if file.suffix.lower() == suffix]
    formats = [file for file in formats if not _is_unfetched(file)] or formats
    if len(formats) > 1:
        log.warning(f"{formats[1]}: left out, as {formats[0].name} is the same recording in another format.")
    return (formats or files)[0]


def _needed_files(file: Path) -> list[Path]:
    """Return a recording with the files that may belong to it: samples, markers and events."""
    needed = [file]
    if file.suffix.lower() in (".vhdr", ".set"):
        needed += map(file.with_suffix, (".fdt",) if file.suffix.lower() == ".set" else (".eeg", ".dat", ".vmrk"))
    with suppress(RecordingError):  # Opening the recording reports it.
        needed += filter(None, [events_file(file)])
    return needed


def _is_unfetched(file: Path) -> bool:
    """Return whether a file is a broken link, or the short text that git-annex or Git LFS leaves in its place."""
    if not file.is_file():
        return file.is_symlink() and not file.exists()
    return file.stat().st_size < 1024 and bool(_POINTER.match(file.read_bytes()))


def _entities(file: Path) -> dict[str, str]:
    """Return the keys and values in a name, such as ``{"sub": "01", "task": "rest"}``.

    The session may come from a folder instead. An underscore in a value is against the standard, and is kept.
    """
    name = BIDS_NAME.fullmatch(file.name)
    folders = Path(os.path.abspath(file)).parts[-3:-1]  # noqa: PTH100 (a link must not be followed)
    pairs = [folder for folder in folders if folder.lower().startswith("ses-")]
    pairs += re.split(r"_(?=[A-Za-z]+-)", name[1]) if name else []
    return {key.lower(): value for key, _, value in (pair.partition("-") for pair in pairs)}


def _identity(file: Path) -> frozenset[tuple[str, str]]:
    """Return a key that is equal for copies and versions of one recording."""
    return frozenset(pair for pair in _entities(file).items() if pair[0] not in _VERSION_ENTITIES)


def _natural_order(file: Path) -> list[str]:
    """Return a sort key that puts ``run-2`` before ``run-10``."""
    return [re.sub(r"\d+", lambda number: number[0].zfill(12), text) for text in (file.name, str(file))]


def _describe(file: Path) -> BidsFile:
    entities = _entities(file)
    session = f"ses-{entities['ses']}" if "ses" in entities else ""
    return BidsFile(file, f"sub-{entities['sub']}", session, entities.get("task", ""))
