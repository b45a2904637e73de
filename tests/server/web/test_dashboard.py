"""The dashboard of a box, in a real browser against a real server."""

import json
import re
import shutil
from urllib.parse import urlencode

import numpy as np
import onnx
import pytest
from playwright.sync_api import expect

from emostream.streaming.electrodes import MONTAGES
from support.browser import PHONE, UNREACHABLE, download, fits_across, headset, subscriptions, visiting, without_charts
from support.file_formats import write_edf
from support.service import eventually, running
from support.studies import simulated

EPOC = MONTAGES["epoc"]
STATES = re.compile("^(negative|neutral|positive)$")
ODD_NAME = '=<img src=x onerror=alert(1)> #?&%20"é'
ODD_CLASSES = ["<b>bold</b> &amp;", '=SUM(A1,"x")', "__proto__"]
ODD_MARKER = "@<i>x</i>&lt;"
# Keeps the server's latest message of each type, and then repeats them far faster than a server could.
FAST_FORWARD = """
window.caught = new Map();
const { set } = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
let deliver, t, seq;
Object.defineProperty(WebSocket.prototype, "onmessage", {
    set(handler) {
        deliver = handler ?? deliver;
        set.call(this, handler && ((event) => {
            const message = JSON.parse(event.data);
            if (t && message.type !== "hello") return;
            caught.set(message.type, message);
            handler(event);
        }));
    },
});
window.fastForward = (minutes) => {
    if (!t) ({ t, seq } = caught.get("prediction"));
    const send = (message) => deliver({ data: JSON.stringify({ ...message, t, seq }) });
    for (let hop = 1; hop <= minutes * 240; hop++) {
        [t, seq] = [t + 0.25, seq + 1];
        for (const type of ["prediction", "quality", "bands", "samples"]) send(caught.get(type));
        if (hop % 20 === 0) send({ type: "marker", stream: "replay", label: `at ${t}`, duration: 1 });
    }
    return `at ${t}`;
};
"""


def edit_card(source, target, **fields):
    model = onnx.load(source)
    entry = next(entry for entry in model.metadata_props if entry.key == "emostream")
    entry.value = json.dumps(json.loads(entry.value) | fields)
    onnx.save(model, target)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, simulated_model):
    folder = tmp_path_factory.mktemp("dashboard")
    shutil.copy(simulated_model, folder / "me.onnx")
    edit_card(simulated_model, folder / "odd.onnx", classes=ODD_CLASSES, score=None)
    edit_card(simulated_model, folder / "rest.onnx", baseline={"label": "neutral", "seconds": 12})
    signal = simulated("positive", 1, 120, EPOC)
    write_edf(folder / "happy.edf", signal, EPOC)
    lossy = np.where(np.arange(len(signal))[:, None] % 128 > 119, np.nan, signal)
    np.savetxt(folder / "lossy.csv", lossy, "%.2f", ",", header=",".join(EPOC), comments="")
    loose = signal.copy()
    loose[:, [EPOC.index("O1"), EPOC.index("O2")]] = 4200
    columns = np.column_stack([loose, np.zeros(len(signal))])
    np.savetxt(folder / "loose.csv", columns, "%.2f", ",", header=",".join([*EPOC, "CQ.T7"]), comments="")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    sources = [
        {"name": "replay", "source": "happy.edf", "model": "me.onnx"},
        {"name": "loose", "source": "loose.csv", "model": "me.onnx", "rate": 128},
        {"name": "bare", "source": "simulated:muse"},
        {"name": "rest", "source": "happy.edf", "model": "rest.onnx"},
        {"name": ODD_NAME, "source": "happy.edf", "model": "odd.onnx"},
    ]
    tables = (
        "[[source]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in each.items()) for each in sources
    )
    (folder / "serve.toml").write_text("".join(tables))
    with running("serve", "--config", "serve.toml", "--loop", "--speed", 3, folder=folder) as server:
        yield server


def painted_share(page, canvas):
    return page.locator(canvas).evaluate(
        """(canvas) => {
            const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            return data.filter((value, index) => index % 4 === 3 && value).length / (data.length / 4);
        }"""
    )


