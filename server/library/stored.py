"""A recording in the library: where it lies, and what clients may be told of it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ...streaming.columns.overrides import SignalOverrides
from ...streaming.errors import EmostreamError, respell

QUERY_NAMES = {f"--{name}": f"`{name}`" for name in ("rate", "channels", "unit", "board")}
"""What an upload's query calls each flag."""

_FOLDERS = re.compile(r"""(?<![^\s'"(\[=])(?:[A-Za-z]:)?[/\\]+(?:[^/\\\s'"]+[/\\]+)+""")


@dataclass(frozen=True)
class Stored:
    """One recording's file, as it was when its folder was last looked at."""

    id: str
    path: Path
    """Absolute, and not a link."""
    file: str
    """What clients call the file. For an upload, this is the name as it was given."""
    size: int = 0
    modified: float = 0.0
    version: object = None
    """Changes whenever the file does, or one that is read with it."""
    uploaded: bool = False
    overrides: SignalOverrides = field(default_factory=SignalOverrides)
    inner: str = ""
    """What to read within an archive or an XDF file."""
    error: str | None = None
    """Why it cannot be read, if that is known without opening it."""

    @property
    def address(self) -> Path:
        """What `open_recording` takes."""
        return Path(f"{self.path}/{self.inner}")

    @property
    def shown_path(self) -> Path:
        """The address as a report names it."""
        return Path(re.sub("[/\0]", "_", self.file), self.inner)

    def explain(self, error: object) -> str:
        """Return an error's text with this file's name first, no path of the server, and no flag."""
        text = str(error)
        for prefix in (self.address, self.path, self.shown_path, self.file):
            text = text.removeprefix(f"{prefix}: ")
        text = for_client(text.replace(str(self.path), self.file), self.path.parent)
        return as_text(f"{self.file}: {text}")

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Apply `explain` to any `EmostreamError` that the block raises."""
        try:
            yield
        except EmostreamError as error:
            raise type(error)(self.explain(error)) from None


def for_client(message: str, *folders: Path) -> str:
    """Return a message with only the last part of each path, and with the query's fields in place of flags."""
    for folder in folders:  # These may have spaces, at which the pattern would stop.
        message = re.sub(re.escape(str(folder)) + r"([/\\]?)", lambda found: "" if found[1] else "its folder", message)
    return respell(_FOLDERS.sub("", message), QUERY_NAMES, "Download it, and use the command line.")


def as_text(text: str) -> str:
    """Return text that JSON can hold. A file's name may have bytes that are not UTF-8."""
    return text.encode(errors="replace").decode()
