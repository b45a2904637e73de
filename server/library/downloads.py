"""Sends a file under any name, with headers that keep a browser from running or storing it."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from urllib.parse import quote

from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from .uploads import safe_file_name

PRIVATE_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_BLOCK_BYTES = 2**20


def attachment(name: str) -> str:
    """Return a Content-Disposition with the name in UTF-8, as RFC 5987 has it, and in plain ASCII for other clients."""
    name = safe_file_name(name)
    plain = re.sub(r"[^A-Za-z0-9 ._()+,-]", "_", name)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"


class FileAnswer(StreamingResponse):
    """A file as long as it is now, even if it then grows or is deleted. `done` is called however the sending ends."""

    def __init__(
        self, path: Path, media_type: str, headers: Mapping[str, str], done: Callable[[], object] = lambda: None
    ) -> None:
        no_link = getattr(os, "O_NOFOLLOW", 0)
        self._file = open(path, "rb", opener=lambda name, flags: os.open(name, flags | no_link))  # noqa: SIM115
        self._done, size = done, os.fstat(self._file.fileno()).st_size
        headers = {**PRIVATE_HEADERS, **headers, "Content-Length": str(size)}
        super().__init__(self._blocks(size), headers=headers, media_type=media_type)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._file.close()
            self._done()

    def _blocks(self, left: int) -> Iterator[bytes]:
        while block := self._file.read(min(left, _BLOCK_BYTES)):
            left -= len(block)
            yield block
