"""Opens a recording in any supported format.

To add a format, write a module in this folder with the function below, and add it to the table in `formats.py`.
`matrix.py` is an example.

``read(path: Path, overrides: SignalOverrides) -> Recording``

- `path` is a file that exists, is not empty and is within the size limit.
- Each value in `overrides` that is not None replaces what the file declares. `choose_columns` picks and names the EEG
  columns, and applies ``overrides.channels``. ``overrides.scale_uv`` is the microvolts per stored unit.
- The recording's ``read(start, stop)`` returns ``(samples, channels)``, float64, in microvolts, with NaN for a lost
  value. `open_recording` calls it only with ``0 <= start < stop <= length``, in any order.
- Markers are timed in seconds from the first sample. `event_markers` finds those in trigger columns.
- `finish_recording`, as the last step, adds the markers of a file beside the recording, turns what `find_losses` found
  into NaN and gaps, and catches values that are not in the unit that was assumed.
- A bad file raises `RecordingError` with a cause and a remedy. The message begins "it ...", and `open_recording` puts
  the path before it. `OSError` and `MemoryError` need no handling.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...columns.overrides import SignalOverrides
from ...errors import RecordingError, errors_from
from ...files.archives import ARCHIVE_SUFFIXES
from ...signal import Floats
from ..recording import Recording
from ..unpacking import UnpackedRecording
from .formats import COMPANION_SUFFIXES, RECORDING_SUFFIXES, find_reader

__all__ = ["COMPANION_SUFFIXES", "RECORDING_SUFFIXES", "open_recording", "split_address"]


def open_recording(path: Path, overrides: SignalOverrides = SignalOverrides()) -> Recording:  # noqa: B008 (it is frozen)
    """Open the EEG in a file, choosing the reader by the file's suffix.

    Parameters
    ----------
    path : Path
        A file whose suffix is in `RECORDING_SUFFIXES`. For a format with several files, this is the header file.
        The path may go on into an archive or an XDF file, as `split_address` explains.
    overrides : SignalOverrides
        The rate, unit, board or channel names, where the file lacks them or has them wrong.

    Returns
    -------
    Recording
        It has at least one sample. ``read(start, stop)`` returns ``(samples, channels)`` in microvolts, and clips
        the range to the recording.

    Raises
    ------
    EmostreamError
        If the file cannot be used, now or in a later read. The message starts with the path.
    """
    with _reading_errors(path):
        file, inner = split_address(path)
        is_archive = file.suffix.lower() in ARCHIVE_SUFFIXES and not file.is_dir()
        unpacked = UnpackedRecording(file, inner, RECORDING_SUFFIXES) if is_archive else None
    if unpacked:
        file, inner = unpacked.path, unpacked.inner

    with _reading_errors(path), unpacked.while_opening() if unpacked else nullcontext():
        if inner and file.suffix.lower() != ".xdf":
            raise FileNotFoundError
        recording = find_reader(file)(file, replace(overrides, stream=inner or None))

    def guarded(read: Callable[[int, int], Floats], *row_shape: int) -> Callable[[int, int], Floats]:
        """Wrap a reader's function so that it clips its range and names the file in errors."""

        def read_clipped(start: int, stop: int) -> Floats:
            start, stop = max(start, 0), min(stop, recording.length)
            with _reading_errors(path), unpacked.messages_renamed() if unpacked else nullcontext():
                return read(start, stop) if start < stop else np.empty((0, *row_shape))

        return read_clipped

    width = len(recording.info.channels)
    return replace(
        recording,
        path=path,
        read=guarded(recording.read, width),
        read_contact=recording.read_contact and guarded(recording.read_contact, width),
        read_timestamps=recording.read_timestamps and guarded(recording.read_timestamps),
        gaps={index: dropped for index, dropped in sorted(recording.gaps.items()) if 0 < index < recording.length},
    )


def split_address(path: Path) -> tuple[Path, str]:
    """Split a path such as ``study.zip/s01/rest.edf`` or ``two.xdf/NAME`` into the file, and what to read within it."""
    for file in path.parents:
        if file.suffix.lower() in (*ARCHIVE_SUFFIXES, ".xdf") and os.path.isfile(file):  # noqa: PTH113 (never raises)
            return file, path.relative_to(file).as_posix()
    return path, ""


@contextmanager
def _reading_errors(path: Path) -> Iterator[None]:
    """Prefix errors with the path, and turn `OSError` and `MemoryError` into `RecordingError`."""
    try:
        # Infinite and missing values are passed on for the extractor to judge.
        with errors_from(path), np.errstate(all="ignore"):
            yield
    except MemoryError:
        raise RecordingError(f"{path}: it does not fit in memory. Split it into parts, or save it as EDF.") from None
    except FileNotFoundError:
        raise RecordingError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise RecordingError(
            f"{path}: it cannot be read ({error.strerror or error}). Check the path, its permissions and the disk."
        ) from None
