"""How sure the label looks. A gateway lets a test choose the score and each probability."""

from itertools import count

import pytest
from playwright.sync_api import expect

from support.browser import visiting, without_charts
from support.fleet import Mosquitto, prediction, status
from support.service import eventually, running

PROVEN = {
    "accuracy": 0.9,
    "chance": 0.5,
    "split": "trial",
    "above_chance": True,
    "p_value": 0.001,
    "coverage": 1,
    "trials": 10,
    "people": 1,
}
FAILED = PROVEN | {"accuracy": 0.17, "above_chance": False, "p_value": 0.98}
# Whether an element's text is larger than any heading, and whether it has a colour other than that of the notes.
LOOK = """(node) => {
    const { fontSize, color } = getComputedStyle(node);
    const muted = getComputedStyle(document.querySelector("footer")).color;
    return { big: parseFloat(fontSize) > 28, coloured: color !== muted };
}"""
SURE, DOUBTFUL = {"big": True, "coloured": True}, {"big": False, "coloured": False}


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    """A gateway whose `report` sends a status and a prediction until the page has drawn them."""
    numbers = count()
    with (
        Mosquitto(tmp_path_factory.mktemp("broker")).start() as broker,
        broker.peer() as peer,
        running("gateway", broker.url) as gateway,
    ):

        def report(stream, probabilities, shown, **fields):
            label = max(probabilities, key=probabilities.get)

            def sent_and_shown():
                peer.publish(f"emostream/{stream}/status", status(stream, classes=list(probabilities), **fields))
                message = prediction(stream, next(numbers), label=label, probabilities=probabilities)
                peer.publish(f"emostream/{stream}/prediction", message)
                return shown()

            eventually(sent_and_shown)

        gateway.report = report
        yield gateway


def reading(gateway, page, probabilities, **fields):
    """What a screen reader is told of these probabilities, and how the label looks."""
    figures = [f"{share:.0%}" for share in probabilities.values()]
    gateway.report("a", probabilities, lambda: page.locator("#probabilities b").all_inner_texts() == figures, **fields)
    return page.inner_text("#now [aria-live][aria-atomic=true]").strip(), page.locator("#label").evaluate(LOOK)


def test_only_a_clear_lead_from_a_proven_model_is_big(browser, gateway):
    gateway.report("a", {"rest": 1, "stress": 0}, lambda: "a" in gateway.streams())
    with visiting(browser, f"{gateway.url}/#stream=a", prepare=without_charts) as page:

        def at(rest, score=PROVEN):
            return reading(gateway, page, {"rest": rest, "stress": 1 - rest}, score=score)

        sure, toss_up = ("rest", SURE), ("Too close to call", DOUBTFUL)
        # Between the two limits, the label stays as it was.
        assert [at(rest) for rest in (0.9, 0.59, 0.51, 0.6, 0.49, 0.65)] == [sure] * 2 + [toss_up] * 3 + [sure]
        assert at(0.95, FAILED) == at(0.96, None) == ("Only a guess: rest", DOUBTFUL)
        expect(page.locator("#advice")).to_contain_text("has not been shown to beat chance")
        assert at(0.51, FAILED) == toss_up

        many = {f"class {number}": 0.03 for number in range(20)}
        assert reading(gateway, page, many | {"class 7": 0.43}, score=PROVEN) == ("class 7", SURE)
        assert reading(gateway, page, many | {"class 7": 0.25, "class 3": 0.21}, score=PROVEN) == toss_up
        expect(page.locator("#advice")).to_contain_text("It is a toss-up between class 3 and class 7.")


def test_a_tile_is_as_honest(browser, gateway):
    with visiting(browser, gateway.url) as page:
        label = page.locator(".tile[href='#stream=b'][data-kind=label] .tile-label")

        def look_of(text, rest, score):
            gateway.report(
                "b", {"rest": rest, "stress": 1 - rest}, lambda: label.all_inner_texts() == [text], score=score
            )
            return label.evaluate(LOOK)

        assert look_of("rest", 0.9, PROVEN) == SURE
        assert look_of("Too close to call", 0.51, PROVEN) == look_of("Only a guess: rest", 0.9, FAILED) == DOUBTFUL


def test_a_gateway_marks_the_starter_and_offers_nothing(browser, gateway):
    model = {"name": "starter", "recipe": "starter", "channels": ["AF3"], "window": 4, "hop": 0.25, "verdict": ""}
    fields = {"score": PROVEN, "wearer": "Sam", "model": model | {"baseline": "taken", "starter": True}}
    with visiting(browser, gateway.url, prepare=without_charts) as page:
        tile = page.locator(".tile", has_text="Starter model")
        gateway.report("c", {"rest": 0.9, "stress": 0.1}, tile.count, **fields)
        tile.click()
        expect(page.locator("#starter-note")).to_be_visible()
        expect(page.locator("main button:visible")).to_have_text(["Download CSV"])
