"""Recording, the library and the review, in a real browser against a real server."""

import csv
import io
import re

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect

from support.browser import (
    PHONE,
    SMALL_PHONE,
    UNREACHABLE,
    download,
    downloaded,
    ill_fitting,
    visiting,
    without_charts,
)
from support.file_formats import write_edf
from support.service import eventually, running
from support.serving import EPOC, eeg
from support.studies import run

TOKEN = "s3cret+/="
NAME = 'Zoë <img src=x onerror=alert(1)> "1/3"'
LABELS = ["clip 1", "=clip <b>2</b>", "</script><script>alert(3)</script>"]
DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def listing(server):
    return server.get("/api/recordings", params={"token": TOKEN}).json()


def recorded_seconds(page):
    minutes, seconds = page.locator("#recording-time").filter(has_text=":").inner_text().split(":")
    return 60 * int(minutes) + int(seconds)


def record_for(page, seconds):
    until = recorded_seconds(page) + seconds
    eventually(lambda: recorded_seconds(page) >= until)


def test_three_clips_are_recorded_found_after_a_restart_sought_and_tabled(browser, tmp_path, simulated_model):
    source = ("--source", "simulated:epoc?state=positive", "--speed", 6)
    serve = ("serve", *source, "--model", simulated_model, "--token", TOKEN)
    with (
        running(*serve, folder=tmp_path) as first,
        visiting(browser, f"{first.url}/#token={TOKEN}", expected=UNREACHABLE, prepare=without_charts) as page,
    ):
        page.fill("#recording-name", NAME)
        page.keyboard.press("Enter")
        page.fill("#marker-duration", "6")
        for label in LABELS:
            record_for(page, 2)
            page.fill("#marker-label", label)
            page.keyboard.press("Enter")
            expect(page.locator("#toast")).to_have_text(f"Marked “{label}” for 6 s in the recording.")
            record_for(page, 7)
        before = recorded_seconds(page)
        page.reload()
        assert recorded_seconds(page) >= before
        expect(page.locator("#facts")).to_contain_text(NAME)
        page.get_by_role("button", name="Stop recording").click()
        expect(page.locator("#saved")).to_contain_text(f"Saved {NAME}")
        review = page.get_by_role("link", name="Review it").get_attribute("href")
        marked = [row for row in download(page, "#history-csv") if row["marker"].lstrip("'") in LABELS]
        [file] = tmp_path.glob("emostream-data/recordings/*.xdf")
        assert [row["recording"] for row in marked] == [file.name] * 3

        first.stop()
        with running(*serve, folder=tmp_path, port=first.port) as second:
            page.get_by_role("link", name="Library", exact=True).click()
            expect(page.locator("#recordings h2")).to_have_text([NAME])
            page.get_by_role("button", name="Replay").click()
            expect(page.locator("#name")).to_have_text(NAME)
            expect(page.locator("#record")).to_be_hidden()
            page.get_by_role("button", name="Pause").click()
            page.get_by_role("button", name=LABELS[1]).click()
            second_s = float(marked[1]["recording_t"])
            expect(page.locator("#marker-list :checked")).to_contain_text(LABELS[1])
            expect(page.locator("#label")).to_contain_text("Paused at")

            def replay_position():
                streams = second.get("/api/streams", params={"token": TOKEN}).json()["streams"]
                return next(each["playback"]["position"] for each in streams if "replay_of" in each)

            eventually(lambda: replay_position() == pytest.approx(second_s, abs=0.01))

            page.get_by_role("link", name="Library", exact=True).click()
            page.get_by_role("button", name="Review").click()
            expect(page.locator("#review-title")).to_have_text(NAME)
            assert page.url.endswith(review)
            report = page.frame_locator("#report")
            expect(report.locator("table", has_text=LABELS[2]).first).to_be_visible()
            expect(report.locator(".main-svg").first).to_be_attached()
            assert report.locator("body").evaluate("() => origin") == "null"
            page.wait_for_function("() => document.querySelector('#report').offsetHeight > 2 * innerHeight")

            command = run("report", file, "--format", "csv")
            assert downloaded(page, "#review-csv")[1].decode() == command.out
            rows = list(csv.DictReader(command.out.splitlines()))
            assert [(row["label"].lstrip("'"), float(row["duration"])) for row in rows] == [
                (each, 6) for each in LABELS
            ]
            assert [float(row["t"]) for row in rows] == pytest.approx(
                [float(row["recording_t"]) for row in marked], abs=1e-3
            )
            assert all(float(row["probability.positive"]) > 0.5 for row in rows)
            name, page_bytes = downloaded(page, "#review-html")
            assert name == f"{file.stem}-report.html" and b"plotly.js v" in page_bytes

            page.get_by_label("Where to replay").select_option(index=3)
            page.get_by_role("button", name="Replay").click()
            expect(page.locator("#state")).to_have_text(re.compile("Replay|Ended"))
            assert replay_position() >= float(marked[2]["recording_t"]) - 0.01


