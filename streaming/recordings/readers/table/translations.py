"""Rewrites, line by line, two kinds of log that are not plain tables: MuseLab's OSC and OpenBCI's SD card."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ....errors import RecordingError

MUSELAB, OPENBCI_SD = "MuseLab OSC CSV", "OpenBCI SD card"
_OSC_ADDRESS = r'\s{0,9}"?(?P<address>[\w -]{0,60}/[\w/ -]+)"?'
_OSC_ROW = re.compile(rf'([^,;\t]*(?:,\d+"?)?(?P<delimiter>[,;\t])){_OSC_ADDRESS}(?P<values>.*)', re.DOTALL)
_HEX_ROW = re.compile(r"([0-9A-F]{2})((?:,[0-9A-F]{6}){4,})(?:,[0-9A-F]{4})*,*\s*")
_PLAIN_CELLS = str.maketrans(";\t", ",,", ' "')
_CYTON_UV = 4.5e6 / 24 / (2**23 - 1)  # per count, at the default gain of 24


def log_format(head: Sequence[str]) -> str | None:
    """Return the name of the format if a file's opening lines are those of a log that needs rewriting."""
    if any(match and match["address"].endswith("/eeg") for match in map(_OSC_ROW.match, head)):
        return MUSELAB
    hexadecimal = "".join(filter(_HEX_ROW.fullmatch, (line.upper().translate(_PLAIN_CELLS) for line in head)))
    return OPENBCI_SD if 2 * hexadecimal.count("\n") > len(head) and re.search("[A-F]", hexadecimal) else None


def translate(format: str | None, lines: Iterable[str]) -> Iterator[str]:
    """Yield each line as a row of a table, or as an empty line, so that the lines keep their numbers."""
    return iter(lines) if format is None else _osc_rows(lines) if format == MUSELAB else map(_decimal_row, lines)


def _osc_rows(lines: Iterable[str]) -> Iterator[str]:
    """Yield the EEG messages as time, an empty cell and values, and the markers as time and label."""
    wearer = None
    for match in map(_OSC_ROW.match, lines):
        if match and match["address"].endswith("/eeg"):
            if (wearer := wearer or match["address"]) != match["address"]:
                raise RecordingError(
                    f"it has the OSC rows of two headsets, {wearer} and {match['address']}. Delete those of one."
                )
            yield match[1] + match["values"]
        elif match and re.search("marker|annotation", address := match["address"], re.IGNORECASE):
            text = re.split('[,;\t"\n]', match["values"].lstrip(',;\t" '))[0] if "annotation" in address else address
            yield f"{match[1]}{text}{match['delimiter'] * 16}\n"
        else:
            yield "\n"


def _decimal_row(line: str) -> str:
    """Convert a Cyton's row of 24-bit hexadecimal counts to its counter and microvolts."""
    if not (match := _HEX_ROW.fullmatch(line := line.upper().translate(_PLAIN_CELLS))):
        return "%START AT\n" if line.startswith("%STARTAT") else "\n"  # A repeated opening line marks a break.
    counts = [int.from_bytes(bytes.fromhex(cell), signed=True) for cell in match[2].split(",")[1:]]
    if len(counts) == 4:
        raise RecordingError("it holds a Ganglion's hexadecimal counts. Record with the OpenBCI GUI or BrainFlow.")
    return f"{int(match[1], 16)},{','.join(f'{count * _CYTON_UV:.4f}' for count in counts)}\n"
