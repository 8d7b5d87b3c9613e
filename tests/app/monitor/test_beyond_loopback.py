"""A booth and an office, each a network namespace of the test's own, with one cable between them."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.app.browser import open_browser
from tests.needs import ROOT

BOOTH, OFFICE = "192.0.2.1", "192.0.2.2"
STILLEAR = (sys.executable, "-m", "stillear")
FETCH = """
import sys
from http.client import HTTPConnection
address, port, query = sys.argv[1:]
page = "/?" + query
refused = [(path, address) for path in ("/", "/view?token=x", "/earlier?run=one")]
for path, host in ((page, address), *refused, (page, "a.example")):
    connection = HTTPConnection(address, int(port))
    connection.request("GET", path, headers={"Host": host})
    response = connection.getresponse()
    print(response.status, b"booth" in response.read())
"""


class Computer:
    def __init__(self, stack):
        self._stack, self.enter = stack, ()
        holder = self.start("unshare", "--net", "sh", "-c", "ip link set lo up && echo up && exec cat")
        if not holder.stdout.readline():
            pytest.skip("network namespaces are not allowed here")
        self.pid = holder.pid
        self.enter = ("nsenter", f"--net=/proc/{self.pid}/ns/net")

    def start(self, *command):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = self._stack.enter_context(subprocess.Popen([*self.enter, *command], cwd=ROOT, **pipes))
        self._stack.callback(process.kill)
        return process

    def run(self, *command):
        return subprocess.run([*self.enter, *command], capture_output=True, text=True, timeout=60)


@pytest.fixture
def network():
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("network namespaces need Linux's unshare, nsenter and ip")
    with ExitStack() as stack:
        booth, office = Computer(stack), Computer(stack)
        if booth.run(
            *f"ip link add name cable type veth peer name cable netns {office.pid}".split()
        ).returncode:
            pytest.skip("this kernel has no virtual Ethernet")
        for computer, address in ((booth, BOOTH), (office, OFFICE)):
            computer.run(
                "sh", "-c", f"ip addr add {address}/24 dev cable && ip link set cable up"
            ).check_returncode()
        yield booth, office


def test_another_computer_needs_a_listed_key_and_its_page_a_token(network, tmp_path):
    booth, office = network
    booth.run(*STILLEAR, "keys", tmp_path, "--monitor", "office", "--monitor", "struck").check_returncode()
    (tmp_path / "recorder" / "allowed" / "struck.key").unlink()
    recorder = booth.start(sys.executable, "-m", "tests.app.booth", "tcp://*:5556", tmp_path / "recorder")
    assert recorder.stdout.readline()

    watch = (*STILLEAR, "monitor", f"tcp://{BOOTH}:5556", "--json")
    assert json.loads(office.run(*watch, "--once", "--keys", tmp_path / "office").stdout)["subject"] == "S01"
    struck = office.run(*watch, "--once", "--keys", tmp_path / "struck", "--timeout", "2")
    keyless = office.run(*watch, "--once")
    assert (struck.returncode, struck.stdout, keyless.returncode, keyless.stdout) == (1, "", 2, "")

    def serve(*options):
        page = office.start(*watch, "--keys", tmp_path / "office", "--web", "--host", OFFICE, *options)
        return page, json.loads(page.stdout.readline())["url"]

    def end(page):
        page.kill()
        page.wait()

    kept = ("--token-file", tmp_path / "token")
    page, url = serve(*kept)
    query = url.removeprefix(f"http://{OFFICE}:8750/?")
    answers = booth.run(sys.executable, "-c", FETCH, OFFICE, "8750", query).stdout.splitlines()
    assert answers == ["200 True", *["403 False"] * 4]
    assert (tmp_path / "token").stat().st_mode & 0o077 == 0

    with open_browser(tmp_path / "tablet", booth.enter) as tablet:
        tablet.open(url, 820, 1100)
        tablet.until("document.body.innerText.includes('57.7 nV')")
        end(page)
        tablet.until("document.body.innerText.includes('lost its monitor')")

        page, other_url = serve()
        tablet.until("document.body.innerText.includes('Open the address that the monitor printed last')")
        assert other_url != url and "STALE" in tablet.value("document.title")
        end(page)

        assert serve(*kept)[1] == url
        tablet.until("lost.hidden && document.querySelector('.strip').innerText.includes('RECORDING')")
        assert "STALE" not in tablet.value("document.title") + tablet.text()