def test_files_are_dropped_in_compared_downloaded_and_deleted(browser, tmp_path):
    signal = eeg(30)
    edf = write_edf(tmp_path / "é <i>&#.edf", signal, EPOC, annotations=[(5, 10, "clip")])
    np.savetxt(bare := tmp_path / "bare.csv", signal[:, :2], "%.3f", ",")
    with (
        running("serve", "--source", "a=simulated:muse", "--token", TOKEN, folder=tmp_path) as server,
        visiting(
            browser,
            f"{server.url}/#library&token={TOKEN}",
            viewport=PHONE,
            expected=("status of 4",),
            prepare=without_charts,
        ) as page,
    ):
        expect(page.locator("#no-recordings")).to_contain_text("No recordings yet")
        limit = listing(server)["upload_limit"]
        expect(page.locator("#upload-limit")).to_contain_text(f"Up to {limit // 2**20} MB")
        posted = []
        page.on("request", lambda request: request.method == "POST" and posted.append(request.url))
        with (tmp_path / "huge.edf").open("wb") as huge:
            huge.truncate(limit + 1)
        page.set_input_files("#file", huge.name)
        expect(page.locator("#upload-error")).to_contain_text("over the limit")
        assert posted == []

        page.evaluate(DROP, ["torn.edf", list(edf.read_bytes()[:300])])
        expect(page.locator("#upload-error")).to_contain_text("torn.edf")
        assert listing(server)["recordings"] == []

        page.set_input_files("#file", bare)
        expect(page.locator("#upload-error")).to_contain_text("Give it with the rate field.")
        assert ill_fitting(page) == []
        page.get_by_label("Rate").fill("128")
        page.get_by_label("Channels").fill("F3,F4")
        page.get_by_role("button", name="Send it again").click()
        expect(page.locator("#facts span")).to_have_text(["2 channels", "128 Hz"])
        page.get_by_role("button", name="Close replay").click()

        expect(page.locator("#recordings h2")).to_have_text(["bare"])
        page.set_input_files("#file", edf)
        expect(page.locator("#name")).to_have_text(edf.stem)
        replay_address = page.url
        page.goto(f"{server.url}/#")
        expect(page.locator("#name")).to_have_text("a")

        page.get_by_role("link", name="Library").click()
        row = page.locator("#recordings li", has_text=edf.stem)
        row.get_by_text("Download").click()
        assert downloaded(page, "details[open] >> text=Original")[1] == edf.read_bytes()
        row.get_by_text("Download").click()
        name, exported = downloaded(page, "details[open] >> text=EDF")
        assert name.endswith(".edf") and edfio.read_edf(io.BytesIO(exported)).annotations == ((5, 10, "clip"),)
        page.set_viewport_size(SMALL_PHONE)
        assert ill_fitting(page) == []

        for tick in page.get_by_role("checkbox").all():
            tick.check()
        page.get_by_role("button", name="Compare 2").click()
        expect(page.locator("#review-title")).to_have_text("Comparison of 2 recordings")
        page.reload()
        for name in (edf.name, "bare.csv"):
            expect(page.frame_locator("#report").locator("body")).to_contain_text(name)
        assert ill_fitting(page) == []
        comparison = page.url

        other = page.context.new_page()
        other.goto(f"{server.url}/#all&token={TOKEN}")
        expect(other.locator(".tile")).to_have_count(2)
        page.get_by_role("link", name="Library").click()
        row.get_by_text("Delete").click()
        page.get_by_role("button", name="Keep").click()
        assert len(listing(server)["recordings"]) == 2
        row.get_by_text("Delete").click()
        page.click("#delete-confirm")
        expect(page.locator("#recordings h2")).to_have_text(["bare"])
        expect(other.locator(".tile h2")).to_have_text(["a"])

        page.goto(comparison)
        expect(page.locator("#review-error")).to_contain_text("may have been deleted")
        expect(page.locator("#review-csv")).to_be_disabled()
        page.goto(replay_address)
        expect(page.get_by_role("link", name="Open the library")).to_be_visible()