def test_files_are_served_with_a_policy_and_can_be_cached(server):
    headers = server.get("/").headers
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(
        headers["content-security-policy"].split("; ")
    )
    assert headers["x-frame-options"] == "DENY"
    frame = set(server.get("/static/library/frame.html").headers["content-security-policy"].split("; "))
    assert {"sandbox allow-scripts allow-downloads", "default-src 'none'", "frame-ancestors 'self'"} <= frame
    script = server.get("/static/plotly.min.js")
    assert "plotly.js v" in script.text[:100] and "max-age" in script.headers["cache-control"]
    assert script.headers["content-type"].startswith("text/javascript")
    assert server.get("/static/plotly.min.js", headers={"If-None-Match": script.headers["etag"]}).status_code == 304
    assert [server.get(f"/static/{name}").status_code for name in ("nothing.js", "..%2Fdashboard.py")] == [404, 404]
    assert server.get("/static/shared/base.css").headers["content-type"].startswith("text/css")
    assert [server.get(f"/static/{name}").status_code for name in ("shared", "shared/..%2F..%2Fapp.py")] == [404, 404]
    places = server.get("/static/electrodes.json?names=Cz,T7,ch1").json()
    assert places == {"Cz": [0, 0], "T7": [pytest.approx(-0.8), 0]}


def test_a_replay_shows_its_label_before_the_charts_load_and_then_everything(browser, server):
    held = []

    def hold_plotly(page):
        page.route("**/plotly.min.js", lambda route: held.append(route))

    with headset(browser, server, "replay", prepare=hold_plotly, reduced_motion="no-preference") as page:
        expect(page.locator("#label")).to_have_text("positive")
        expect(page.locator("#probabilities li").last).to_have_text(re.compile(r"positive([5-9]\d|100)%"))
        accuracy = server.streams()["replay"]["score"]["accuracy"]
        expect(page.locator("#trust")).to_have_text(f"Held-out score {accuracy:.0%}, chance 33%")
        eventually(lambda: page.title() and held)[0].continue_()
        expect(page.locator("#history-chart .scatterlayer .js-line").nth(2)).to_be_attached()
        expect(page.locator("#contact-map [data-ok=true] text")).to_have_text(list(EPOC))
        eventually(lambda: painted_share(page, "#traces") > 0.05 and painted_share(page, "#power-map canvas") > 0.4)
        text = page.inner_text("body").lower()
        assert "not a medical device" in text and "simulated" not in text
        expect(page.locator("#baseline")).to_be_hidden()

        page.click("#record")
        expect(page.locator("#recording")).to_be_visible()
        page.fill("#marker-label", "kettle")
        page.keyboard.press("Enter")
        expect(page.locator("#toast")).to_have_text("Marked “kettle” in the recording.")
        expect(page.locator("#history-chart .annotation-text")).to_have_text("kettle")
        page.get_by_role("button", name="Stop recording").click()
        expect(page.locator("#recording")).to_be_hidden()
        [file] = (server.folder / "emostream-data" / "recordings").iterdir()
        expect(page.locator("#toast")).to_contain_text(f"Saved {file.name}")


def test_lost_samples_are_shown_with_what_to_do(browser, folder):
    arguments = ("--source", "lossy.csv", "--rate", 128, "--model", "me.onnx", "--speed", 3, "--loop")
    with running("serve", *arguments, folder=folder) as server, visiting(browser, server.url) as page:
        expect(page.locator("#label")).to_have_text("positive")
        expect(page.locator("#bridged")).to_have_text("6.3% of this reading was lost and filled in.")
        expect(page.locator("#facts")).to_have_text(re.compile(r"6\.\d% of samples lost in the last minute"))
        expect(page.locator("#advice")).to_contain_text("Bring the receiver nearer")
        page.goto(f"{server.url}/#all")
        expect(page.locator(".tile .tag").first).to_have_text(re.compile(r"6\.\d% lost"))


