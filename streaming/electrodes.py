"""Electrode names, montages and where each electrode sits on the head."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .errors import OptionError

_MONTAGES = {
    "epoc": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
    "insight": "AF3 T7 Pz T8 AF4",
    "muse": "TP9 AF7 AF8 TP10",
    "cyton": "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
    "daisy": "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4",
    "deap32": "Fp1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 Oz Pz Fp2 AF4 Fz F4 F8 FC6 FC2 Cz C4 T8 CP6 CP2 P4 P8 "
    "PO4 O2",
    "seed62": "Fp1 Fpz Fp2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 T7 C5 C3 C1 Cz C2 C4 "
    "C6 T8 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO5 PO3 POz PO4 PO6 PO8 CB1 O1 Oz O2 CB2",
}
MONTAGES = {name: tuple(channels.split()) for name, channels in _MONTAGES.items()}

# Rows of the 10-5 system, in steps of 10% from the vertex toward the nose.
_ROWS = {
    "N": 5, "Fp": 4, "AFp": 3.5, "AF": 3, "AFF": 2.5, "F": 2, "FFC": 1.5, "FFT": 1.5, "FC": 1, "FT": 1, "FCC": 0.5,
    "FTT": 0.5, "C": 0, "T": 0, "CCP": -0.5, "TTP": -0.5, "CP": -1, "TP": -1, "CPP": -1.5, "TPP": -1.5, "P": -2,
    "PPO": -2.5, "PO": -3, "POO": -3.5, "O": -4, "OI": -4.5, "I": -5,
}  # fmt: skip
_OFF_GRID = {
    "A1": (-1.15, 0.0), "A2": (1.15, 0.0), "M1": (-1.05, -0.4), "M2": (1.05, -0.4),
    "CB1": (-0.4, -0.92), "CB2": (0.4, -0.92),
}  # fmt: skip
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_LONGEST_LABEL = 100
_RING_RADIUS = 0.8  # of the circle through Fpz, T7 and Oz
_DECORATED = re.compile(
    r"(?:CH\d+[\s_:]+)?(?:(?:EEG|RAW)[\s._:-]*)?(?P<name>[A-Z0-9]+?)\.*"
    r"(?:\s*[-_:]\s*(?:REF|LE|AVG|AV|AR|CAR|A1|A2|M1|M2|A1\+?A2|M1\+?M2|A12))?"
    r"(?:[\s_.](?:VALUE|EEG))?(?:[\s_][NUM\u039c]?V)?(?:\s*[(\[][^)\]]*[)\]])?"
)


def _grid() -> dict[str, tuple[float, float]]:
    positions = {}
    for row, step in _ROWS.items():
        midline = np.array([0.0, step * _RING_RADIUS / 4])
        positions[f"{row}z"] = (0.0, float(midline[1]))
        polar = abs(step) >= 4
        angle = math.radians(18 * max(-4, min(4, step)))
        edge = np.array([math.cos(angle), math.sin(angle)]) * (abs(midline[1]) if polar else _RING_RADIUS)
        for number in range(1, 3 if polar else 11):
            for suffix, inward in (("", 0.0), ("h", 0.5)):
                share = ((number + 1) // 2 - inward) / (1 if polar else 4)
                x, y = midline + share * (edge - midline) if share <= 1 else edge * share
                positions[f"{row}{number}{suffix}"] = (float(-x if number % 2 else x), float(y))
    return positions


_POSITIONS = _grid() | _OFF_GRID
_SPELLING = {name.upper(): name for name in _POSITIONS} | _OLD_NAMES


def electrode(label: str) -> str | None:
    """The standard spelling of the electrode that a label names, or None if it names none.

    ``EEG FP1-Ref`` is Fp1 and ``T3`` is T7. ``CQ.AF3`` is not EEG, and the bipolar ``Fp1-F7`` is not Fp1.
    """
    match = _DECORATED.fullmatch(label.strip(" \t\n'\"").upper()) if len(label) <= _LONGEST_LABEL else None
    return _SPELLING.get(match["name"]) if match else None


def position(name: str) -> tuple[float, float] | None:
    """Where an electrode is, seen from above: x to the right ear, y to the nose, radius 1 at the nasion."""
    return _POSITIONS.get(name)


def distances(channels: Sequence[str]) -> NDArray[np.float64]:
    """Distances between channels in `position` units. A channel of unknown place is equally far from all others."""
    places = np.array([position(name) or (np.nan, np.nan) for name in channels]).reshape(-1, 2)
    apart = np.nan_to_num(np.linalg.norm(places[:, None] - places[None], axis=-1), nan=2.0)
    np.fill_diagonal(apart, 0.0)
    return apart


def frontal_pair(channels: Sequence[str]) -> tuple[str, str] | None:
    """The left and right electrodes for frontal asymmetry: Fp1 and Fp2, or the nearest pair that is present."""
    pairs = (("Fp1", "Fp2"), ("AF3", "AF4"), ("AF7", "AF8"), ("F3", "F4"), ("F7", "F8"), ("F5", "F6"), ("F1", "F2"))
    return next((pair for pair in pairs if set(pair) <= set(channels)), None)


def parse_channels(text: str, option: str) -> tuple[str | None, ...]:
    """Read a list of electrodes and montages as typed after `option`. A ``-`` gives None."""
    names: list[str | None] = []
    for word in re.findall(r"[^,;\s]+", text):
        if word.lower() in MONTAGES:
            names += MONTAGES[word.lower()]
        elif word == "-":
            names.append(None)
        elif name := electrode(word):
            if name in names:
                raise OptionError(f"{option} names {name} twice. Give each electrode once.")
            names.append(name)
        else:
            raise OptionError(
                f"{option}: {word!r} is neither an electrode nor a montage. "
                f"Give names such as AF3,F7 or one of {', '.join(MONTAGES)}."
            )
    if not any(names):
        raise OptionError(f"{option} names no electrode. Give names such as AF3,F7 or one of {', '.join(MONTAGES)}.")
    return tuple(names)
