import json
import threading

import msgspec
import pytest

from stillear.monitor.booths import Booth
from stillear.monitor.web import PageServer
from tests.app.browser import open_browser


class Page:
    """The live page of three booths in a browser. The test hands the booths their messages."""

    def __init__(self, browser, server):
        self.browser, self._server = browser, server

    def open(self, width):
        self.booths = [Booth(f"tcp://127.0.0.1:{k}", name=f"Booth {k}") for k in (1, 2, 3)]
        self._server.update(self.booths)
        self.browser.open(self._server.url, width, 800)

    def show(self, *snapshots):
        """One for each booth in turn, where None is silence. It returns once the page has drawn them."""
        for booth, each in zip(self.booths, snapshots, strict=False):
            if each:
                booth.receive(msgspec.json.encode(each))
            # However slow the machine, a booth is stale only if the test says so.
            booth.heard += 1000 if each else -2000
        self._server.update(self.booths)
        self.browser.until(f"query.get('after') == '{self._server.view(None)[0]}'")

    def text(self, selector):
        return self.browser.value(f"document.querySelector({json.dumps(selector)}).innerText")


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with open_browser(tmp_path_factory.mktemp("browser")) as browser, PageServer("127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield Page(browser, server)
        server.shutdown()
