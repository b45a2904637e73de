"""Drives a headless Firefox through WebDriver BiDi, which it speaks with no driver program."""

import base64
import json
import os
import re
import subprocess
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from websockets.sync.client import connect

from support.service import TIMEOUT_S, eventually

ENTER = "\ue007"
# With no name look-ups, Firefox reaches only the addresses that a test gives it. The others stop it from trying.
_PREFERENCES = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "services.settings.server": "data:,",
    "app.normandy.enabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.update.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.push.connection.enabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
    "browser.download.folderList": 2,
}
_BRING_UNDER_MOUSE = """(node) => {
    node?.scrollIntoView({ block: "center", behavior: "instant" });
    const box = node?.getBoundingClientRect();
    return node?.contains(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2));
}"""


@contextmanager
def firefox(folder):
    """A Firefox whose profile, log and downloads are in `folder`."""
    preferences = _PREFERENCES | {"browser.download.dir": str(folder / "downloads")}
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in preferences.items())
    (folder / "user.js").write_text("".join(lines))
    command = ["firefox-esr", "--headless", "--no-remote", "--profile", folder, "--remote-debugging-port=0"]
    environment = os.environ | {"HOME": str(folder), "MOZ_DISABLE_NONLOCAL_CONNECTIONS": "1"}
    log = folder / "firefox.log"
    with log.open("wb") as output, subprocess.Popen(command, env=environment, stdout=output, stderr=output) as process:
        try:
            address = eventually(lambda: re.search(r"listening on (ws://\S+)\n", log.read_text()))[1]
            with connect(
                f"{address}/session", proxy=None, max_size=None, max_queue=None, open_timeout=TIMEOUT_S
            ) as link:
                yield Firefox(link, folder / "downloads")
        finally:
            process.kill()


class Firefox:
    def __init__(self, link, downloads):
        self.downloads, self.errors = downloads, []
        self._link, self._ids = link, count()
        self.send("session.new", capabilities={})
        self.send("session.subscribe", events=["log.entryAdded"])

    def send(self, method, **params):
        """Run a command and return its result. The errors that pages log meanwhile are added to `errors`."""
        self._link.send(json.dumps({"id": (number := next(self._ids)), "method": method, "params": params}))
        while (message := json.loads(self._link.recv(TIMEOUT_S))).get("id") != number:
            if message["type"] == "event" and message["params"]["level"] == "error":
                self.errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    @contextmanager
    def visiting(self, url, width=1366, height=850):
        """A new tab, which must log no error: none that is uncaught, and no breach of the page's policy."""
        page = Page(self, self.send("browsingContext.create", type="tab")["context"])
        self.errors.clear()
        try:
            page.resize(width, height)
            page.send("browsingContext.navigate", url=url, wait="complete")
            yield page
        except BaseException:
            page.screenshot("failure")
            raise
        finally:
            page.send("browsingContext.close")
            print(*self.errors, sep="\n")
        assert not self.errors


class Page:
    """A tab, or a frame in one. Elements are named by CSS selectors, and count only once they are visible."""

    def __init__(self, browser, context):
        self._browser, self._context = browser, context

    def send(self, method, **params):
        return self._browser.send(method, context=self._context, **params)

    def evaluate(self, expression):
        """The value of a JavaScript expression, by way of JSON."""
        return json.loads(self._run(f"(async () => JSON.stringify((await ({expression})) ?? null))()")["value"])

    def wait_until(self, expression):
        """Wait for an expression to be true. It is tried slowly, to leave the page time to work."""
        eventually(lambda: self.evaluate(expression) or time.sleep(0.1))

    def text(self, selector, pattern="."):
        """Wait until an element's text has a match for `pattern`, and return that text."""
        return self.evaluate(f"{self._wait_for(selector, pattern)}.textContent")

    def click(self, selector, pattern=""):
        """Click the centre of an element with the mouse, once nothing covers it."""
        element = self._wait_for(f":is({selector}):not(:disabled)", pattern)
        self.wait_until(f"({_BRING_UNDER_MOUSE})({element})")
        move = {"type": "pointerMove", "x": 0, "y": 0, "origin": {"type": "element", "element": self._run(element)}}
        actions = [move, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0}]
        self.send("input.performActions", actions=[{"type": "pointer", "id": "mouse", "actions": actions}])

    def fill(self, selector, keys):
        self.evaluate(f"{self._wait_for(selector)}.select()")
        self.evaluate(f"{self._wait_for(selector)}.focus()")
        self.type(keys)

    def type(self, keys):
        actions = [{"type": kind, "value": key} for key in keys for kind in ("keyDown", "keyUp")]
        self.send("input.performActions", actions=[{"type": "key", "id": "keyboard", "actions": actions}])

    def choose_file(self, selector, path):
        self.send("input.setFiles", element=self._run(f"document.querySelector('{selector}')"), files=[str(path)])

    def download(self, selector, pattern=""):
        """The bytes of what a click saves."""
        folder = self._browser.downloads
        before = set(folder.glob("*"))
        self.click(selector, pattern)
        # Firefox first makes an empty file, and then replaces it.
        saved = eventually(
            lambda: [p for p in set(folder.glob("*")) - before if p.suffix != ".part" and p.stat().st_size]
        )
        return saved[0].read_bytes()

    def frame(self):
        def children():
            return self._browser.send("browsingContext.getTree", root=self._context)["contexts"][0]["children"]

        return Page(self._browser, eventually(children)[0]["context"])

    def resize(self, width, height):
        self.send("browsingContext.setViewport", viewport={"width": width, "height": height})

    def screenshot(self, name):
        picture = self.send("browsingContext.captureScreenshot", origin="document")["data"]
        Path(os.environ["SCREENSHOTS"], f"{name}.png").write_bytes(base64.b64decode(picture))

    def _wait_for(self, selector, pattern=""):
        """Wait for an element, and return an expression for it."""
        element = (
            f"[...document.querySelectorAll({json.dumps(selector)})]"
            f".find((node) => node.checkVisibility() && RegExp({json.dumps(pattern)}, 's').test(node.textContent))"
        )
        self.wait_until(f"!!{element}")
        return element

    def _run(self, expression):
        target = {"context": self._context}
        outcome = self._browser.send("script.evaluate", expression=expression, target=target, awaitPromise=True)
        assert outcome["type"] == "success", outcome["exceptionDetails"]["text"]
        return outcome["result"]
