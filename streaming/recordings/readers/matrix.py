"""Reads a matrix of samples from a MATLAB or NumPy file. Its shorter side is the channels."""

import logging
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...columns import roles
from ...columns.boards import board_labels, with_board_defaults
from ...columns.eeg_columns import choose_columns
from ...columns.markers import event_markers, trigger_markers
from ...columns.overrides import SignalOverrides
from ...electrodes import electrode
from ...errors import RecordingError
from ...signal import MAX_CHANNELS, SignalInfo
from ..recording import NO_SAMPLES, Recording
from .finishing import finish_recording
from .losses import find_losses
from .matlab import load_variables
from .timing import stamps_in_seconds

_RATE_NAME = re.compile(rf"sr|rate|{roles.RATE_NAME.pattern}", re.IGNORECASE)
_LABELS_NAME = re.compile(r"(ch|chan|channel|electrode)?_?(name|label)s?|channels|electrodes|chanlocs", re.IGNORECASE)
_SIGNAL_NAME = re.compile(r"eeg|data|eeg_?data|signals?", re.IGNORECASE)
_MIN_SAMPLES = 16
_BLOCK_VALUES = 2**20


def read(path: Path, overrides: SignalOverrides) -> Recording:
    """Open a .npy or .mat file that holds a matrix of samples."""
    if path.suffix.lower() == ".npy":
        # Mapped anew for each read, so that the pages that were read do not stay resident.
        return _matrix_recording(path, "NPY", lambda: _memory_map(path), {}, overrides)
    variables = dict(_flatten_structs(load_variables(path)))
    if {"event", "chanlocs", "srate"} <= {name.rpartition(".")[2] for name in variables}:
        logging.getLogger("emostream").warning(f"{path}: to read its EEGLAB events too, rename it to end in .set.")
    variables = _stack_electrode_vectors(variables)
    matrix = _find_signal(variables)
    return _matrix_recording(path, "MAT", lambda: matrix, variables, overrides)


def _matrix_recording(
    path: Path, format: str, load: Callable[[], np.ndarray], variables: dict[str, Any], overrides: SignalOverrides
) -> Recording:
    """Build a recording from the matrix that `load` returns, with any rate and labels found in `variables`."""
    stored = load()
    if stored.dtype.kind not in "fiu":
        raise RecordingError(f"it holds {stored.dtype}, not real numbers. Save a plain matrix of samples.")
    sides = [side for side in stored.shape if side != 1]
    if len(sides) > 2:
        raise RecordingError(
            f"it is {_format_shape(stored)}, and a recording is channels x samples. "
            "Save each trial as a matrix of its own, or name the data set, as in deap:FOLDER."
        )
    if not stored.size:
        raise RecordingError(NO_SAMPLES)
    shape = (*sides, 1, 1)[:2]
    length, width = max(shape), min(shape)
    if width > MAX_CHANNELS:
        raise RecordingError(f"it is {_format_shape(stored)}, and the limit is {MAX_CHANNELS} channels. Save fewer.")

    def values(columns: list[int] | int | slice, start: int, stop: int) -> np.ndarray:
        """Return a range of samples from these columns, as ``(samples, columns)`` in the stored unit."""
        matrix = load().reshape(shape)
        return np.asarray((matrix if shape[0] >= shape[1] else matrix.T)[start:stop, columns], np.float64)

    def blocks(columns: int | slice) -> Iterator[np.ndarray]:
        step = _BLOCK_VALUES // width
        return (values(columns, start, start + step) for start in range(0, length, step))

    labels = _find_labels(variables, width) or (
        board_labels(overrides.board, width) if overrides.board else ("",) * width
    )
    overrides = with_board_defaults(labels, overrides)
    columns = choose_columns(labels, overrides, blocks=blocks(slice(None)))
    labels, declared_hz, stamps_s = columns.labels, _find_rate(variables), None
    if (time := roles.time_column(labels)) and not overrides.board:
        stamps = np.concatenate(list(blocks(time[0])))
        stamps_s = stamps_in_seconds(path, stamps, time[1], overrides.rate_hz or declared_hz)
    losses = find_losses(labels, blocks, stamps_s, columns.channels)
    if not (rate_hz := losses.rate_hz(path, overrides.rate_hz or declared_hz)):
        also = "" if columns.named else f", and name its {len(columns.indices)} channels with --channels"
        raise RecordingError(f"it is a bare matrix, with no rate. Give that with --rate HZ{also}.")
    markers = event_markers(labels, columns.indices, lambda at: trigger_markers(blocks(at), rate_hz, labels[at]))
    recording = Recording(
        path,
        format,
        SignalInfo(rate_hz, columns.channels, columns.named),
        length,
        lambda start, stop: values(list(columns.indices), start, stop) * (overrides.scale_uv or 1.0),
        markers=tuple(markers),
    )
    return finish_recording(recording, columns, losses, overrides.scale_uv, declared_hz)


