"""Finds the recording in an archive, and unpacks it with the files that belong to it."""

import logging
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ..errors import EmostreamError, RecordingError
from ..files.archives import ARCHIVE_SUFFIXES, Members, open_archive, unpack, unpacked_name

logger = logging.getLogger("emostream")

# Tables that recording programs and data sets keep beside the signal.
_SIDE_FILE = re.compile(
    r"((.*[_-])?((interval)?markers?|orn|meta|events|channels|electrodes|participants|scans|sessions)|"
    r"readme.*|licen[cs]e.*|manifest|notes?)\.(csv|tsv|txt|xlsx)",
    re.IGNORECASE,
)
_DATA_FILES = {".eeg", ".dat"}  # These are recordings unless a header has the same name.
_LONGEST_NOTE_BYTES = 2048
_MOST_LISTED = 5


class UnpackedRecording:
    """A recording's files in a temporary folder, which is removed with this object.

    The recording is a member with one of `suffixes`. Among several, it is the one whose path `inner` starts with.
    """

    def __init__(self, archive: Path, inner: str, suffixes: Iterable[str]) -> None:
        self._archive, self._folder = archive, Path(tempfile.mkdtemp(prefix="emostream-"))
        self._remove = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        is_zip = archive.suffix.lower() == ".zip"
        try:
            with open_archive(archive) as members:
                recordings = _recordings(list(members), set(suffixes) - set(ARCHIVE_SUFFIXES))
                if is_zip and not inner:
                    recordings = [name for name in recordings if not _is_note(members, name)] or recordings
                name, self.inner = _choose(archive, recordings, inner) if is_zip else (unpacked_name(archive), inner)
                is_alone = is_zip and len(recordings) == 1
                wanted = [member for member in members if _belongs(member, name, recordings, is_alone)]
                unpack(archive, {member: members[member] for member in wanted}, self._folder)
        except BaseException:
            self._remove()
            raise
        self.path = self._folder / name
        self._shown = archive / name if len(recordings) > 1 and is_zip else archive

    @contextmanager
    def while_opening(self) -> Iterator[None]:
        """Apply `messages_renamed`, and remove the folder at once if the block fails."""
        try:
            with self.messages_renamed():
                yield
        except BaseException:
            self._remove()
            raise

    @contextmanager
    def messages_renamed(self) -> Iterator[None]:
        """Name the archive in place of the temporary folder, in the block's errors and warnings."""

        def renamed(message: str) -> str:
            return message.replace(str(self.path), str(self._shown)).replace(str(self._folder), str(self._archive))

        def rename_record(record: logging.LogRecord) -> bool:
            record.msg = renamed(record.msg) if isinstance(record.msg, str) else record.msg
            return True

        logger.addFilter(rename_record)
        try:
            yield
        except EmostreamError as error:
            raise type(error)(renamed(str(error))) from None
        finally:
            logger.removeFilter(rename_record)


def _recordings(names: list[str], suffixes: set[str]) -> list[str]:
    """Return the members that are recordings, and not their parts or the tables beside them."""
    paths = {PurePosixPath(re.sub(r"(?i)(\.mff)/.*", r"\1", name)) for name in names}
    headers = {path for path in paths if path.suffix.lower() in suffixes - _DATA_FILES}
    stems = {path.with_suffix("") for path in headers}
    data = {path for path in paths if path.suffix.lower() in _DATA_FILES}
    found = headers | {path for path in data if path.with_suffix("") not in stems}
    return sorted(map(str, {path for path in found if not _SIDE_FILE.fullmatch(path.name)} or found))


def _is_note(members: Members, name: str) -> bool:
    """Return whether a member is a text file too short to be a recording."""
    if not name.lower().endswith((".txt", ".csv", ".tsv")):
        return False
    with members[name]() as file:
        return len(file.read(_LONGEST_NOTE_BYTES + 1)) <= _LONGEST_NOTE_BYTES


def _choose(archive: Path, recordings: list[str], inner: str) -> tuple[str, str]:
    """Return the recording that `inner` starts with, or the only one, and what is left of `inner`."""
    for name in recordings:
        if f"{inner}/".startswith(f"{name}/"):
            return name, inner[len(name) + 1 :]
    if len(recordings) == 1 and (not inner or recordings[0].lower().endswith(".xdf")):
        return recordings[0], inner
    if not recordings:
        raise RecordingError("it holds no recording in a known format. Unpack it, and give the file with the EEG.")
    listed = " or ".join(repr(str(archive / name)) for name in recordings[:_MOST_LISTED])
    cause = "there is no such recording in the archive" if inner else f"it holds {len(recordings)} recordings"
    raise RecordingError(f"{cause}. Give one, as in {listed}.")


def _belongs(member: str, recording: str, recordings: list[str], is_alone: bool) -> bool:
    """Return whether a member is the recording, or may be one of its parts or of the files beside it."""
    if member == recording or member.startswith(f"{recording}/"):
        return True
    folder, slash, name = recording.rpartition("/")
    start = folder + slash + re.sub(r"(_ExG.*|(\.[a-z]\w*)+)$", "", name, flags=re.IGNORECASE)
    is_related = is_alone or re.match(rf"{re.escape(start)}[._]", member) or member.endswith("_events.tsv")
    return bool(is_related) and member not in recordings
