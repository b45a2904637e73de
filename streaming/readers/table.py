"""Reads tables of samples in text files."""

from pathlib import Path

import numpy as np

from ..hints import Hints, choose_columns
from ..recording import Recording, array_recording
from ..signal import SignalInfo
from ..text import read_lines, split_line


def read(path: Path, hints: Hints) -> Recording:
    header, *rows = read_lines(path)
    columns = choose_columns(split_line(header, ","), hints)
    samples = np.loadtxt(rows, delimiter=",", usecols=columns.indices, ndmin=2)
    return array_recording(path, "CSV", SignalInfo(hints.rate_hz or 128.0, columns.channels, columns.named), samples)