def test_a_withheld_prediction_says_why_and_what_to_do(browser, server):
    with headset(browser, server, "loose", viewport=PHONE, color_scheme="dark") as page:
        expect(page.locator("#now")).to_contain_text("Prediction withheld")
        expect(page.locator("#advice li")).to_have_text(
            [re.compile("^T7 has no contact. Move hair aside"), re.compile("^O1 and O2 are flat. Check the lead")]
        )
        expect(page.locator("#probabilities b")).to_have_text(["\N{EN DASH}"] * 3)
        expect(page.locator("#contact-map [data-ok=false] text")).to_have_text(["T7", "O1", "O2"])
        expect(page.locator("#history-chart .js-fill[style*=url]")).to_have_attribute("d", re.compile("M.*L.*Z"))
        assert fits_across(page)
        rows = download(page, "#history-csv")
        assert ("", "poor_signal", "T7 O1 O2") in {(row["label"], row["reason"], row["bad_channels"]) for row in rows}


def test_with_no_model_it_shows_measurements(browser, server):
    with headset(browser, server, "bare") as page:
        expect(page.locator("#label")).to_have_text("No model yet")
        expect(page.locator("#origin")).to_contain_text("simulated")
        expect(page.get_by_role("button", name="Make my model")).to_be_visible()
        expect(page.locator("#asymmetry-note")).to_contain_text("at AF8 over that at AF7")
        expect(page.locator("#asymmetry-chart .scatterlayer .js-line").first).to_be_attached()
        expect(page.locator("#bands label")).to_have_text([re.compile(r"[a-z]+[\d.]+ µV")] * 5)
        expect(page.get_by_text("Measurement", exact=True)).to_have_count(2)
        for card in ("#history", "#model", "#trust"):
            expect(page.locator(card)).to_be_hidden()

        with server.subscribe("stream=bare&types=bands") as subscriber:
            sent = subscriber.first("bands")
        rows = eventually(lambda: [row for row in download(page, "#asymmetry-csv") if float(row["t"]) == sent["t"]])
        assert float(rows[-1]["asymmetry"]) == sent["asymmetry"]
        assert float(rows[-1]["de.beta"]) == pytest.approx(np.mean(list(sent["de"]["beta"].values())), abs=1e-4)


def test_the_wearer_is_led_through_a_baseline(browser, server):
    with headset(browser, server, "rest", prepare=without_charts) as page:
        expect(page.locator("#label")).to_have_text("No baseline yet")
        page.evaluate(
            """() => new MutationObserver(() => (window.said += document.getElementById("label").textContent))
                .observe(document.getElementById("label"), { childList: true })"""
        )
        page.get_by_role("button", name="Take a baseline").click()
        expect(page.locator("#toast")).to_contain_text("12 s of clean signal")
        expect(page.locator("#label")).to_have_text(STATES)
        assert "Taking your baseline" in page.evaluate("said")
        expect(page.get_by_role("button", name="New baseline")).to_be_visible()


def test_odd_names_stay_text_from_the_overview_to_the_csv(browser, server):
    with visiting(browser, server.url, viewport=PHONE) as page:
        expect(page.locator("#totals")).to_contain_text("5 headsets · 1 live · 4 replays")
        tile = page.locator(".tile", has=page.get_by_text(ODD_NAME, exact=True))
        expect(tile).to_contain_text("Not shown to beat chance")
        assert fits_across(page) and not page.evaluate("Boolean(window.Plotly)")
        opened = subscriptions(page)
        tile.click()

        expect(page.locator("#name")).to_have_text(ODD_NAME)
        expect(page.locator("#label")).to_have_text("__proto__")
        expect(page.locator("#probabilities li > :first-child")).to_have_text(ODD_CLASSES)
        expect(page.locator("#trust")).to_contain_text("Not shown to beat chance")
        assert {query["stream"] for query in opened} == {ODD_NAME}
        page.fill("#marker-label", ODD_MARKER)
        page.keyboard.press("Enter")
        page.locator("#history-chart").scroll_into_view_if_needed()
        expect(page.locator("#history-chart .annotation-text")).to_have_text(ODD_MARKER)
        hover = 'Plotly.Fx.hover("history-chart", { xval: -0.5 }), document.querySelector(".hoverlayer").textContent'
        eventually(lambda: ODD_CLASSES[0] in page.evaluate(hover))
        assert page.locator("main img[src], main a, #label *").count() == 0 and fits_across(page)

        rows = download(page, "#history-csv")
        assert {row["stream"] for row in rows} == {f"'{ODD_NAME}"}
        assert {row["marker"] for row in rows} == {"", f"'{ODD_MARKER}"}
        last = [row for row in rows if row["label"]][-1]
        assert sum(float(last[f"probability.{name}"]) for name in ODD_CLASSES) == pytest.approx(1)

        page.goto(f"{server.url}/#stream=nobody")
        expect(page.locator("#unknown-name")).to_have_text("nobody")
        page.get_by_role("link", name="See all headsets").click()
        expect(page.locator(".tile")).to_have_count(5)


