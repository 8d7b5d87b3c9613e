import json
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from stillear.dsp.errors import InputError
from stillear.monitor.web import PageServer
from tests.app.booth import Publishing, free_address
from tests.app.browser import open_browser
from tests.app.pictures import HOSTILE, PROFILE, TRUTH, snapshot


@pytest.fixture
def page():
    """The addresses of two booths, the page that watches them, and its process."""
    addresses = free_address(), free_address()
    command = [sys.executable, "-m", "stillear", "monitor", *addresses, "--web", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield addresses, json.loads(process.stdout.readline())["url"], process
        finally:
            process.kill()


def test_the_page_is_on_loopback_checks_its_host_and_takes_no_orders(page):
    url = urlsplit(page[1])
    assert url.hostname == "127.0.0.1"

    def status(method, path, host):
        connection = HTTPConnection(url.hostname, url.port, timeout=30)
        connection.request(method, path, headers={"Host": host})
        with connection.getresponse() as response:
            connection.close()
            return response.status

    assert [status("GET", "/", host) for host in (url.netloc, f"localhost:{url.port}")] == [200, 200]
    for host in ("elsewhere.example", "localhost.elsewhere.example", "[", ""):
        assert status("GET", "/", host) == status("GET", "/view", host) == 403
    assert status("GET", "/../pyproject.toml", url.netloc) == 404
    assert status("POST", "/", url.netloc) == 501


def test_the_page_follows_sessions_in_a_browser(page, tmp_path):
    (first, second), url, process = page
    with open_browser(tmp_path) as browser, Publishing(first) as right:
        browser.open(url)
        browser.until("document.querySelectorAll('svg.plot').length == 2")
        assert f"Waiting for a recorder at {second}" in browser.text()
        assert "57.7 nV" in browser.text() and "R right ear" in browser.text()

        with Publishing(second, ear="left", subject=HOSTILE, warnings=[HOSTILE]):
            browser.until("document.querySelectorAll('svg.plot').length == 4")
            assert browser.text().count(r"<script>alert(1)</script>[red]\x1b[2J") == 4
            assert browser.count("#view script, img") == 0
            red, blue = (
                browser.colour(f".session.{ear} .line.signal", "stroke") for ear in ("right", "left")
            )
            assert red[0] > 2 * red[2] and blue[2] > 2 * blue[0]
        right.snapshot = snapshot(state="done", ending="complete", profile=PROFILE, truth=TRUTH)
        browser.until("document.body.innerText.includes('◀ true')")
        browser.until("document.querySelector('#booth-2 .message.alarm')?.innerText.startsWith('STALE')")
        assert not browser.overflows() and not browser.complaints()
        assert all(each.startswith(url) for each in browser.requests())

        browser.open(url, 768, 1024)
        assert not browser.overflows()
        process.kill()
        browser.until("document.body.innerText.includes('lost its monitor')")


def test_a_token_file_is_never_overwritten_or_taken_for_a_token(tmp_path):
    (tmp_path / "notes").write_text("my notes")
    with pytest.raises(InputError, match="does not hold a token"):
        PageServer("127.0.0.1", 0, tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "my notes"
    with pytest.raises(InputError, match="Cannot keep the token"):
        PageServer("127.0.0.1", 0, tmp_path / "missing" / "token")