def _memory_map(path: Path) -> np.ndarray:
    """Map a .npy file into memory, read-only."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.lib.format.open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception as error:  # The header is a Python literal, and a damaged one raises many kinds.
        raise RecordingError(
            f"it is cut off, or no NumPy array of numbers ({str(error)[:100]}). Save a matrix with numpy.save."
        ) from None


def _flatten_structs(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each variable's name and value. The fields of a struct get names such as ``run.data``."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flatten_structs(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _values_named(variables: dict[str, Any], pattern: re.Pattern[str]) -> list[Any]:
    """Return the values of the variables whose name, after its last dot, matches the pattern."""
    return [value for name, value in variables.items() if pattern.fullmatch(name.rpartition(".")[2])]


def _stack_electrode_vectors(variables: dict[str, Any]) -> dict[str, Any]:
    """Stack vectors that are named after electrodes into one labelled matrix. Return other variables unchanged."""
    arrays = {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}
    labels = {name: label for name in arrays if electrode(label := name.rpartition(".")[2])}
    shapes = {arrays[name].shape for name in labels}
    if len(labels) < 2 or len(shapes) > 1 or any(value.ndim > 1 for value in arrays.values()):
        return variables
    return {
        "eeg": np.column_stack([arrays[name] for name in labels]),
        "channels": list(labels.values()),
        "rate": _find_rate(variables),
    }


def _find_signal(variables: dict[str, Any]) -> np.ndarray:
    """Return the one variable that can be the EEG, or raise `RecordingError`.

    Vectors count only if there is no matrix, because they often hold times.
    """
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and max(value.shape, default=0) >= _MIN_SAMPLES
    }
    arrays = {name: value for name, value in arrays.items() if value.ndim > 1} or arrays
    if len(likely := _values_named(arrays, _SIGNAL_NAME) or list(arrays.values())) == 1:
        return likely[0]
    if not arrays:
        raise RecordingError(
            f"it holds no matrix of samples, only {', '.join(list(variables)[:6]) or 'a header'}. "
            "Save the EEG as one matrix, or name the data set, as in dreamer:FILE."
        )
    listed = ", ".join(f"{name} ({_format_shape(value)})" for name, value in list(arrays.items())[:4])
    raise RecordingError(
        f"it holds {len(arrays)} matrices, such as {listed}. "
        "Call the EEG data or save it alone, or name the data set, as in seed:FOLDER."
    )


def _find_rate(variables: dict[str, Any]) -> float | None:
    """Return the sampling rate from a variable with a name such as ``fs``, or None."""
    return next(
        (float(value) for value in _values_named(variables, _RATE_NAME) if isinstance(value, int | float)), None
    )


def _find_labels(variables: dict[str, Any], width: int) -> tuple[str, ...]:
    """Return `width` channel labels from a variable with a name such as ``channels``, or an empty tuple."""
    for value in _values_named(variables, _LABELS_NAME):
        if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1):
            names = [item.get("labels") if isinstance(item, dict) else item for item in value]
            if len(names) == width and all(isinstance(name, str) for name in names):
                return tuple(str(name).strip() for name in names)
    return ()


def _format_shape(array: np.ndarray) -> str:
    return " x ".join(map(str, array.shape))
