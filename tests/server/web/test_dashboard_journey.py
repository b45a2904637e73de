"""One simulated wearer's first minute, first calibration and next sitting, in the page."""

import re
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import expect

from support.browser import UNREACHABLE, add_wearer, visiting, without_charts
from support.service import eventually, running

# Notes each text of the reading and each value of the baseline's bar, since a fast signal outruns a test that polls.
WATCH = """
window.readings = new Set();
window.progress = new Set();
new MutationObserver(() => {
    readings.add(["label", "advice"].map((id) => document.getElementById(id)?.textContent).join("|"));
    progress.add(+document.getElementById("baseline-progress")?.getAttribute("aria-valuenow"));
}).observe(document, { childList: true, subtree: true });
"""


def watch(page):
    without_charts(page)
    page.add_init_script(WATCH)


def serving(folder, source, **options):
    return running("serve", "--source", f"me={source}", "--data-dir", "kept", "--speed", 16, folder=folder, **options)


@contextmanager
def never_dropped(server):
    """Subscribes for the whole block, and then fills the list that it gave with each model that labelled a window."""
    models = []
    with server.subscribe("types=prediction,status,marker") as subscriber:
        yield models
        server.post("/api/streams/me/markers", json={"label": "the end"})
        messages = subscriber.until(lambda message: message.get("label") == "the end")
    model = subscriber.hello["streams"][0]["model"]
    for message in messages:
        if message["type"] == "status":
            model = message["model"]
        elif (
            message["type"] == "prediction"
            and message["label"]
            and model["name"] not in [each["name"] for each in models]
        ):
            models.append(model)
    assert (np.diff([each["seq"] for each in messages if each["type"] == "prediction"]) > 0).all()


def calibrate(page):
    page.fill("#seconds", "10")
    page.click("#start")
    expect(page.locator("#ending")).to_be_visible()
    expect(page.locator("#stage-heading")).to_have_text("Your model is live")


def test_from_the_starter_through_calibration_and_a_restart_to_a_top_up_and_a_feeling(browser, tmp_path):
    with (
        serving(tmp_path, "simulated:epoc?state=rest") as first,
        visiting(browser, first.url, prepare=watch, expected=UNREACHABLE) as page,
    ):
        with never_dropped(first) as models:
            score = eventually(lambda: first.get("/api/streams/me/starter").json().get("score"))
            expect(page.locator("#starter-score")).to_contain_text(f"{score['accuracy']:.0%}, chance 50%")
            expect(page.locator("#way-back")).to_be_hidden()
            page.get_by_role("button", name="Try the starter model").click()
            expect(page.locator("#now")).to_have_attribute("data-kind", "label")
            assert any(re.match("Taking your baseline.*eyes open", each) for each in page.evaluate("[...readings]"))
            assert any(0 < value < 100 for value in page.evaluate("[...progress]"))
            expect(page.locator("#whose")).to_have_text("Starter model")
            expect(page.locator("#starter-note")).to_contain_text(re.compile("other people.*nothing of feelings"))

            page.get_by_role("button", name="Make my own model").click()
            add_wearer(page, "Sam", opener="#setup-pick")
            expect(page.locator("#setup-whose")).to_contain_text("kept for Sam")
            page.get_by_label("Positive, neutral and negative").check()
            expect(page.locator("#adapt")).to_be_hidden()
            page.get_by_label("Rest and stress").check()
            page.get_by_label("Start from the starter model").check()
            calibrate(page)
            expect(page.locator("#result-earlier")).to_be_hidden()
            page.click("#finish")
            expect(page.locator("#label")).to_have_text("rest")
            expect(page.locator("#whose")).to_have_text("Sam")
            expect(page.locator("#starter-note")).to_be_hidden()
        assert [model["starter"] for model in models] == [True, False]
        first.stop()

        with serving(tmp_path, "simulated:epoc?placement=1&state=stress", port=first.port) as second:
            with never_dropped(second) as models:
                expect(page.locator("#label")).to_have_text("No model yet")
                expect(page.locator("#pick-wearer")).to_have_text("Wearer: nobody")
                page.get_by_role("button", name="Pick your name").click()
                page.get_by_role("button", name=re.compile("^Sam 10 trials")).click()
                expect(page.locator("#now")).to_have_attribute("data-kind", "label")

                page.get_by_role("button", name="Top up", exact=True).click()
                page.fill("#seconds", "30")
                expect(page.locator("#estimate")).to_have_text("2 trials, about 68 s")
                page.get_by_label("Whole calibration").check()
                expect(page.locator("#estimate")).to_have_text("10 trials, about 6 min")
                page.get_by_label("Top-up").check()
                expect(page.locator("#setup-warning")).to_be_hidden()
                calibrate(page)
                earlier = second.get("/api/streams/me/calibration").json()["result"]["earlier_model"]
                expect(page.locator("#result-earlier .bar")).to_have_text(
                    [f"Right{int(100 * earlier['accuracy'] + 0.5)}%", "Chance50%"]
                )
                expect(page.locator("#result-earlier")).to_contain_text(earlier["verdict"])
                topped_up_s = t_now(second)
                page.click("#finish")
                expect(page.locator("#sittings td:nth-child(2)")).to_have_text(["2", "10"])
                expect(page.locator("#label")).to_have_text("stress")

                eventually(lambda: t_now(second) > topped_up_s + 30)
                expect(page.locator("#feelings button")).to_have_text(["rest", "stress"])
                looks = "(buttons) => buttons.map((each) => each.cloneNode().outerHTML)"
                assert page.locator("#feelings button").evaluate_all(looks) == ["<button></button>"] * 2
                page.get_by_role("button", name="stress", exact=True).click()
                expect(page.locator("#feeling-outcome")).to_have_text("You said stress, and so did the model.")
                expect(page.locator("#track-record")).to_contain_text(re.compile(r"Right 1 of 1.*Chance\d+%"))
                [sam] = second.get("/api/wearers").json()["wearers"]
                expect(page.locator("#track-record")).to_contain_text(sam["track_record"]["verdict"])
                expect(page.locator("#wearer-facts")).to_contain_text("13 trials on")
            assert len(models) >= 2


def t_now(server):
    with server.subscribe("types=prediction") as subscriber:
        return subscriber.first("prediction")["t"]