def test_a_token_is_asked_for_and_the_page_outlives_a_restart(browser, folder):
    token = "s3cret+/=&#"
    serve = ("serve", "--model", "me.onnx", "--speed", 3, "--token", token)
    with (
        running(*serve, "--source", "a=happy.edf", folder=folder) as first,
        visiting(browser, first.url, expected=("status of 401", *UNREACHABLE), prepare=without_charts) as page,
    ):
        expect(page.get_by_label("Token")).to_be_focused()
        expect(page.locator("#token-refused")).to_be_hidden()
        for attempt in ("wröng", token):
            page.get_by_label("Token").fill(attempt)
            page.keyboard.press("Enter")
            expect(page.locator("#label" if attempt == token else "#token-refused")).to_be_visible()
        page.reload()
        expect(page.locator("#label")).to_have_text("positive")
        assert (page.evaluate("localStorage.length"), page.context.cookies()) == (0, [])

        for separator in "?#":
            with visiting(
                browser, f"{first.url}/{separator}{urlencode({'token': token})}", prepare=without_charts
            ) as linked:
                expect(linked.locator("#name")).to_have_text("a")
                assert linked.url == f"{first.url}/"

        first.stop()
        expect(page.locator("#offline")).to_contain_text("out of date")
        expect(page.locator("#now")).to_contain_text(re.compile(r"Last reading\s*positive\s*This was \d+ s ago"))
        expect(page.locator("#record")).to_be_disabled()
        expect(page.locator("#signal")).to_have_attribute("data-stale", "true")

        with running(*serve, "--source", "a=simulated:epoc?state=negative", folder=folder, port=first.port):
            expect(page.locator("#now")).to_contain_text(re.compile(r"Now\s*negative"))
            expect(page.locator("#offline")).to_be_hidden()
            expect(page.locator("#signal")).to_have_attribute("data-stale", "false")
            assert {"positive", "negative"} <= {row["label"] for row in download(page, "#history-csv")}


def test_the_page_stops_growing_however_long_it_runs(browser, server):
    def prepare(page):
        page.add_init_script(FAST_FORWARD)
        page.route("**/history", lambda route: route.fulfill(json={"messages": []}))  # The real one falls behind.

    with headset(browser, server, "replay", prepare=prepare) as page:
        eventually(lambda: page.evaluate("Boolean(window.Plotly) && caught.size >= 5"))
        page.select_option("#history-span", "10")

        def sizes_after(minutes):
            label = page.evaluate(f"fastForward({minutes})")
            for chart in ("#history-chart", "#asymmetry-chart"):
                expect(page.locator(f"{chart} .annotation-text").first).to_have_text(label)
            return page.evaluate(
                "[document.querySelector('.chart').data[0].x.length, document.querySelectorAll('*').length]"
            )

        (points, elements), (later_points, later_elements) = sizes_after(11), sizes_after(20)
        assert points == later_points == 10 * 60 * 4 + 1 and later_elements < elements + 20
        sequence = [int(row["seq"]) for row in download(page, "#history-csv") if row["seq"]]
        assert sequence == list(range(sequence[0], sequence[-1] + 1)) and len(sequence) > 31 * 60 * 4
