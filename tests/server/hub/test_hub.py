import asyncio
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from emostream.server.hub import Hub, Output
from support.fleet import prediction, status
from support.service import TIMEOUT_S


class Flaky(Output):
    """An output that raises a message's `error`, if it has one."""

    def send(self, message, text):
        if error := message.get("error"):
            raise ValueError(error)

    def close(self):
        pass


def logged(caplog, *errors):
    """Publish a prediction with each error, and a status after each, and return the errors that were logged."""
    hub = Hub([Flaky()])
    for error in errors:
        hub.publish(prediction(error=error))
        hub.publish(status())
    return [str(record.exc_info[1]) for record in caplog.records]


def test_an_output_is_logged_again_when_it_fails_anew_or_otherwise(caplog):
    assert logged(caplog, "a", "a", None, "a", "b", "b") == ["a", "a", "b"]


def test_an_output_that_keeps_failing_and_recovering_does_not_flood_the_log(caplog):
    assert len(logged(caplog, *["a", None] * 100)) == 5


@pytest.mark.parametrize("count", [1, 60])
def test_the_messages_of_few_or_many_streams_all_arrive_in_order(count):
    hub, sent = Hub(), [(f"h{number}", seq) for seq in range(20) for number in range(count)]

    def publish():
        for number in range(count):
            hub.publish(status(f"h{number}"))
        for stream, seq in sent:
            hub.publish(prediction(stream, seq))

    async def receive():
        with hub.running(), hub.subscribe(None, frozenset({"prediction"}), controls=False) as subscription:
            await asyncio.to_thread(publish)
            return [json.loads(await subscription.get()) for _ in range(1 + len(sent))]

    with ThreadPoolExecutor() as pool:  # Playwright may have left a loop running on this thread.
        _, *received = pool.submit(asyncio.run, asyncio.wait_for(receive(), TIMEOUT_S)).result()
    assert [(each["stream"], each["seq"]) for each in received] == sent
