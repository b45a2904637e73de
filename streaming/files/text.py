"""Decodes text files, whatever their encoding and line ends."""

import codecs
import io
import logging
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

from ..errors import RecordingError

logger = logging.getLogger("emostream")
MAX_SMALL_FILE_BYTES = 64 * 2**20
MAX_LINE_CHARACTERS = 2**20

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
# Decoding leaves a surrogate escape for each byte that is not valid UTF-8. This maps them to Windows-1252.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_lines(path: Path, *, quotable: bool = True, header: Iterable[str] = ()) -> Generator[str, None, None]:
    """Yield the lines of a text file of any size and encoding, or the rows of a workbook's sheet as CSV.

    Each line ends in a line feed, except perhaps the last. A warning about the encoding quotes the line in question
    only if `quotable` is true. Of several sheets, the one with the column names in `header` is read.
    """
    try:
        if path.exists() and not path.is_file():
            raise RecordingError(f"{path}: it is a folder or a device, not a file. Give the path of a file.")
        with path.open("rb") as file:
            if (start := file.read(4096)).startswith(b"PK") and path.suffix.lower() in (".xlsx", ".xlsm"):
                from .workbook import sheet_lines

                yield from _clean_lines(path, sheet_lines(file, set(header)), quotable)
                return
            encoding = _detect_encoding(path, start)
            file.seek(0)
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            with io.TextIOWrapper(file, encoding, errors) as text:
                yield from _clean_lines(path, iter(lambda: text.readline(MAX_LINE_CHARACTERS), ""), quotable)
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror or error}. Check the path and its permissions.") from None


def read_text(path: Path) -> str:
    """Return the whole of a small text file, whatever its encoding and line ends.

    The file may hold a secret, so warnings do not quote it.
    """
    return "".join(read_small_file(path, quotable=False))


def read_small_file(path: Path, *, quotable: bool = True, header: Iterable[str] = ()) -> list[str]:
    """Return the lines of a text file, and refuse one that is larger than `MAX_SMALL_FILE_BYTES`."""
    lines, size = [], 0
    for line in read_lines(path, quotable=quotable, header=header):
        lines.append(line)
        if (size := size + len(line)) > MAX_SMALL_FILE_BYTES:
            raise RecordingError(
                f"{path}: it is over {MAX_SMALL_FILE_BYTES >> 20} MB. Check that it is the right file."
            )
    return lines


def _detect_encoding(path: Path, start: bytes) -> str:
    """Return the encoding that a file's first bytes suggest, and refuse a binary file."""
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        kind = "an .xls or a locked" if start[0] == 0xD0 else "an .ods" if b"oasis" in start else "an archive or a"
        raise RecordingError(f"{path}: it is {kind} workbook, not text. Give a plain .xlsx, or save the sheet as CSV.")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Digits, delimiters and Latin letters leave every other byte of UTF-16 zero.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in start.rstrip(b"\0"):
        raise RecordingError(f"{path}: it is not a text file. Check that its name ends as its format requires.")
    return "utf-8"


def _clean_lines(path: Path, lines: Iterable[str], quotable: bool) -> Iterator[str]:
    """Yield lines without invisible characters, reading bytes that are not UTF-8 as Windows-1252."""
    warned = False
    for number, line in enumerate(lines, 1):
        # A crash can leave a file padded with zeros, and the unwritten part of an SD card's file is 0x00 or 0xFF.
        if len(line := line.rstrip("\0\udcff")) >= MAX_LINE_CHARACTERS:
            raise RecordingError(f"{path}: line {number} is over a million characters long. Save one record a line.")
        if not line.isascii():
            try:
                line.encode()
            except UnicodeEncodeError:
                line = line.translate(_WESTERN)
                if not warned:
                    warned = True
                    shown = f": {line.strip()[:80]!r}. If that looks wrong" if quotable else ". If that is wrong"
                    logger.warning(
                        f"{path}: it is not UTF-8, so line {number} was read as Western European{shown}, "
                        "save the file as UTF-8."
                    )
            line = line.translate(_INVISIBLE)
        yield line.rstrip("\0\x1a")  # DOS ends a file with Ctrl-Z.
