"""Writes the body of an upload to the disk as it arrives, up to a limit."""

import asyncio
import os
from pathlib import Path

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from ...streaming.files.space import check_room
from ..web.deadline import REQUEST_S

UPLOAD_LIMIT = 512 * 2**20


def check_headers(request: Request) -> None:
    """Refuse an upload that says that it is too large, or is a form, before any of it is read."""
    _check_size(int(request.headers.get("content-length", 0)))
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "the body is a form. Send the file's bytes alone, with its name as `name`.")


async def receive_file(request: Request, path: Path) -> None:
    """Write a request's body to a new file, unless the disk has too little room for it."""
    size, parts = 0, request.stream()
    check_room(path, int(request.headers.get("content-length", 0)))
    with path.open("xb") as file:
        try:
            while part := await asyncio.wait_for(anext(parts), REQUEST_S):
                _check_size(size := size + len(part))
                check_room(path.parent, len(part))
                await asyncio.to_thread(file.write, part)
        except ClientDisconnect:
            raise HTTPException(400, "the upload was broken off. Send it again.") from None
        except TimeoutError:
            detail = f"nothing came for {REQUEST_S:g} s. Send the file again."
            raise HTTPException(408, detail, {"Connection": "close"}) from None
        file.flush()
        await asyncio.to_thread(os.fsync, file.fileno())


def _check_size(size: int) -> None:
    if size > UPLOAD_LIMIT:
        raise HTTPException(
            413,
            f"an upload may have {UPLOAD_LIMIT / 2**20:g} MB at most. "
            "Zip the file, or copy it into the server's folder of recordings.",
        )
