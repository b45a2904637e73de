"""Electrode names, headset montages, and each electrode's position on the head."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import OptionError

_MONTAGES = {
    "epoc": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
    "insight": "AF3 T7 Pz T8 AF4",
    "muse": "TP9 AF7 AF8 TP10",
    "cyton": "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
    "daisy": "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4",
    "unicorn": "Fz C3 Cz C4 Pz PO7 Oz PO8",
    "crown": "CP3 C3 F5 PO3 PO4 F6 C4 CP4",
    "deap32": "Fp1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 Oz Pz Fp2 AF4 Fz F4 F8 FC6 FC2 Cz C4 T8 CP6 CP2 P4 P8 "
    "PO4 O2",
    "seed62": "Fp1 Fpz Fp2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 T7 C5 C3 C1 Cz C2 C4 "
    "C6 T8 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO5 PO3 POz PO4 PO6 PO8 CB1 O1 Oz O2 CB2",
}
MONTAGES = {name: tuple(channels.split()) for name, channels in _MONTAGES.items()}


class _Row(NamedTuple):
    """The right half of one row of the 10-05 system, and of its mirror image at the back of the head."""

    front: str
    """The row's name. A row that turns temporal has two, and either is accepted with any number."""
    back: str
    inclinations_deg: tuple[float, ...]
    """For each of `_COLUMNS`, the angle from the vertex."""
    azimuths_deg: tuple[float, ...]
    """For each of `_COLUMNS`, the angle from the right ear towards the nose."""


# MNE's `spherical_1005` montage, to 0.1 degree. MNE has it from the eeg_positions package, which computes the system of
# Oostenveld and Praamstra (2001), Clinical Neurophysiology 112, 713-719, on a sphere. It is a table here because
# serving does not import MNE, and older releases of MNE lack the file. A test compares the two.
_COLUMNS = ("z", "2h", "2", "4h", "4", "6h", "6", "8h", "8", "10h", "10")
_ROWS = (
    _Row("C T", "",
         (0, 9, 18, 27, 36, 45, 54, 63, 72, 81, 90),
         (90, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)),
    _Row("FCC FTT", "CCP TTP",
         (9, 12.7, 20, 28.3, 36.8, 45.6, 54.3, 63.2, 72, 81, 90),
         (90, 45.4, 27.1, 19.1, 14.9, 12.4, 10.8, 9.7, 9, 9, 9)),
    _Row("FC FT", "CP TP",
         (18, 20, 25.1, 31.8, 39.3, 47.2, 55.3, 63.6, 72, 81, 90),
         (90, 64.5, 46.6, 35.6, 28.8, 24.4, 21.4, 19.4, 18, 18, 18)),
    _Row("FFC FFT", "CPP TPP",
         (27, 28.3, 31.8, 36.9, 43, 49.8, 56.9, 64.4, 72, 81, 90),
         (90, 73.3, 59.2, 48.7, 41.1, 35.6, 31.7, 29, 27, 27, 27)),
    _Row("F", "P",
         (36, 36.8, 39.3, 43, 47.7, 53.1, 59.1, 65.4, 72, 81, 90),
         (90, 78.4, 67.8, 58.8, 51.6, 46, 41.7, 38.4, 36, 36, 36)),
    _Row("AFF", "PPO",
         (45, 45.5, 47.2, 49.7, 53.1, 57.2, 61.7, 66.7, 72, 81, 90),
         (90, 81.8, 73.9, 66.9, 60.7, 55.5, 51.2, 47.8, 45, 45, 45)),
    _Row("AF", "PO",
         (54, 54.3, 55.3, 56.9, 59.1, 61.7, 64.8, 68.2, 72, 81, 90),
         (90, 84.3, 78.7, 73.5, 68.6, 64.2, 60.3, 56.9, 54, 54, 54)),
    _Row("AFp", "POO",
         (63, 63.1, 63.6, 64.3, 65.4, 66.7, 68.2, 70, 72, 81, 90),
         (90, 86.3, 82.6, 78.9, 75.4, 72.1, 68.9, 65.8, 63, 63, 63)),
    _Row("Fp", "O", (72, 72, 72), (90, 81, 72)),
    _Row("", "OI", (81, 81, 81), (90, 81, 72)),
    _Row("N", "I", (90, 90, 90), (90, 81, 72)),
)  # fmt: skip
# The ear lobes and mastoids are from MNE's `colin27_1005`, fitted to the sphere. Neither montage has the cerebellar
# pair of Neuroscan's caps, which is put on the lowest ring, between I2 and POO10.
_OFF_GRID = {
    "A1": (-1.1, -0.1), "A2": (1.1, -0.1), "M1": (-1.06, -0.31), "M2": (1.06, -0.31),
    "CB1": (-0.4, -0.92), "CB2": (0.4, -0.92),
}  # fmt: skip
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
# The anterior temporal pair is outside the 10-05 system. It keeps its names, and takes the nearest standard positions.
_ANTERIOR_TEMPORAL = {"T1": "FT9", "T2": "FT10"}
_LONGEST_LABEL = 100
_LABEL_PATTERN = re.compile(
    r"(?:CH\d+[\s_:]+)?(?:(?:EEG|RAW)[\s._:-]*)?(?P<name>[A-Z0-9]+?)\.*"
    r"(?:\s*[-_:]\s*(?:REF|LE|AVG|AV|AR|CAR|A1|A2|M1|M2|A1\+?A2|M1\+?M2|A12))?"
    r"(?:[\s_.](?:VALUE|EEG))?(?:[\s_][NUM\u039c]?V)?(?:\s*[(\[][^)\]]*[)\]])?"
)


