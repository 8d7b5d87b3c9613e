"""A booth and an office, each a network namespace of the test's own, with one cable between them."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.needs import ROOT

BOOTH, OFFICE = "192.0.2.1", "192.0.2.2"
STILLEAR = (sys.executable, "-m", "stillear")
FETCH = """
import sys
from http.client import HTTPConnection
address, port, query = sys.argv[1:]
page = "/?" + query
for path, host in ((page, address), ("/", address), ("/view?token=x", address), (page, "a.example")):
    connection = HTTPConnection(address, int(port))
    connection.request("GET", path, headers={"Host": host})
    response = connection.getresponse()
    print(response.status, b"booth" in response.read())
"""


class Computer:
    def __init__(self, stack):
        self._stack, self._enter = stack, ()
        holder = self.start("unshare", "--net", "sh", "-c", "ip link set lo up && echo up && exec cat")
        if not holder.stdout.readline():
            pytest.skip("network namespaces are not allowed here")
        self.pid = holder.pid
        self._enter = ("nsenter", f"--net=/proc/{self.pid}/ns/net")

    def start(self, *command):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = self._stack.enter_context(subprocess.Popen([*self._enter, *command], cwd=ROOT, **pipes))
        self._stack.callback(process.kill)
        return process

    def run(self, *command):
        return subprocess.run([*self._enter, *command], capture_output=True, text=True, timeout=60)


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

    page = office.start(*watch, "--keys", tmp_path / "office", "--web", "--host", OFFICE, "--port", "8750")
    query = json.loads(page.stdout.readline())["url"].removeprefix(f"http://{OFFICE}:8750/?")
    answers = booth.run(sys.executable, "-c", FETCH, OFFICE, "8750", query).stdout.splitlines()
    assert answers == ["200 True", "403 False", "403 False", "403 False"]
