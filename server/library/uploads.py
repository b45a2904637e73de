"""Keeps uploads under ``DATA_DIR/uploads/``, a folder each, so that none is read as a part of another."""

import re
import secrets
import shutil
import unicodedata
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, ValidationError

from ...streaming.columns.overrides import SignalOverrides
from ...streaming.errors import EmostreamError, RecordingError
from ...streaming.files.writing import write_atomically
from .stored import Stored, as_text

FORMAT = 1
RECORD_NAME = "upload.json"
_ID = re.compile(r"[0-9a-f]{20}")
_LONGEST_NAME_BYTES = 120  # Windows allows a whole path 260 characters.
_ADDRESS = re.compile(r"([^/]+\.(?:zip|gz|xdfz?))/([^\\\0]+)", re.IGNORECASE)
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?", re.IGNORECASE)


class _Version(BaseModel):
    format: int


class UploadRecord(_Version):
    """The content of ``upload.json``: the name as it was given, the file beside it, and how to read that."""

    name: str
    file: str
    inner: str = ""
    rate: float | None = None
    unit: str | None = None
    board: str | None = None
    channels: str | None = None

    @classmethod
    def of(cls, name: str, overrides: SignalOverrides) -> "UploadRecord":
        """Describe a new upload. As a path may, its name may go on into an archive: ``study.zip/s01.edf``."""
        inner = ""
        if (found := _ADDRESS.fullmatch(name)) and ".." not in found[2].split("/"):
            name, inner = found[1], found[2].strip("/")
        return cls(
            format=FORMAT,
            name=name,
            file=safe_file_name(name),
            inner=inner,
            rate=overrides.rate_hz,
            unit=overrides.unit,
            board=overrides.board,
            channels=overrides.channels,
        )

    def stored_in(self, folder: Path) -> Stored:
        """Return the upload as the library knows it. The folder's name is its id."""
        path = folder / self.file
        if self.file != safe_file_name(self.file) or path.is_symlink():
            raise RecordingError(f"its {RECORD_NAME} names no file beside it. Delete it, and upload it again.")
        status = path.stat()
        overrides = SignalOverrides(self.rate, self.unit, self.board, self.channels)
        version = (status.st_size, status.st_mtime_ns, overrides, self.inner)
        return Stored(
            folder.name, path, self.name, status.st_size, status.st_mtime, version, True, overrides, self.inner
        )


def safe_file_name(name: str) -> str:
    """Return a name that is one ordinary file on Linux and on Windows, and that ends as `name` does."""
    letters = (
        "_" if each in '<>:"/\\|?*' or unicodedata.category(each) in ("Cc", "Cf", "Cs", "Zl", "Zp") else each
        for each in name
    )
    safe = "".join(letters).rstrip(". ").encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
    # Readers pass over hidden files and Excel's lock files.
    if not safe or safe.startswith((".", " ", "~$")) or _WINDOWS_DEVICE.fullmatch(safe):
        return safe_file_name(f"_{safe[-_LONGEST_NAME_BYTES // 5 :]}")
    return safe


def new_upload_folder(scratch: Path) -> Path:
    """Make the folder that an upload is received in, named with its id."""
    (folder := scratch / secrets.token_hex(10)).mkdir()
    return folder


def keep_upload(received: Path, record: UploadRecord, uploads: Path) -> Stored:
    """Move a folder whose file has been checked to the other uploads, where it appears whole or not at all."""
    write_atomically(received / RECORD_NAME, record.model_dump_json(indent=2).encode())
    uploads.mkdir(exist_ok=True)
    kept = uploads / received.name
    try:
        shutil.move(received, kept)
    except OSError:
        shutil.rmtree(kept, ignore_errors=True)
        raise
    return record.stored_in(kept)


def find_uploads(uploads: Path) -> list[Stored]:
    """Return every upload. One that has been damaged on the disk has an `error`, so that it can still be deleted."""
    try:
        folders = [each for each in uploads.iterdir() if _ID.fullmatch(each.name)]
    except OSError:
        return []
    return [_read_upload(folder) for folder in folders if folder.is_dir() and not folder.is_symlink()]


def _read_upload(folder: Path) -> Stored:
    unread = Stored(folder.name, folder / RECORD_NAME, folder.name, uploaded=True)
    try:
        content = (folder / RECORD_NAME).read_bytes()
        if (version := _Version.model_validate_json(content).format) != FORMAT:
            raise RecordingError(
                f"it is in upload format {version}, and this release reads {FORMAT}. Upgrade emostream."
            )
        record = UploadRecord.model_validate_json(content)
        unread = replace(unread, file=as_text(record.name))
        return record.stored_in(folder)
    except (OSError, ValidationError):
        cause = f"its file or its {RECORD_NAME} is missing or damaged. Delete it, and upload it again."
    except EmostreamError as error:
        cause = str(error)
    return replace(unread, error=unread.explain(cause))
