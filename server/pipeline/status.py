"""Decides when a stream's status is sent, and logs its changes of state."""

import logging
import time
from collections.abc import Callable

from ...streaming.sources.replay import ReplaySource
from ...streaming.states import State
from .. import messages
from ..hub import Hub

_LOSS_STATUS_S = 3.0
_POSITION_STATUS_S = 1.0

log = logging.getLogger("emostream")


def describe_playback(replay: ReplaySource) -> messages.Playback:
    """Return where a replay is, as its status says."""
    position_s, speed, paused, _ = replay.state
    return messages.Playback(position=position_s, seconds=replay.recording.seconds, speed=speed, paused=paused)


class StatusPublisher:
    """Publishes one stream's status when it changes. `build` makes it, which is too slow to do for every chunk."""

    def __init__(self, name: str, hub: Hub, build: Callable[[], messages.Status]) -> None:
        self._name, self._hub, self._build = name, hub, build
        self._facts: tuple[object, ...] = ()
        self._loss, self._playback, self._sent_at = 0.0, None, 0.0

    def update(
        self, state: State, detail: str, facts: tuple[object, ...], loss: float, playback: messages.Playback | None
    ) -> None:
        """Publish a status if anything has changed. `loss` or the position alone waits, and is only stored."""
        if (facts := (state, detail, *facts)) == self._facts:
            has_moved = playback != self._playback
            if loss == self._loss and not has_moved:
                return
            if time.monotonic() < self._sent_at + (_POSITION_STATUS_S if has_moved else _LOSS_STATUS_S):
                self._hub.update_stream_fields(self._name, loss=loss, playback=playback)
                return
        if self._facts and facts[:2] != self._facts[:2]:
            level = logging.WARNING if state in ("error", "stalled") or (detail and state == "live") else logging.INFO
            log.log(level, f"{self._name}: {state}" + (f": {detail}" if detail else ""))
        self._hub.publish(self._build())
        self._facts, self._loss, self._playback, self._sent_at = facts, loss, playback, time.monotonic()
