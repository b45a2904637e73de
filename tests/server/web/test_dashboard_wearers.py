"""Wearers, the starter's offer and the question after a trial, in the page."""

import re

import pytest
from playwright.sync_api import expect

from support.browser import PHONE, add_wearer, fits_across, visiting, without_charts
from support.service import running

ODD_NAMES = ["<img src=x>", "../a/b\\c?d&e=#%2F+", "\N{BRAIN} Zoë", "W" * 200]
# Takes out of each message what the earlier release did not send.
EARLIER_RELEASE = """
const { parse } = JSON;
JSON.parse = (text) => parse(text, (key, value) => (key === "wearer" || key === "starter" ? undefined : value));
"""


@pytest.fixture(scope="module")
def server():
    sources = ("a=simulated:muse", "b=simulated:muse", "back=simulated:O1")
    with running("serve", *(part for each in sources for part in ("--source", each)), "--speed", 10) as server:
        yield server


def headset(browser, server, name, prepare=without_charts, **options):
    return visiting(browser, f"{server.url}/#stream={name}", prepare=prepare, **options)


def kept_names(server):
    return {wearer["name"] for wearer in server.get("/api/wearers").json()["wearers"]}


def test_names_stay_text_and_another_page_follows_until_they_are_forgotten(browser, server):
    with (
        headset(browser, server, "a", viewport=PHONE, expected=["status of 422"]) as page,
        headset(browser, server, "a") as other,
    ):
        expect(page.locator("#pick-wearer")).to_have_text("Wearer: nobody")
        assert page.locator("#now").bounding_box()["y"] < page.locator("#controls").bounding_box()["y"]
        for name in ODD_NAMES:
            add_wearer(page, name)
            expect(other.locator("#pick-wearer-name")).to_have_text(name)
        assert kept_names(server) == set(ODD_NAMES) and fits_across(page)

        page.click("#pick-wearer")
        page.fill("#new-wearer", "x" * 5000)
        page.keyboard.press("Enter")
        expect(page.locator("#picker-error")).to_be_visible()
        assert set(page.locator("#wearer-list b").all_inner_texts()) == set(ODD_NAMES)
        assert page.locator("main img[src]").count() == 0
        assert page.locator("#picker").evaluate("(dialog) => dialog.scrollWidth <= dialog.clientWidth")
        page.get_by_role("button", name="Nobody", exact=True).click()
        expect(other.get_by_role("button", name="Pick your name")).to_be_visible()
        page.reload()
        page.get_by_role("button", name="Pick your name").click()
        assert server.streams()["a"]["wearer"] is None and page.evaluate("localStorage.length") == 0

        page.locator(".choose", has_text=ODD_NAMES[1]).click()
        expect(other.locator("#pick-wearer-name")).to_have_text(ODD_NAMES[1])
        page.click("#pick-wearer")
        page.get_by_label(f"Forget {ODD_NAMES[0]}").click()
        page.keyboard.press("Enter")  # on Keep
        page.get_by_label(f"Forget {ODD_NAMES[1]}").click()
        assert kept_names(server) == set(ODD_NAMES)
        page.get_by_role("button", name="Erase everything").click()
        expect(page.locator("#wearer-list li")).to_have_count(3)
        expect(other.locator("#pick-wearer")).to_have_text("Wearer: nobody")
        assert kept_names(server) == set(ODD_NAMES) - {ODD_NAMES[1]}


def test_too_few_trials_are_warned_of_and_each_feeling_is_asked_about(browser, server):
    valence = next(each for each in server.get("/api/protocols").json()["protocols"] if each["name"] == "valence")
    with headset(browser, server, "b") as page:
        page.click("#calibrate")
        page.get_by_label(valence["title"]).check()
        page.fill("#trials", str(valence["fewest_trials"]))
        expect(page.locator("#setup-warning")).to_be_hidden()
        page.fill("#trials", "1")
        expect(page.locator("#setup-warning")).to_contain_text(f"at least {valence['fewest_trials']} a class")
        page.fill("#seconds", "5")
        page.click("#start")
        expect(page.locator("#stage-warning")).to_be_visible()

        def answered_by(key):
            """The calibration's state when it asked, and the answer that a key sent."""
            expect(page.get_by_role("button", name="Yes, keep it")).to_be_focused()
            asked = server.get("/api/streams/b/calibration").json()
            expect(page.locator("#stage-heading")).to_have_text(asked["question"])
            with page.expect_response("**/answer") as response:
                page.keyboard.press(key)
            assert response.value.ok
            expect(page.locator("#answers")).to_be_hidden()
            return asked, response.value.request.post_data_json["answer"]

        (first, repeat), (second, felt), (third, drop) = map(answered_by, ("r", "Enter", "d"))
        assert (repeat, felt, drop) == ("repeat", "felt", "drop")
        assert first["label"] == second["label"] != third["label"]
        expect(page.locator("#stage-warning")).to_have_text(first["warning"])
        page.click("#calibration-stop")
        expect(page.locator("#stage-heading")).to_have_text("Calibration stopped")


def test_a_headset_that_the_starter_cannot_serve_is_told_why(browser, server):
    with headset(browser, server, "back", expected=["status of 409"]) as page:
        expect(page.locator("#starter-refusal")).to_be_visible()
        reason = server.get("/api/streams/back/starter").json()["detail"]
        expect(page.locator("#starter-refusal")).to_have_text(re.compile(re.escape(reason[1:])))
        expect(page.locator("#use-starter")).to_be_hidden()
        expect(page.get_by_role("button", name="Make my model")).to_be_visible()


def test_a_box_of_the_earlier_release_is_asked_for_nothing_new(browser, server):
    addresses = []

    def prepare(page):
        without_charts(page)
        page.add_init_script(EARLIER_RELEASE)
        page.on("request", lambda request: "/api/" in request.url and addresses.append(request.url))

    with headset(browser, server, "a", prepare=prepare) as page:
        expect(page.locator("#ways button:visible")).to_have_text(["Make my model"])
        expect(page.locator("#pick-wearer")).to_be_hidden()
        page.click("#first-calibration")
        expect(page.locator("#estimate")).to_contain_text("10 trials")
        expect(page.locator("#setup-wearer")).to_be_hidden()
    assert {address.rpartition("/")[2] for address in addresses} == {"streams", "protocols"}
