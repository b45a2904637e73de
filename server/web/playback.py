"""The routes that show and control a replay."""

from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, HTTPException
from pydantic import Field

from ...streaming.recordings.describe import Event, describe_events
from ..messages import Playback
from ..pipeline.status import describe_playback
from ..pipeline.stream import Stream
from .controls import RequestBody, find_stream

SLOWEST, FASTEST = 0.01, 1000.0


class PlaybackBody(RequestBody):
    paused: Annotated[bool | None, Field(strict=True)] = None
    position: Annotated[float | None, Field(strict=True)] = None
    """Seconds into the file."""
    speed: Annotated[float | None, Field(strict=True)] = None
    """A multiple of real time, or 0 for as fast as possible."""


class Timeline(Playback):
    """A replay's state, with the whole file's markers and the position of each gap. `started` is in ISO 8601."""

    name: str
    started: str | None
    markers: list[Event]
    gaps: list[float]


def playback_routes(streams: Mapping[str, Stream]) -> APIRouter:
    """Return the routes at ``/api/streams/{name}/playback``. They answer 409 for a stream that is not a replay."""
    router = APIRouter(prefix="/api/streams/{name}")

    @router.get("/playback")
    def show_playback(name: str) -> Timeline:
        """Where a replay is, and the markers and gaps of its whole file."""
        replay = find_stream(streams, name).require_replay()
        recording = replay.recording
        return Timeline(
            **describe_playback(replay),
            name=(recording.provenance.name or recording.path.stem).encode(errors="replace").decode(),
            started=recording.started.isoformat() if recording.started else None,
            markers=describe_events(recording.markers),
            gaps=[index / recording.info.rate_hz for index in recording.gaps],
        )

    @router.post("/playback")
    def control_playback(name: str, body: PlaybackBody | None = None) -> Playback:
        """Pause or resume a replay, seek in it, or change its speed. Subscribers see a seek as a gap."""
        stream, body = find_stream(streams, name), body or PlaybackBody()
        seconds = stream.require_replay().recording.seconds
        if body.position is not None and not 0 <= body.position <= seconds + 1e-3:
            raise HTTPException(
                422, f"position {body.position:g} is outside the recording. Give 0 to {seconds:.10g} s."
            )
        if body.speed and not SLOWEST <= body.speed <= FASTEST:
            raise HTTPException(
                422, f"speed {body.speed:g} cannot be played. Give {SLOWEST:g} to {FASTEST:g}, or 0 for the fastest."
            )
        return stream.control_playback(body.paused, body.position, body.speed)

    return router
