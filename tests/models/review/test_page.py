"""The report's page, in Chromium and as markup."""

import html
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from emostream.models.review import save
from emostream.models.review.analysis import review_recordings
from emostream.streaming.signal import Marker, SignalInfo
from support.browser import PHONE, fits_across, visiting
from support.file_formats import array_recording
from support.reviews import record_served, saved_figure, served_model
from support.studies import INSIGHT, run, simulated

LABEL = '</script><img src=x onerror="document.title=1"> \x07--ink'
CLASS = "<b>calm</b>"


def figures(page):
    return [json.loads(html.unescape(each)) for each in re.findall(r'data-figure="([^"]*)"', page)]


def text_of(file):
    return file.read_text("utf-8").partition("<main>")[2].partition("</main>")[0]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Two wearers. The first class has 80% for 10 s, then 5 s are withheld, and then it has 30%."""
    folder, files = tmp_path_factory.mktemp("page"), []
    for seed, wearer in enumerate(["<i>ana</i>", "ben"]):
        samples = simulated("neutral", seed, 30)
        samples[128 * 20 :, INSIGHT.index("Pz")] = 4200
        files.append(
            record_served(
                folder / f"{seed}.xdf",
                [(0, LABEL), (15, "rest")],
                lambda end_s: 0.8 if end_s <= 10 else "artefact" if end_s <= 15 else 0.3,
                wearer=wearer,
                models={0.0: served_model((CLASS, "stress"), above_chance=False)},
                samples=samples,
                simulated=True,
            )
        )
    assert run("report", *files, "-o", folder / "report.html").status == 0
    return folder / "report.html"


def test_it_opens_offline_on_a_phone_and_says_how_far_to_trust_it(browser, report):
    with visiting(browser, report.as_uri(), viewport=PHONE, offline=True) as page:
        page.wait_for_function("() => [...document.querySelectorAll('.chart')].every((chart) => chart.layout)")
        assert fits_across(page)
        assert page.evaluate(
            "[...document.querySelectorAll('.scrolls')].every((it) => it.scrollWidth <= it.clientWidth)"
        )
        assert page.locator("main img, main b, main i").count() == 0
        trust, by_label, first = (page.locator("section").nth(number) for number in range(3))
        for words in ("81.2% against 50.0%", "The verdict on me.onnx.", "not been shown to beat", "is simulated"):
            assert words in trust.text_content()
        assert "over those means, of 2 wearers" in by_label.text_content()
        assert first.locator(".times tbody tr").all_text_contents() == [
            f"{CLASS}10 s33%", "stress15 s50%", "Withheld: artefact5 s17%",
        ]  # fmt: skip
        assert first.locator(".wide tbody th").all_text_contents() == [f"#1 {LABEL}", "#2 rest"]
        assert first.locator(".channels tbody th").all_text_contents() == ["Pz"]
        timeline = first.locator(".chart").first
        assert timeline.locator(".legendtext").all_text_contents() == ["Withheld", CLASS, "stress"]
        assert timeline.locator(".bartext").all_text_contents() == ["#1", "rest"]


def test_in_a_dark_sandboxed_frame_figures_are_saved_on_white(browser, report, tmp_path):
    assert run("report", report.with_name("0.xdf"), "-o", tmp_path / "report.html").status == 0
    frame = '<iframe src="report.html" sandbox="allow-scripts allow-downloads" width="1200" height="800"></iframe>'
    (tmp_path / "outer.html").write_text(frame)
    with visiting(browser, (tmp_path / "outer.html").as_uri(), color_scheme="dark") as page:
        inner = page.frame_locator("iframe")
        timeline = inner.locator('[data-name="0.xdf predictions"]')
        tick = timeline.locator(".xtick text").first
        assert tick.evaluate("(text) => text.style.fill") == "rgb(230, 233, 237)"
        svg = saved_figure(page, timeline, "0-xdf-predictions")
        assert {"Probability", CLASS, "rest"} <= set(svg.itertext())
        assert "fill: rgb(28, 32, 38)" in svg.find(".//*[@class='xtick']/*").get("style")
        page.emulate_media(color_scheme="light")
        timeline.locator(".xtick text[style*='rgb(28, 32, 38)']").first.wait_for()


def test_the_timeline_shows_what_was_served_and_withheld(report):
    withheld, calm, _, markers = next(
        each["data"] for each in figures(text_of(report)) if each["data"][0]["name"] == "Withheld"
    )
    assert [x for x, y in zip(withheld["x"], withheld["y"], strict=True) if y] == list(np.arange(10.25, 15.1, 0.25))
    assert calm["y"] == [0.8] * 40 + [None] * 20 + [0.3] * 60
    assert (markers["base"], markers["x"]) == ([0, 15], [15, 15])


def test_many_windows_and_markers_give_a_bounded_page(tmp_path):
    info, samples = SignalInfo(32.0, ("Fp1", "Fp2")), np.random.default_rng(0).normal(0, 10, (32 * 1200, 2))
    markers = tuple(Marker(number / 4, f"label {number % 100}", 5) for number in range(4000))
    recording = replace(array_recording(Path("long.edf"), "test", info, samples), markers=markers)
    save(review_recordings([recording], None, None, 0), tmp_path / "long.html", "html")
    page = text_of(tmp_path / "long.html")
    assert 1000 < max(len(trace["x"]) for figure in figures(page) for trace in figure["data"]) <= 1500
    assert "the first 3,000 of 4,000" in page
    assert "Another 76 are left out" in page


@pytest.mark.parametrize(
    ("samples", "rate_hz", "said"),
    [
        (np.ones((1, 1)), 128.0, "does not hold a whole window"),
        (np.full((1280, 3), np.nan), 128.0, "No window is clean"),
        (np.random.default_rng(0).normal(0, 10, (64, 1)), 16.0, "There is no asymmetry"),
    ],
)
def test_a_recording_with_little_in_it_says_so(tmp_path, samples, rate_hz, said):
    info = SignalInfo(rate_hz, tuple(f"ch{number}" for number in range(samples.shape[1])), named=False)
    recordings = [array_recording(Path(name), "test", info, samples) for name in ("a", "b\udcff")]
    save(review_recordings(recordings, None, None, 0), tmp_path / "report.html", "html")
    assert said in text_of(tmp_path / "report.html")
