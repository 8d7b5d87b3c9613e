"""Headless Chromium, driven over its DevTools pipe."""

import base64
import io
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from matplotlib.image import imread

from tests.needs import program

FLAGS = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--hide-scrollbars", "--remote-debugging-pipe",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE 192.0.2.2",
)  # fmt: skip
CUT_EDGE = """table => {
  const box = table.parentElement, right = Math.min(box.getBoundingClientRect().right, innerWidth);
  if (!table.checkVisibility() || table.getBoundingClientRect().right <= right + 1) return null;
  box.scrollIntoView({block: "center"});
  const {top, height} = box.getBoundingClientRect();
  return {x: right - 6 + scrollX, y: top + height / 2 - 10 + scrollY, width: 4, height: 20, scale: 1};
}"""


class Browser:
    def __init__(self, process):
        self._process, self._count, self._unread, self._session = process, 0, b"", {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._count += 1
        request = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while True:
            while b"\0" not in self._unread:
                chunk = self._process.stdout.read(1 << 20)
                assert chunk, "Chromium has gone"
                self._unread += chunk
            text, self._unread = self._unread.split(b"\0", 1)
            message = json.loads(text)
            assert message.get("method") != "Page.javascriptDialogOpening", "the page ran alert()"
            if message.get("id") == self._count:
                assert "result" in message, message
                return message["result"]
            self.events.append(message)

    def resize(self, width, height):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )

    def open(self, url, width=1280, height=900):
        self.resize(width, height)
        self.call("Page.navigate", url="about:blank")
        self.value("0")
        self.events.clear()
        self.call("Page.navigate", url=url)
        self.until("document.readyState == 'complete' && location.href != 'about:blank'")

    def value(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"].get("value")

    def until(self, expression):
        deadline = time.monotonic() + 60
        while not self.value(expression):
            assert time.monotonic() < deadline, f"{expression} never held:\n{self.text()}"
            time.sleep(0.05)

    def text(self):
        return self.value("document.body.innerText")

    def count(self, selector):
        return self.value(f"document.querySelectorAll({selector!r}).length")

    def colour(self, selector, name):
        return json.loads(
            "[" + self.value(f"getComputedStyle(document.querySelector({selector!r})).{name}")[4:-1] + "]"
        )

    def overflows(self):
        return self.value("document.documentElement.scrollWidth > innerWidth")

    def png(self, **options):
        return base64.b64decode(self.call("Page.captureScreenshot", **options)["data"])

    def clipped_tables(self):
        """For each table that is cut off at its right, whether a shade there says so."""
        shaded = []
        for index in range(self.count("table")):
            if edge := self.value(f"({CUT_EDGE})(document.querySelectorAll('table')[{index}])"):
                strip = imread(io.BytesIO(self.png(clip=edge)))[:, :, :3]
                shaded.append(bool((strip < 0.85).mean() > 0.75))
        return shaded

    def smallest_plot_text(self):
        """In pixels on the screen."""
        return self.value(
            "Math.min(...[...document.querySelectorAll('.plot text')].filter(t => t.checkVisibility())"
            ".map(t => parseFloat(getComputedStyle(t).fontSize) * t.ownerSVGElement.getScreenCTM().a))"
        )

    def requests(self):
        sent = (each["params"] for each in self.events if each.get("method") == "Network.requestWillBeSent")
        return [each["request"]["url"] for each in sent if not each["request"]["url"].startswith("data:")]

    def complaints(self):
        return [
            each
            for each in self.events
            if each.get("method") in ("Runtime.exceptionThrown", "Log.entryAdded")
        ]

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF")["data"])


@contextmanager
def open_browser(profile, enter=()):
    """`enter` is a command that runs it elsewhere, as in another network namespace."""
    if sys.platform == "win32":
        pytest.skip("the DevTools pipe is set up with a POSIX shell")
    command = [program("chromium", "chromium-browser", "google-chrome"), *FLAGS, f"--user-data-dir={profile}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    # Chromium reads its requests from descriptor 3, and answers on 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    with subprocess.Popen(
        [*enter, *shell, *command], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()
