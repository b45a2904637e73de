"""Reads a BrainFlow board: ``brainflow:BOARD?serial_port=...``."""

import logging
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..columns.boards import RELAY_BOARDS, describe_board, find_board, load_brainflow
from ..columns.stream_description import ColumnLayout
from ..errors import MismatchError, OptionError, SourceAbsent, SourceError, errors_from
from ..signal import Chunk, Floats, SignalInfo
from .base import SourceOptions, split_fields
from .decoding import RowDecoder
from .device import DeviceSource
from .remedies import MACOS_BLUETOOTH, port_access_problem, port_latency_warning, serial_ports

logger = logging.getLogger("emostream")

_POLL_S = 0.01
_RING_S = 60
# A dropped device raises nothing, and only a new session brings it back.
_RECONNECT_AFTER_S = 5.0
_SERIAL_BOARDS = ("cyton", "cyton_daisy", "freeeeg32", "freeeeg128")
_BAD_SETTINGS = ("INVALID_ARGUMENTS_ERROR", "UNSUPPORTED_BOARD_ERROR")
_IN_USE = ("PORT_ALREADY_OPEN_ERROR", "ANOTHER_BOARD_IS_CREATED_ERROR")


def make(address: str, options: SourceOptions) -> "BrainFlowSource":
    """Create a source from the part of an address after ``brainflow:``."""
    name, fields = split_fields(address, "brainflow", vars(load_brainflow().BrainFlowInputParams()))
    if not name:
        raise OptionError("--source brainflow needs a board, as in brainflow:cyton. `emostream sources` lists them.")
    return BrainFlowSource(name, fields, options)


