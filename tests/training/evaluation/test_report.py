import json

import numpy as np
import pytest
from scipy.stats import f_oneway

from emostream.training.evaluation.metrics import LEAK_WARNING
from emostream.training.evaluation.report.separation import fit_class_effects
from support.browser import chromium
from support.file_formats import write_edf
from support.reviews import saved_figure
from support.studies import INSIGHT, made_up_trial, record_study, run, simulated, write_manifest

LABEL = '</script><img src=x onerror="document.title=1">'
PERSON = "<b>é&amp;</b>"
ALPHA = {"alpha": (8, 13)}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The file, and what ``--json`` printed. One class has a strong alpha rhythm on Pz, and nothing else differs."""
    folder = tmp_path_factory.mktemp("report")
    rows = record_study(folder, people=2, trials=3, seconds=1)
    for number, row in enumerate(rows):
        signal = simulated("neutral", number, 6)
        if row["label"] == "stress":
            signal[:, INSIGHT.index("Pz")] += 30 * np.sin(2 * np.pi * 10.5 * np.arange(len(signal)) / 128)
            row["label"] = LABEL
        write_edf(row["file"], signal)
        row["subject"] = {"p1": PERSON, "p2": "007"}[row["subject"]]
    manifest, file = write_manifest(folder / "my study.csv", rows), folder / "new" / "report.html"
    ran = run("evaluate", manifest, "--recipe", "de-lda-svm,tangent", "--hop", 0.5, "--json", "--report", file)
    assert ran.status == 0, ran.err
    return file, [json.loads(line) for line in ran.out.splitlines()]


def test_it_opens_offline_on_a_phone_names_stay_text_and_figures_are_saved(report):
    file, summaries = report
    with chromium() as browser:
        page, requests, errors = browser.new_page(viewport={"width": 360, "height": 700}, offline=True), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.set_default_timeout(120_000)
        page.goto(file.as_uri())
        page.wait_for_function("() => document.querySelectorAll('.chart .cartesianlayer .point').length > 6")

        assert (requests, errors, page.locator("main img, main b").count()) == ([file.as_uri()], [], 0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator(".chart").nth(1).locator(".ytick").all_text_contents() == ["007", PERSON]
        assert page.locator(".matrices tbody th").all_text_contents() == [LABEL, "calm"] * 2
        for card, summary in zip(page.locator("article").all_text_contents(), summaries, strict=True):
            assert f"{summary['recipe']}{summary['accuracy']:.1%} against 50.0%" in card
            verdict = "Better than chance" if summary["above_chance"] else "Not shown to beat chance"
            assert f"{verdict} (p = {summary['p_value']:.2g})" in card
        assert "my study.csv' --recipe de-lda-svm,tangent" in page.locator("pre").inner_text()
        assert page.locator(".leak").count() == 0

        alpha = page.locator(".heads").first.locator("figure", has_text="alpha").locator("title").all_text_contents()
        shares = {name: int(share.rstrip("%")) for name, share in (title.split(": ") for title in alpha)}
        assert shares.pop("Pz") > 90 > 50 > max(shares.values())

        page.emulate_media(color_scheme="dark")
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(20, 23, 28)"
        for name, texts in {"confusion of tangent": {LABEL, "calm"}, "power by class": {LABEL, "alpha"}}.items():
            svg = saved_figure(page, page.locator(f'[data-name="{name}"]'), name.replace(" ", "-"))
            assert texts <= set(svg.itertext())
        page.emulate_media(media="print")
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(255, 255, 255)"
        browser.close()


def test_every_section_with_a_leaking_figure_says_so(tmp_path):
    rows = record_study(tmp_path, people=2, trials=1, seconds=8, rate_hz=64)
    options = ("--split", "window", "--features", "hjorth", "--min-confidence", 1, "--report", tmp_path / "leak.html")
    assert run("evaluate", write_manifest(tmp_path / "study.csv", rows), *options).status == 0
    sections = (tmp_path / "leak.html").read_text("utf-8").split("</main>")[0].split("<section>")[1:]
    assert [LEAK_WARNING in section for section in sections] == [True] * 4 + [False] * 2
    assert "beta" in sections[4]
    assert "gamma," not in sections[4]


def test_the_effect_size_is_that_of_an_analysis_of_variance():
    labels = np.repeat([0, 1, 2], [5, 7, 9])
    values = np.random.default_rng(0).normal(size=len(labels)) + labels
    trials = [made_up_trial(number, str(label)) for number, label in enumerate(labels)]
    f = f_oneway(*(values[labels == label] for label in range(3))).statistic
    found = fit_class_effects(trials, values[:, None, None], ("Cz",), ALPHA)
    assert found.explained.item() == pytest.approx((f - 1) / (f + 18 / 2))


def test_a_persons_own_level_is_no_effect_of_their_commonest_class():
    rows = [("a", "p", 0.0)] * 4 + [("b", "p", np.log(2))] + [("a", "q", 9.0)] + [("b", "q", 9 + np.log(2))] * 4
    trials = [made_up_trial(number, label, person) for number, (label, person, _) in enumerate(rows)]
    found = fit_class_effects(trials, np.array([row[2] for row in rows])[:, None, None], ("Cz",), ALPHA)
    assert np.diff(found.shifts_db.ravel()) == pytest.approx(6.02, abs=0.01)  # twice the amplitude


def test_with_one_trial_a_class_there_is_no_effect_size():
    found = fit_class_effects(
        [made_up_trial(0, "a"), made_up_trial(1, "b")], np.array([[[1.0]], [[2.0]]]), ("Cz",), ALPHA
    )
    assert found.explained is None


def test_people_with_one_class_each_are_compared_with_each_other():
    trials = [made_up_trial(person, "ab"[person % 2], f"p{person}") for person in range(4)]
    found = fit_class_effects(trials, np.array([0, 1, 0.1, 1.1])[:, None, None], ("Cz",), ALPHA)
    assert not found.within_people
    assert found.explained.item() > 0.9
