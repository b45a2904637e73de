"""The system's Chromium, headless, with pages that note whatever goes wrong in them."""

import csv
import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

from playwright.sync_api import expect, sync_playwright

from . import require

TIMEOUT_MS = 90_000
LAPTOP = {"width": 1366, "height": 850}
PHONE = {"width": 375, "height": 740}
SMALL_PHONE = {"width": 320, "height": 640}
# What the browser itself logs when a server is down.
UNREACHABLE = ("net::ERR_", "WebSocket connection to")

# Without these, Chromium tries to reach its maker's servers.
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
ILL_FITTING = """() => {
    const found = [], measure = document.createElement("canvas").getContext("2d");
    for (const node of document.querySelectorAll("body *:not(svg *, option, .chart *)")) {
        if (!node.checkVisibility() || node.closest("#seek-markers")) continue;
        const style = getComputedStyle(node);
        if (node.placeholder) {
            measure.font = `${style.fontSize} ${style.fontFamily}`;
            // Not clientWidth, which Firefox gives without a field's padding.
            const edges = [style.borderLeftWidth, style.paddingLeft, style.paddingRight, style.borderRightWidth];
            const room = edges.reduce((width, edge) => width - parseFloat(edge), node.offsetWidth);
            if (measure.measureText(node.placeholder).width > room) found.push(node.placeholder);
        }
        const texts = [...node.childNodes].filter((child) => child instanceof Text && child.data.trim());
        const clipped = node.scrollWidth > node.clientWidth + 1 || node.scrollHeight > node.clientHeight + 4;
        if (texts.length && node.clientWidth && clipped) found.push(node.textContent);
        for (const text of texts) {
            for (const { 0: word, index } of text.data.matchAll(/(?<![\\w.-])[a-z]{2,16}(?![\\w-])/gi)) {
                const range = new Range();
                range.setStart(text, index);
                range.setEnd(text, index + word.length);
                if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) found.push(word);
            }
        }
    }
    return found;
}"""


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    require(path, "chromium is not on PATH")
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visiting(browser, url, *, expected=(), prepare=None, **options):
    """A page in a profile of its own, which must log no error but the `expected` ones, and call no other server.

    `prepare` gets the page before it loads.
    """
    context = browser.new_context(**({"viewport": LAPTOP, "reduced_motion": "reduce"} | options))
    context.set_default_timeout(TIMEOUT_MS)
    errors, addresses = [], []
    try:
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(f"{error}\n{error.stack}"))
        page.on("request", lambda request: addresses.append(request.url))
        page.on("websocket", lambda socket: addresses.append(socket.url))
        if prepare:
            prepare(page)
        page.goto(url)
        yield page
    finally:
        context.close()
        print(*errors, sep="\n")  # for a test that fails before the checks below
    assert not [error for error in errors if not any(text in error for text in expected)]
    assert {urlsplit(address.removeprefix("blob:")).netloc for address in addresses} <= {urlsplit(url).netloc}


def headset(browser, server, name, **options):
    return visiting(browser, f"{server.url}/#{urlencode({'stream': name})}", **options)


def downloaded(page, button):
    """The name and the bytes of what a click on `button` saves."""
    with page.expect_download() as started:
        page.click(button)
    return started.value.suggested_filename, Path(started.value.path()).read_bytes()


def download(page, button):
    """The rows of the CSV that a click on `button` saves."""
    return list(csv.DictReader(downloaded(page, button)[1].decode("utf-8-sig").splitlines(keepends=True)))


def ill_fitting(page):
    """The texts that are cut off, and the words that are split over two lines, in DejaVu Sans, which is wide."""
    page.evaluate("""document.documentElement.style.setProperty("--font", '"DejaVu Sans"')""")
    return page.evaluate(ILL_FITTING) + ["the page"] * (not fits_across(page))


def without_charts(page):
    """For `prepare`. It spares a test the seconds that plotly takes to start."""
    page.route("**/plotly.min.js", lambda route: route.fulfill(content_type="text/javascript", body=""))


def fits_across(page):
    return page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")


def subscriptions(page):
    """A list that gains the query of each WebSocket that the page opens from now on."""
    queries = []
    page.on("websocket", lambda socket: queries.append(dict(parse_qsl(urlsplit(socket.url).query))))
    return queries


def add_wearer(page, name, opener="#pick-wearer"):
    page.click(opener)
    page.fill("#new-wearer", name)
    page.keyboard.press("Enter")
    expect(page.locator("#picker")).to_be_hidden()
