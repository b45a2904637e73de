"""Presents a clip, which is a bare matrix of samples inside a published data set's file, as a recording."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, partial, wraps
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...streaming.columns.eeg_columns import choose_columns
from ...streaming.columns.overrides import SignalOverrides
from ...streaming.errors import DatasetError, MismatchError, RecordingError, errors_from
from ...streaming.recordings.recording import Recording, check_amplitude
from ...streaming.signal import Floats, SignalInfo
from .base import RecordingRef

Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class SignalLayout:
    """A published data set's name, sampling rate and channel order, which its files do not state."""

    name: str
    rate_hz: float
    channels: tuple[str, ...]


def clip_ref(
    path: Path, part: str, length: int, load: Callable[[], np.ndarray], layout: SignalLayout, overrides: SignalOverrides
) -> RecordingRef:
    """Return a reference to one clip in a file, whose samples are loaded when they are first read.

    Parameters
    ----------
    path : Path
        The file.
    part : str
        Names the clip within the file, such as ``trial 3``.
    length : int
        The number of samples in the clip.
    load : callable
        Takes no arguments and returns the clip as ``(samples, channels)``, in microvolts unless `overrides` has
        another unit. It must be picklable.
    layout : SignalLayout
        The rate, and the names of the columns.
    overrides : SignalOverrides
        The user's corrections to the layout and the unit.
    """
    key = f"{path.resolve()} {part}"
    return RecordingRef(key, partial(_open_clip, key, path, length, load, layout, overrides))


def cache_last_file(parse: Callable[[Path], Parsed]) -> Callable[[Path], Parsed]:
    """Decorate a parser so that it keeps its result for the last file, until that file changes.

    For a file that has to be parsed whole: reading its clips in order then parses it once.
    """

    @lru_cache(maxsize=1)
    def parse_version(path: Path, *version: int) -> Parsed:
        return parse(path)

    @wraps(parse)
    def cached(path: Path) -> Parsed:
        status = path.stat()
        return parse_version(path, status.st_mtime_ns, status.st_size)

    return cached


def format_shape(shape: tuple[int, ...]) -> str:
    """Return an array's shape as messages write it, such as ``40 x 8064``."""
    return " x ".join(map(str, shape))


def _open_clip(
    key: str, path: Path, length: int, load: Callable[[], np.ndarray], layout: SignalLayout, overrides: SignalOverrides
) -> Recording:
    """Return a clip as a `Recording` that loads its samples, and checks their unit, at the first read."""
    with _clip_errors(key):
        columns = choose_columns(layout.channels, overrides)
    info = SignalInfo(overrides.rate_hz or layout.rate_hz, columns.channels)

    @cache
    def loaded() -> Recording:
        with _clip_errors(key):
            samples = load()

            def read(start: int, stop: int) -> Floats:
                block = samples[max(start, 0) : stop, columns.indices]
                return np.ascontiguousarray(block, dtype=np.float64) * (overrides.scale_uv or 1.0)

            recording = Recording(path, layout.name, info, length, read)
            return check_amplitude(recording, overrides.scale_uv)

    return Recording(path, layout.name, info, length, lambda start, stop: loaded().read(start, stop))


@contextmanager
def _clip_errors(key: str) -> Iterator[None]:
    """Prefix the clip's key to errors in reading it, and silence NumPy's floating-point warnings."""
    try:
        with errors_from(key, MismatchError), errors_from(key, RecordingError), np.errstate(all="ignore"):
            yield
    except OSError as error:
        raise DatasetError(f"{key}: it can no longer be read ({error.strerror}). Check the disk.") from None
