"""The system's Chromium, headless, with pages that note whatever goes wrong in them."""

import shutil
from contextlib import contextmanager
from urllib.parse import parse_qsl, urlsplit

from playwright.sync_api import expect, sync_playwright

from . import require

TIMEOUT_MS = 90_000
LAPTOP = {"width": 1366, "height": 850}
PHONE = {"width": 375, "height": 740}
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