class BrainFlowSource(DeviceSource):
    """Reads EEG from one board through BrainFlow. `fields` are those of ``BrainFlowInputParams``, as text."""

    def __init__(self, name: str, fields: dict[str, str], options: SourceOptions) -> None:
        self._kind, self._id = find_board(name)
        self.name = self._kind
        self.simulated = self._kind == "synthetic"
        self._loop = options.loop
        self._brainflow = load_brainflow()
        self._shim: Any = None
        self.parameters = self._input_parameters(fields)

        if self._kind in RELAY_BOARDS:
            if not (master := fields.get("master_board") or options.overrides.board):
                raise OptionError(f"brainflow:{self._kind} needs the board that made the data: add master_board=BOARD.")
            self._board = describe_board(master)
            self.parameters.master_board = self._board.id
        else:
            self._board = describe_board(self._kind)
        with errors_from(f"brainflow:{self._kind}", MismatchError):
            self._columns = self._board.eeg_columns(options.overrides)
        if self._kind.startswith("cyton") and self._columns.named and not options.overrides.channels:
            assumed = ",".join(self._columns.channels)
            logger.warning(f"brainflow:{self._kind} is taken to be wired as {assumed}. If it is not, give --channels.")
        self._scale_uv = np.full(len(self._columns.indices), options.overrides.scale_uv or 1.0)
        rate_hz = options.overrides.rate_hz or self._board.rate_hz
        self._info = SignalInfo(rate_hz, self._columns.channels, self._columns.named)

    def open(self) -> SignalInfo:
        latency_warning = self._check_port()
        self._shim = self._brainflow.BoardShim(self._id, self.parameters)
        try:
            self._shim.prepare_session()
            if self._kind == "playback_file":
                self._shim.config_board("old_timestamps")
                self._shim.config_board("loopback_true" if self._loop else "loopback_false")
            self._shim.start_stream(round(_RING_S * self._info.rate_hz))
        except self._brainflow.BrainFlowError as error:
            raise self._error_for(error.exit_code) from None
        layout = ColumnLayout(self._columns, self._scale_uv, self._board.counter_row, unit_uv=self._scale_uv[0])
        self._start_decoding(layout, RowDecoder(layout, self._info.rate_hz), self._info.rate_hz, latency_warning)
        return self._info

    def check(self, silent_s: float) -> None:
        super().check(silent_s)
        if silent_s > _RECONNECT_AFTER_S and self._kind != "playback_file":  # That would start its file again.
            raise SourceAbsent(f"no samples from the {self._kind}. Check that it is on, charged and in range.")

    def close(self) -> None:
        shim, self._shim = self._shim, None
        if shim is not None:
            with suppress(self._brainflow.BrainFlowError):
                shim.release_session()

    def _pull(self, timeout_s: float) -> tuple[np.ndarray, Floats]:
        deadline = time.monotonic() + timeout_s
        try:
            while True:
                time.sleep(_POLL_S)
                if self._shim.get_board_data_count() or time.monotonic() > deadline:
                    break
            rows = self._shim.get_board_data().T
        except self._brainflow.BrainFlowError as error:
            raise self._error_for(error.exit_code) from None
        stamp_row = self._board.timestamp_row
        return rows, np.full(len(rows), np.nan) if stamp_row is None else rows[:, stamp_row]

    def _make_chunk(self, samples: Floats, timestamps: Floats) -> Chunk:
        return Chunk(samples)

    def _input_parameters(self, fields: dict[str, str]) -> Any:
        """Convert an address's fields to ``BrainFlowInputParams``, and check that the required ones are there."""
        parameters = self._brainflow.BrainFlowInputParams()
        if self.simulated:  # BrainFlow allows one session for each set of fields.
            parameters.serial_number = uuid.uuid4().hex
        for key, text in fields.items():
            if isinstance(getattr(parameters, key), str):
                setattr(parameters, key, text)
            elif key != "master_board":
                if not (text.isascii() and text.isdigit() and len(text) < 10):
                    raise OptionError(f"brainflow:{self._kind}: {key} must be a whole number, not {text!r}.")
                setattr(parameters, key, int(text))
        if (self._kind in _SERIAL_BOARDS or self._kind.endswith("_bled")) and not parameters.serial_port:
            example = next(iter(serial_ports()), "COM3" if sys.platform == "win32" else "/dev/ttyUSB0")
            raise OptionError(
                f"brainflow:{self._kind} needs its port, as in brainflow:{self._kind}?serial_port={example}"
            )
        if self._kind == "playback_file" and not Path(parameters.file).is_file():
            raise OptionError(f"brainflow:playback_file: there is no file {parameters.file!r}. Give one as file=PATH.")
        return parameters

    def _check_port(self) -> str:
        """Raise if the serial port is missing or unusable, and return a warning if it will deliver in bursts."""
        if not self.parameters.serial_port or sys.platform == "win32":
            return ""
        port = Path(self.parameters.serial_port)
        if not port.exists():
            others = "".join(f" There is {other}." for other in serial_ports()[:3])
            raise SourceAbsent(f"there is no serial port {port}. Plug in the dongle, or correct serial_port.{others}")
        if refusal := port_access_problem(port):
            raise SourceError(refusal)
        return port_latency_warning(port)

    def _error_for(self, exit_code: int) -> SourceError:
        """Return the error, with a remedy, that stands for one of BrainFlow's exit codes."""
        code = self._brainflow.BrainFlowExitCodes(exit_code).name
        if code in _BAD_SETTINGS:
            return SourceError(
                f"BrainFlow refuses the settings for the {self._kind} ({code}). Give the fields that its manual "
                f"lists for this board, as in brainflow:{self._kind}?FIELD=VALUE."
            )
        if code in _IN_USE:
            return SourceError(f"the {self._kind} is in use ({code}). Close the other program or source that has it.")
        bluetooth = f" {MACOS_BLUETOOTH}" if sys.platform == "darwin" and not self.parameters.serial_port else ""
        return SourceAbsent(
            f"BrainFlow cannot reach the {self._kind} ({code}). "
            f"Check that it is on, in range, and connected to no other program.{bluetooth}"
        )
