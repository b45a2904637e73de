"""Reads tables of samples in text files: plain CSV, and the exports of recording programs."""

import logging
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from ....columns import roles
from ....columns.boards import with_board_defaults
from ....columns.eeg_columns import EegColumns, choose_columns
from ....columns.overrides import SignalOverrides
from ....electrodes import MONTAGES, electrode
from ....errors import RecordingError
from ....files.tables import HEADER_SEARCH_LINES, SUMMARIES, split_rows
from ....files.text import read_lines
from ....signal import Floats, SignalInfo
from ...recording import Recording
from ..finishing import finish_recording
from ..losses import find_losses
from ..timing import stamps_in_seconds
from .cells import is_number, parse_cells_or_nan, parse_clock_time, unwrap_midnight
from .exported import ExportedEvents
from .layout import ORIENTATION, TableLayout, find_layout
from .rows import TableRows
from .translations import log_format, translate
from .vendors import PLAIN_FORMATS, identify_vendor

logger = logging.getLogger("emostream")

_HEAD_CHARACTERS = 300_000
_EPOC_RATE_HZ = 128.0
_BLOCK_CELLS = 50_000


def read(path: Path, overrides: SignalOverrides) -> Recording:
    """Open a table of samples. All its rows are parsed now, and the samples are kept in a `Spool`."""
    with closing(read_lines(path)) as raw_lines:
        head = _opening_lines(raw_lines)
        log = log_format(head)
        head = _opening_lines(lines := translate(log, chain(head, raw_lines)))
        format, layout = identify_vendor(path, find_layout(head), overrides, log)
        labels = layout.labels
        overrides = with_board_defaults(labels, overrides, layout.rate_hz)
        named = {at for at, label in enumerate(labels) if electrode(label) or label[:4].upper() in ("EEG ", "EXG ")}
        headed = {at for at, label in enumerate(labels) if label} or set(range(len(labels)))
        candidates = sorted(named | headed.intersection(layout.numeric))
        if exported := ExportedEvents.of(layout):
            format, candidates = "emostream CSV", sorted(headed - {*exported.columns.values()})
        with closing(_number_blocks(path, layout, log)) as blocks:
            columns = choose_columns(labels, overrides, candidates, () if exported else blocks)
        layout = _with_roles(layout, columns)
        rows = TableRows(path, layout, columns.indices, max(headed) + 1, exported)
        rows.read(chain(head[layout.start :], lines))

    if not (columns.named or exported) and len(columns.indices) > rows.samples.length > 0:
        raise RecordingError(
            f"it has {len(columns.indices)} columns and only {rows.samples.length} rows. {ORIENTATION}"
        )

    stated_hz = overrides.rate_hz or layout.rate_hz
    stamps_s = _timestamps_s(path, layout, rows, stated_hz)
    losses = find_losses(layout.labels, rows.auxiliary.__getitem__, stamps_s, columns.channels)
    rate_hz = losses.rate_hz(path, stated_hz) or _assumed_rate(path, columns.channels)
    scales = [overrides.scale_uv or (1.0 if exported else layout.scale_uv(index)) for index in columns.indices]
    scale_uv, samples = np.array([scale or 1.0 for scale in scales]), rows.samples
    recording = Recording(
        path,
        format,
        SignalInfo(rate_hz, columns.channels, columns.named),
        samples.length,
        lambda start, stop: samples.read(start, stop) * scale_uv,
        rows.contact.read if rows.contact else None,
        tuple(rows.markers(rate_hz)),
        dict.fromkeys(rows.restarts, 0) | (exported.gaps if exported else {}),
        exported.started if exported else None,
    )
    unit_uv = scales[0] if all(scales) else None if format in PLAIN_FORMATS else 1.0
    return finish_recording(recording, columns, losses, unit_uv, layout.rate_hz, stamps_s)


def _number_blocks(path: Path, layout: TableLayout, log: str | None) -> Generator[Floats, None, None]:
    """Yield the rows as ``(rows, columns)`` blocks of numbers, with NaN for text, in a pass of their own."""
    width = len(layout.labels)
    with closing(read_lines(path)) as raw_lines:
        lines = (line.strip(" \n") for line in islice(translate(log, raw_lines), layout.start, None))
        rows = (cells for _, cells in split_rows(path, lines, layout.delimiter, layout.start + 1, one_line=True))
        rows = (cells for cells in rows if any(cells) and cells[0].lower() not in SUMMARIES)
        while block := list(islice(rows, max(_BLOCK_CELLS // width, 64))):
            cells = list(zip_longest(*block, [""] * width, fillvalue=""))[:width]
            yield np.column_stack([parse_cells_or_nan(column[:-1], layout.mark) for column in cells])


def _with_roles(layout: TableLayout, columns: EegColumns) -> TableLayout:
    """Return the layout with labels for the clock and the markers that only a table's own cells reveal."""
    labels, has_header = list(columns.labels), any(layout.labels)
    events = roles.event_columns(labels)
    for index in (index for index in range(len(labels)) if index not in columns.indices):
        cells = layout.cells(index)
        is_clock = layout.holds_unix_time(index) or (cells and np.isfinite(list(map(parse_clock_time, cells))).all())
        if is_clock and len(set(cells)) > 1 and index not in events and roles.time_column(labels) is None:
            labels[index] = "Timestamp"
        elif not (has_header or labels[index] or is_clock or any(map(is_number, cells))) and layout.is_steady(index):
            labels[index] = "Marker"
    return replace(layout, labels=tuple(labels))


def _opening_lines(lines: Iterator[str]) -> list[str]:
    """Take enough lines from the start of a file to work out its layout."""
    head, size, not_blank = [], 0, 0
    for line in lines:
        head.append(line)
        size, not_blank = size + len(line), not_blank + bool(line.strip())
        if not_blank >= HEADER_SEARCH_LINES or (size > _HEAD_CHARACTERS and len(head) > 3):
            break
    return head


def _timestamps_s(path: Path, layout: TableLayout, rows: TableRows, stated_hz: float | None) -> Floats | None:
    """Return the time column in seconds, or None if there is none or its unit cannot be told."""
    if not (column := layout.time_column) or not rows.samples.length:
        return None
    stamps = np.concatenate(rows.auxiliary[column[0]])
    return unwrap_midnight(stamps) if rows.has_clock_times else stamps_in_seconds(path, stamps, column[1], stated_hz)


def _assumed_rate(path: Path, channels: tuple[str, ...]) -> float:
    """Return 128 Hz, with a warning, for an Emotiv EPOC's electrodes. Refuse any other table that has no rate."""
    if set(channels) != set(MONTAGES["epoc"]):
        raise RecordingError("it states no rate, and has no timestamps that give one. Give it with --rate HZ.")
    logger.warning(
        f"{path}: it states no rate. Its electrodes are an Emotiv EPOC's, so it is read as {_EPOC_RATE_HZ:g} Hz. "
        "If the headset was set to 256 Hz, give --rate 256."
    )
    return _EPOC_RATE_HZ
