"""The checks of firefox.sh, which names this file to pytest."""

import csv
import wave

import pytest
from bidi import ENTER, firefox

from support.browser import ILL_FITTING, PHONE
from support.file_formats import write_edf
from support.service import eventually, running
from support.serving import EPOC, eeg

TOKEN = "s3cret+/="
PAINTED = "traces.getContext('2d').getImageData(0, 0, traces.width, traces.height).data.some(Boolean)"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with firefox(tmp_path_factory.mktemp("firefox")) as browser:
        yield browser


@pytest.fixture(scope="module")
def server(simulated_model):
    sources = ("--source", "glad=simulated:epoc?state=positive", "--source", "sad=simulated:epoc?state=negative")
    with running("serve", *sources, "--model", simulated_model, "--token", TOKEN) as server:
        yield server


def check_layout(page, name):
    """Take a screenshot, and check that no text is cut off, at a laptop's width and then a phone's."""
    for size, (width, height) in {"laptop": (1366, 850), "phone": PHONE.values()}.items():
        page.resize(width, height)
        page.wait_until("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
        page.screenshot(f"{name}-{size}")
        assert page.evaluate(f"({ILL_FITTING})()") == []
    page.resize(1366, 850)


def rows_of(content):
    return list(csv.DictReader(content.decode("utf-8-sig").splitlines()))


def test_a_script_error_and_a_breach_of_the_policy_would_be_noticed(browser, server):
    with browser.visiting(f"{server.url}/overlay") as page:
        page.evaluate("setTimeout(() => missing()), document.body.append(Object.assign(new Image(), {src: 'data:,'}))")
        eventually(lambda: page.text("#label") and len(browser.errors) == 2)
        assert {error.partition(":")[0] for error in browser.errors} == {"ReferenceError", "Content-Security-Policy"}
        browser.errors.clear()


def test_the_token_is_asked_for_and_the_live_view_follows(browser, server):
    with browser.visiting(server.url) as page:
        page.fill("#token", f"wrong{ENTER}")
        page.text("#token-refused", "refused")
        check_layout(page, "token")
        page.fill("#token", TOKEN + ENTER)
        page.text("#tiles li", "sad.*negative")
        check_layout(page, "overview")
        page.click("#tiles a", "glad")
        page.text("#label", "^positive$")
        page.text("#contact-map", "AF3")
        page.text("#bands", "alpha.*µV")
        page.wait_until(PAINTED)
        for chart in ("history", "asymmetry"):
            page.wait_until(f"!!document.querySelector('#{chart}-chart .scatterlayer path')")
        page.fill("#marker-label", f"a cue{ENTER}")
        page.text("#toast", "Marked “a cue”")
        page.text("#history-chart", "a cue")
        rows = rows_of(page.download("#history-csv"))
        assert "a cue" in {row["marker"] for row in rows} and "positive" in {row["label"] for row in rows}
        check_layout(page, "live")


def test_the_overlay_shows_the_label_on_nothing(browser, server):
    with browser.visiting(f"{server.url}/overlay?stream=sad&token=s3cret%2B%2F%3D", 400, 150) as page:
        page.text("#label", "^negative$")
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgba(0, 0, 0, 0)"
        page.screenshot("overlay")
    with browser.visiting(f"{server.url}/overlay") as page:
        page.text("#label", "Token needed")


def test_a_file_is_uploaded_replayed_reviewed_and_deleted(browser, server, tmp_path):
    edf = write_edf(tmp_path / "clips.edf", eeg(120), EPOC, annotations=[(20, 10, "clip 1"), (90, 10, "clip 2")])
    with browser.visiting(f"{server.url}/#token=s3cret%2B%2F%3D") as page:
        page.click("#to-library")
        page.text("#upload-limit")
        page.choose_file("#file", edf)
        page.text("#label", "^positive$")
        page.click("#play")
        page.text("#state", "Paused")
        page.click("#seek")
        page.text("#position", "^(0:59|1:00)$")
        page.type("n")
        page.text("#position", "^1:30$")
        check_layout(page, "player")

        page.click("#to-library")
        page.text("#recordings h2", "clips")
        check_layout(page, "library")
        page.click("#recordings button", "Review")
        report = page.frame()
        page.wait_until("document.querySelector('#report').offsetHeight > 2 * innerHeight")
        report.text("table", "clip 2")
        report.wait_until("!!document.querySelector('.main-svg')")
        assert [row["label"] for row in rows_of(page.download("#review-csv"))] == ["clip 1", "clip 2"]
        page.screenshot("review")

        page.click("#to-library")
        page.click("#recordings summary")
        assert page.download("#recordings button", "Original") == edf.read_bytes()
        page.click("#recordings button", "Delete")
        page.click("#delete-confirm")
        page.text("#no-recordings")


def test_a_new_wearer_calibrates_with_their_own_music(browser, tmp_path):
    with wave.open(str(song := tmp_path / "song.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(16000 * 5))
    with (
        running("serve", "--source", "me=simulated:epoc", "--speed", 10) as server,
        browser.visiting(server.url) as page,
    ):
        page.click("#first-calibration")
        page.click("#setup-pick")
        page.fill("#new-wearer", f"Zoë{ENTER}")
        page.text("#setup-whose", "Zoë")
        page.click("#protocols label", "Positive")
        page.choose_file("#cues input[type=file]", song)
        page.fill("#trials", "2")
        page.fill("#seconds", "10")
        check_layout(page, "setup")
        page.evaluate("clip.addEventListener('playing', () => (window.played = true))")
        page.click("#start")
        for trial in range(1, 7):
            page.text("#stage-caption", f"Trial {trial} of 6")
            page.click("#answers [value=felt]")
        page.text("#stage-heading", "Your model is live")
        page.text("#result-score", "Chance33%")
        assert page.evaluate("window.played")
        check_layout(page, "result")
        page.click("#finish")
        page.text("#whose", "^Zoë$")
        page.text("#label", "^(positive|neutral|negative)$")
        assert server.get("/api/wearers").json()["wearers"][0]["trials"] == 6
