"""The dashboard of a gateway, behind a real broker."""

import json
from itertools import count

from playwright.sync_api import expect

from support.browser import chromium, subscriptions, visiting, without_charts
from support.fleet import Mosquitto, prediction, status, withheld
from support.service import eventually, running


def test_a_thousand_headsets_appear_as_they_report(tmp_path):
    opened, numbers = [], count()
    with (
        Mosquitto(tmp_path).start() as broker,
        broker.peer() as peer,
        running("gateway", broker.url) as gateway,
        chromium() as browser,
        visiting(browser, gateway.url, prepare=lambda page: opened.append(subscriptions(page))) as page,
    ):

        def publish(message):
            peer.client.publish(f"emostream/{message['stream']}/{message['type']}", json.dumps(message), retain=True)

        def publish_until(make, locator, text):
            def shown():
                publish(status("desk-7", simulated=False))
                publish(make("desk-7", next(numbers)))
                return text in page.inner_text(locator)

            eventually(shown)

        without_charts(page)
        expect(page.locator("#no-tiles")).to_contain_text("No headset has reported yet")
        publish_until(prediction, "#tiles", "75% likely")
        for number in range(1000):
            publish(status(f"desk-{number}", simulated=False))
        expect(page.locator("#totals")).to_contain_text("1,000 headsets")
        expect(page.locator(".tile h2")).to_have_text([f"desk-{number}" for number in range(60)])
        page.click("#more")
        expect(page.locator(".tile")).to_have_count(120)
        page.fill("#search", "K-77")
        expect(page.locator(".tile")).to_have_count(11)
        page.fill("#search", "")
        page.check("#troubled")
        publish_until(withheld, "#tiles", "Movement")

        page.locator(".tile", has=page.get_by_text("desk-7", exact=True)).click()
        expect(page.locator("#name")).to_have_text("desk-7")
        publish_until(prediction, "#label", "tense")
        expect(page.locator("#trust")).to_have_text("Not shown to beat chance. No held-out score.")
        for absent in ("#controls", "#contact", "#power", "#signal", "#asymmetry", "#origin"):
            expect(page.locator(absent)).to_be_hidden()
        expect(page.locator("#now-caption")).to_have_text("Last reading")

        publish(status("desk-7", playback={"position": 5, "seconds": 60, "speed": 1, "paused": False}))
        expect(page.locator("#state")).to_have_text("Replay")
        for absent in ("#player", "#to-library"):
            expect(page.locator(absent)).to_be_hidden()

    [queries] = opened
    assert queries[0] == {"types": "prediction,status"} and queries[-1]["stream"] == "desk-7"
