"""The route for a stream's recent messages, which a box and a gateway both serve."""

from fastapi import APIRouter, HTTPException
from fastapi.responses import JSONResponse, Response
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from ..hub import Hub
from ..messages import Marker, Prediction
from .app import unknown_stream_detail


class RecentMessages(TypedDict):
    """A stream's predictions and markers, as they were sent and in that order."""

    messages: list[Prediction | Marker]


def history_routes(hub: Hub) -> APIRouter:
    """Return the route for each stream's history."""
    router = APIRouter()

    # A gateway's streams may have a slash in their names.
    @router.get("/api/streams/{name:path}/history", response_model=RecentMessages)
    def history(name: str) -> Response:
        """The predictions and markers of the last 10 minutes of signal."""
        if not hub.streams(name):
            raise HTTPException(404, unknown_stream_detail(name))
        return Response(f'{{"messages":[{",".join(hub.history.messages(name))}]}}', media_type=JSONResponse.media_type)

    return router
