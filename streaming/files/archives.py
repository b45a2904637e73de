"""Lists the files in a .zip or beside a .gz, and unpacks some of them into a folder, up to a limit."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from ..errors import RecordingError
from .space import check_room

ARCHIVE_SUFFIXES = (".zip", ".gz", ".xdfz")
MAX_UNPACKED_BYTES = 4 * 2**30
# EEG shrinks about tenfold at most. A small archive may expand further, so that a flat signal is not refused.
_MAX_EXPANSION = 100
_ALWAYS_ALLOWED_BYTES = 256 * 2**20
_MAX_UNPACKED_FILES = 1000
_BLOCK_BYTES = 2**20
_UNPACK_IT = "Unpack it yourself, and give the recording in it."

Members = Mapping[str, Callable[[], IO[bytes] | Any]]
"""For each file's relative path, with slashes and no ``..``, a function that opens its unpacked bytes."""


@contextmanager
def open_archive(path: Path) -> Iterator[Members]:
    """Yield the files in a zip. A gzip file holds one, so its folder stands for the archive."""
    try:
        if path.suffix.lower() != ".zip":
            beside = [file for file in path.parent.iterdir() if file.is_file()]
            yield {unpacked_name(file): partial(_open_beside, file) for file in [*beside, path]}
            return
        with zipfile.ZipFile(path) as archive:
            files = [member for member in archive.infolist() if not member.filename.endswith(("/", "\\"))]
            members = {_safe_name(member.filename): partial(_open_member, archive, member) for member in files}
            if len(members) < len(files):
                raise RecordingError(f"it holds two files of one name. {_UNPACK_IT}")
            yield {name: opener for name, opener in members.items() if name and not _is_hidden(name)}
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, UnicodeError, NotImplementedError) as error:
        raise RecordingError(f"it is cut off, damaged or no archive ({error}). Copy or download it again.") from None


def unpack(archive: Path, members: Members, folder: Path) -> None:
    """Write these members of an archive into a folder, and refuse more than the limit, whatever sizes they declare."""
    limit = min(max(_MAX_EXPANSION * archive.stat().st_size, _ALWAYS_ALLOWED_BYTES), MAX_UNPACKED_BYTES)
    if len(members) > _MAX_UNPACKED_FILES:
        raise RecordingError(f"it holds over {_MAX_UNPACKED_FILES:,} files beside the recording. {_UNPACK_IT}")
    written = 0
    for name, open_member in members.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with open_member() as source, (folder / name).open("wb") as target:
            while block := source.read(_BLOCK_BYTES):
                if (written := written + len(block)) > limit:
                    raise RecordingError(
                        f"it unpacks to over {limit >> 20:,} MB, the limit for an archive of its size. {_UNPACK_IT}"
                    )
                check_room(folder, len(block))
                target.write(block)


def unpacked_name(file: Path) -> str:
    """Return a file's name without the suffix of gzip. ``.xdfz`` is short for ``.xdf.gz``."""
    return {".gz": file.stem, ".xdfz": f"{file.stem}.xdf"}.get(file.suffix.lower(), file.name)


def _open_beside(file: Path) -> IO[bytes] | Any:
    """Open a file, through gzip if its name says so."""
    return file.open("rb") if unpacked_name(file) == file.name else gzip.open(file)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    """Open a file in a zip. Python unpacks only Deflate with bounded memory."""
    if member.flag_bits & 1:
        raise RecordingError(f"it is protected by a password. {_UNPACK_IT}")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise RecordingError(f"it is packed with another method than Deflate, such as LZMA or Deflate64. {_UNPACK_IT}")
    if member.header_offset not in range(2**62):
        raise zipfile.BadZipFile("a file lies outside it")
    return archive.open(member)


def _safe_name(name: str) -> str:
    """Return a member's path without a drive, a root or ``..``, so that it cannot lead out of a folder."""
    path = PureWindowsPath(name)
    return "/".join(part.replace(":", "_") for part in path.parts[bool(path.anchor) :] if part.strip(". "))


def _is_hidden(name: str) -> bool:
    """Return whether a member is hidden, as macOS's resource forks and Excel's lock files are."""
    return any(part.startswith((".", "__MACOSX", "~$")) for part in name.split("/"))
