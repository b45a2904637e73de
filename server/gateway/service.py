"""Runs a gateway, which serves every stream published to a broker through the same routes as a box."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import Annotated

from fastapi import FastAPI
from pydantic import Field

from ..config import ListenConfig
from ..hub import Hub
from ..mqtt.broker import parse_broker
from ..web.app import create_app
from ..web.history import history_routes
from ..web.listener import Listener
from .subscriber import BrokerSubscriber

_START_S = 0.5
_STOP_S = 1.0

log = logging.getLogger("emostream")


class GatewayConfig(ListenConfig):
    """All the settings of `gateway`."""

    broker: Annotated[str, Field(repr=False)]
    max_streams: Annotated[int, Field(ge=1)] = 10_000


def run_gateway(config: GatewayConfig) -> None:
    """Subscribe to the broker and serve its streams, until Ctrl-C or SIGTERM."""
    broker, hub = parse_broker(config.broker), Hub()
    with closing(Listener(config)) as listener:
        url = listener.url

        @asynccontextmanager
        async def lifespan(_: FastAPI) -> AsyncIterator[None]:
            subscriber = BrokerSubscriber(broker, hub, config.max_streams)
            with hub.running():
                subscriber.start()
                # Without this wait, the first hello would list no streams.
                await asyncio.to_thread(subscriber.wait_for_streams, _START_S)
                log.info(f"Serving on {url} (Ctrl-C stops it)")
                yield
            subscriber.stop(time.monotonic() + _STOP_S)
            subscriber.join()

        routers = [history_routes(hub)]
        listener.run(create_app(hub, listener.access, config.max_subscribers, lifespan, routers, owns_streams=False))
