"""The player and the history, in a real browser against a real server."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from support.browser import LAPTOP, PHONE, SMALL_PHONE, download, headset, ill_fitting, without_charts
from support.file_formats import write_edf
from support.service import eventually
from support.serving import EPOC, eeg, serving

ODD_LABEL = "=<img src=x onerror=alert(1)> &amp;"
CLIPS = [(20, 30, "clip 1"), (100, 40, ODD_LABEL), (200, None, "clip 3")]
SOCKETS = """
window.sockets = [];
window.WebSocket = class extends WebSocket {
    constructor(address) {
        super(address);
        sockets.push(this);
    }
};
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory, simulated_model):
    folder = tmp_path_factory.mktemp("player")
    signal = eeg(240)
    write_edf(folder / "clips.edf", signal, EPOC, annotations=CLIPS)
    trials = [(t, 1, f"trial {t}") for t in range(2, 3600, 4)]
    write_edf(folder / "hour.edf", np.tile(signal[:, :2], (15, 1)), ("F3", "F4"), annotations=trials)
    sources = {name: {"source": "clips.edf", "model": simulated_model} for name in ("keys", "drag", "late")}
    with serving(folder, sources | {"hour": {"source": "hour.edf"}}) as server:
        yield server


def play(server, name, **fields):
    server.post(f"/api/streams/{name}/playback", json=fields).raise_for_status()


def wait_for(page, server, name, **fields):
    """Wait until the server's replay has these values, and the page shows its position."""

    def reached():
        page.title()  # lets the page's events in
        playback = server.get(f"/api/streams/{name}/playback").json()
        return {key: playback[key] for key in fields} == fields

    eventually(reached)
    if isinstance(position := fields.get("position"), int):
        expect(page.get_by_role("slider", name="Position")).to_have_attribute("aria-valuenow", str(position))


def controls_sent(page):
    """A list that gains the body of each request to control a replay."""
    bodies = []
    page.on(
        "request",
        lambda sent: sent.method == "POST" and sent.url.endswith("/playback") and bodies.append(sent.post_data_json),
    )
    return bodies


def test_the_keyboard_plays_and_leaves_fields_and_dialogs_alone(browser, server):
    with headset(browser, server, "keys", prepare=without_charts) as page:
        expect(page.locator("#state")).to_have_text("Replay")
        expect(page.locator("#seek-markers span")).to_have_text([label for *_, label in CLIPS])
        expect(page.locator("#calibrate")).to_be_hidden()
        page.keyboard.press("Space")
        expect(page.locator("#state")).to_have_text("Paused")
        steps = {"Home": 0, "ArrowRight": 5, "Shift+ArrowRight": 35, "n": 100, "ArrowLeft": 95, "p": 20}
        for key, position in steps.items():
            page.keyboard.press(key)
            wait_for(page, server, "keys", position=position, paused=True)
        expect(page.get_by_role("slider")).to_have_attribute("aria-valuetext", "0:20 of 4:00")

        sent = controls_sent(page)
        page.locator("#marker-label").press_sequentially("n p")
        page.keyboard.press("Home")
        page.locator("#pick-wearer").press("Space")
        expect(page.locator("#picker")).to_be_visible()
        page.keyboard.press("End")
        page.keyboard.press("Escape")
        page.get_by_role("button", name="Next marker").press("Space")
        wait_for(page, server, "keys", position=100, paused=True)
        assert sent == [{"position": 100}] and page.input_value("#marker-label") == "n p"

        page.get_by_role("slider").focus()
        for _ in range(20):
            page.keyboard.down("ArrowRight")
        page.keyboard.up("ArrowRight")
        wait_for(page, server, "keys", position=200)
        assert len(sent) < 20

        page.keyboard.press("End")
        expect(page.locator("#state")).to_have_text("Ended")
        page.keyboard.press("p")
        expect(page.locator("#state")).to_have_text("Paused")
        page.keyboard.press("End")
        page.get_by_role("button", name="Play again").click()
        expect(page.locator("#state")).to_have_text("Replay")
        expect(page.locator("#position")).to_have_text(re.compile(r"^0:"))
        assert page.locator("main img[src]").count() == 0


