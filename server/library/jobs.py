"""Runs work in children, a few at a time, without holding any of the threads that answer other routes."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import HTTPException, Request

from .child import Child, Result

AT_ONCE = 2
MAX_WAITING = 32


class Jobs:
    """A queue for one kind of work. Use it on the event loop."""

    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(AT_ONCE)
        self._threads = ThreadPoolExecutor(AT_ONCE, "library")
        self._count = 0

    async def run(self, request: Request, scratch: Path, function: Callable[..., Result], *arguments: object) -> Result:
        """Return what a function gives in a child of its own."""
        child, result = await self.run_and_keep(request, scratch, function, *arguments)
        await asyncio.to_thread(child.close)
        return result

    async def run_and_keep(
        self, request: Request, scratch: Path, function: Callable[..., Result], *arguments: object
    ) -> tuple[Child, Result]:
        """Like `run`, and hand the child over. It is ended if the client leaves, as all do when the server stops."""
        working = asyncio.create_task(self._work(scratch, function, arguments))
        leaving = asyncio.create_task(_until_disconnected(request))
        try:
            await asyncio.wait((working, leaving), return_when=asyncio.FIRST_COMPLETED)
        finally:
            leaving.cancel()
            working.cancel()
            await asyncio.wait((working,))
        if working.cancelled():
            raise HTTPException(400, "the request was broken off.")
        return working.result()

    async def _work(
        self, scratch: Path, function: Callable[..., Result], arguments: tuple[object, ...]
    ) -> tuple[Child, Result]:
        async with self._turn():
            child = Child(scratch)
            try:
                return child, await asyncio.wrap_future(self._threads.submit(child.call, function, *arguments))
            except BaseException:
                await asyncio.to_thread(child.close)
                raise

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        if self._count >= AT_ONCE + MAX_WAITING:
            raise HTTPException(503, "the server has too many files to work on. Try again shortly.")
        self._count += 1
        try:
            async with self._turns:
                yield
        finally:
            self._count -= 1


async def _until_disconnected(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
