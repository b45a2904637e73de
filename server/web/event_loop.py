"""Makes the server's event loop, which on Windows has to outlast a client that hangs up as it connects."""

import asyncio
import sys
from typing import Any

if sys.platform == "win32":
    from asyncio.windows_events import IocpProactor

    _CLIENT_GONE = (64, 10054)  # ERROR_NETNAME_DELETED and WSAECONNRESET

    class _Proactor(IocpProactor):
        """Passes over a connection that is reset before it is accepted, at which asyncio would stop listening."""

        def accept(self, listener: Any) -> asyncio.Future[Any]:
            return asyncio.ensure_future(self._accept_next(listener))

        async def _accept_next(self, listener: Any) -> Any:
            while True:
                try:
                    return await super().accept(listener)
                except OSError as error:
                    if error.winerror not in _CLIENT_GONE:
                        raise

    def _new_loop() -> asyncio.AbstractEventLoop:
        return asyncio.ProactorEventLoop(_Proactor())

    LOOP: Any = _new_loop
else:
    LOOP: Any = "auto"