def test_a_drag_seeks_once_and_a_jump_or_a_pause_is_no_fault(browser, server):
    def prepare(page):
        without_charts(page)
        page.clock.install()

    play(server, "drag", position=0, speed=4)
    with headset(browser, server, "drag", prepare=prepare) as page:
        expect(page.locator("#label")).to_have_text("positive")
        expect(page.locator("#contact")).to_be_visible()
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#now-caption")).to_have_text(re.compile(r"Paused at \d:\d\d"))
        page.clock.fast_forward(10_000)
        page.clock.run_for(500)
        assert page.locator("[data-stale=true]:visible").count() == 0
        assert page.get_attribute("#now", "data-kind") == "label"

        sent, box = controls_sent(page), page.get_by_role("slider").bounding_box()
        page.mouse.move(box["x"] + 5, box["y"] + 5)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.752 * box["width"], box["y"] + 90, steps=25)
        expect(page.locator("#position")).to_have_text("3:00")
        page.mouse.up()
        expect(page.locator("#label")).to_have_text("Paused at 3:00")
        assert sent == [{"position": pytest.approx(180.5, abs=0.3)}]

        page.locator("#seek-markers button").nth(1).click()
        wait_for(page, server, "drag", position=100)
        page.get_by_label("Speed").select_option("0.25")
        page.get_by_role("button", name="Play", exact=True).click()
        expect(page.locator("#label")).to_have_text("Settling…")
        expect(page.locator("#contact")).to_have_attribute("data-moved", "true")
        assert "receiver" not in page.inner_text("#now")
        page.get_by_label("Speed").select_option("8")
        expect(page.locator("#label")).to_have_text("positive")


def test_an_hour_of_markers_is_usable_by_touch_and_the_reading_comes_first(browser, server):
    play(server, "hour", paused=True)
    options = {"viewport": PHONE, "has_touch": True, "expected": ["status of 409"]}  # The starter needs more channels.
    with headset(browser, server, "hour", prepare=without_charts, **options) as page:
        expect(page.locator("#marker-list option")).to_have_count(1 + 900)
        page.get_by_label("Go to a marker").select_option(label="50:02 trial 3002 (1 s)")
        wait_for(page, server, "hour", position=3002)
        page.get_by_role("button", name="Previous marker").tap()
        wait_for(page, server, "hour", position=2998)
        assert 20 < page.locator("#seek-markers button").count() < 100

        page.get_by_role("slider").scroll_into_view_if_needed()
        box, screen = page.get_by_role("slider").bounding_box(), page.context.new_cdp_session(page)
        for kind, shares in [("Start", [0.8]), ("Move", [0.6]), ("Move", [0.25]), ("End", [])]:
            points = [{"x": box["x"] + share * box["width"], "y": box["y"] + 10} for share in shares]
            screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        wait_for(page, server, "hour", position=pytest.approx(900, abs=15))

        # With no model there are no predictions to say where a measurement is.
        play(server, "hour", position=1000, paused=False, speed=4)
        expect(page.locator("#asymmetry")).to_be_visible()
        first = next(row for row in download(page, "#asymmetry-csv") if row["de.alpha"])
        assert float(first["position"]) == pytest.approx(1004, abs=5)

        page.goto(f"{server.url}/#stream=drag")
        play(server, "drag", position=100, paused=False, speed=4)
        expect(page.locator("#label")).to_have_text("positive")
        for size in (PHONE, SMALL_PHONE, {"width": 740, "height": 375}):
            page.set_viewport_size(size)
            tops = [page.locator(part).bounding_box()["y"] for part in ("#now", "#player", "#controls")]
            assert tops == sorted(tops) and ill_fitting(page) == []
        page.set_viewport_size(LAPTOP)
        assert ill_fitting(page) == []


def test_a_late_page_has_the_history_once_through_a_reconnection_and_a_reload(browser, server):
    def sent_and_saved(page):
        messages = server.get("/api/streams/late/history").json()["messages"]
        sent = [(each["t"], each["position"], each.get("seq")) for each in messages]
        rows = download(page, "#history-csv")
        saved = [(float(row["t"]), float(row["position"]), int(row["seq"]) if row["seq"] else None) for row in rows]
        assert list(rows[0])[-2:] == ["probability.positive", "position"]
        return sent, saved

    play(server, "late", position=0, speed=0)
    eventually(lambda: server.streams()["late"]["state"] == "ended")
    play(server, "late", position=0, speed=8)
    with headset(browser, server, "late", prepare=lambda page: page.add_init_script(SOCKETS)) as page:
        expect(page.locator("#history-span")).to_have_value("10")
        play(server, "late", position=60)
        page.evaluate("sockets.at(-1).close()")
        page.wait_for_function("() => sockets.length > 1 && sockets.at(-1).readyState === WebSocket.OPEN")
        play(server, "late", position=230)
        expect(page.locator("#state")).to_have_text("Ended")
        expect(page.locator("#history-chart .xtick").first).to_be_attached()
        expect(page.locator("#history-chart .xtick", has_text="4:00")).not_to_have_count(0)
        sent, saved = sent_and_saved(page)
        assert saved[-len(sent) :] == sent and len(set(saved)) == len(saved) > 240 * 4

        page.reload()
        expect(page.locator("#now")).to_contain_text(re.compile(r"positive\s*The replay has ended"))
        expect(page.locator("#history-chart .annotation-text", has_text="clip 3")).not_to_have_count(0)
        assert sent_and_saved(page) == (sent, sent)

        page.goto(f"{server.url}/#all")
        expect(page.locator(".tile[href='#stream=late'] .state")).to_have_text("Ended")
        assert "Live" not in page.inner_text("#tiles")