def _standard_positions() -> dict[str, tuple[float, float]]:
    """Return every electrode's `position`, by mirroring `_ROWS` to the left and to the back."""
    positions = {}
    for row in _ROWS:
        for column, inclination, azimuth in zip(_COLUMNS, row.inclinations_deg, row.azimuths_deg, strict=False):
            radius, angle = inclination / 90, math.radians(azimuth)
            x, y = radius * math.cos(angle), radius * math.sin(angle)
            for prefix, forward in (dict.fromkeys(row.front.split(), y) | dict.fromkeys(row.back.split(), -y)).items():
                if column == "z":
                    positions[f"{prefix}z"] = (0.0, forward)
                else:
                    number, half = int(column.removesuffix("h")), column.lstrip("0123456789")
                    positions[f"{prefix}{number}{half}"] = (x, forward)
                    positions[f"{prefix}{number - 1}{half}"] = (-x, forward)
    # T1 to T6 are older than the rule that numbers count outwards from the midline.
    for old, standard in (_OLD_NAMES | _ANTERIOR_TEMPORAL).items():
        positions[old], positions[f"{old}h"] = positions[standard], positions[f"{standard}h"]
    return positions | _OFF_GRID


_POSITIONS = _standard_positions()
_SPELLING = {name.upper(): name for name in _POSITIONS} | _OLD_NAMES


def electrode(label: str) -> str | None:
    """Return the standard spelling of the electrode that a channel label names, or None if it names none.

    ``EEG FP1-Ref`` is Fp1 and ``T3`` is T7. ``CQ.AF3`` is not EEG, and the bipolar ``Fp1-F7`` is not Fp1.
    """
    match = _LABEL_PATTERN.fullmatch(label.strip(" \t\n'\"").upper()) if len(label) <= _LONGEST_LABEL else None
    return _SPELLING.get(match["name"]) if match else None


def position(name: str) -> tuple[float, float] | None:
    """Return an electrode's ``(x, y)`` on a head seen from above, or None if the name is unknown.

    x points to the right ear and y to the nose. The radius is proportional to the angle from Cz, and is 1 at the
    nasion. `name` is in standard spelling, as `electrode` returns it.
    """
    return _POSITIONS.get(name)


def distances(channels: Sequence[str]) -> NDArray[np.float64]:
    """Return the ``(channels, channels)`` distances between electrodes, in the units of `position`.

    A channel with no known position is 2, the head's diameter, from all the others.
    """
    places = np.array([position(name) or (np.nan, np.nan) for name in channels]).reshape(-1, 2)
    apart = np.nan_to_num(np.linalg.norm(places[:, None] - places[None], axis=-1), nan=2.0)
    np.fill_diagonal(apart, 0.0)
    return apart


def frontal_pair(channels: Sequence[str]) -> tuple[str, str] | None:
    """Return the left and right electrodes for frontal asymmetry: Fp1 and Fp2, or the nearest pair that is present."""
    pairs = (("Fp1", "Fp2"), ("AF3", "AF4"), ("AF7", "AF8"), ("F3", "F4"), ("F7", "F8"), ("F5", "F6"), ("F1", "F2"))
    return next((pair for pair in pairs if set(pair) <= set(channels)), None)


def parse_channels(text: str, option: str) -> tuple[str | None, ...]:
    """Parse a list of electrodes and montages into electrode names, with None for each ``-``.

    `option` is the name of the setting, for error messages.
    """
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
