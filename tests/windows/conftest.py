"""Windows' Python under Wine, as `scripts/wine.py` sets it up. Wine is not Windows."""

import json
import os
import select
import shutil
import struct
import subprocess
import sys
import time

import psutil
import pytest

from tests.app.test_install import FOLDERS
from tests.needs import ROOT, missing, program

HOME = ROOT / ".wine"
PYTHON = HOME / "python"


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


@pytest.fixture(scope="session")
def wine(tmp_path_factory):
    """The environment of a Windows process that can import this tree's Stillear."""
    program("wine")
    if not any(HOME.glob("installed-*")):
        missing("Windows' Python is not set up; run `python scripts/wine.py`")
    folder = tmp_path_factory.mktemp("wine")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, folder / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder / "source")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", folder / "site", folder / "source"], check=True)
    return {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "STILLEAR"))} | {
        "LC_ALL": "C.UTF-8",
        "TERM": "xterm-256color",
        "WINEPREFIX": str(HOME / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b",
        "WINEPATH": f"{windows_path(PYTHON)};{windows_path(PYTHON / 'Library/bin')}",
        "PYTHONPATH": windows_path(folder / "site"),
        "STILLEAR_CACHE": windows_path(folder / "cache"),
        "STILLEAR_LEDGER": windows_path(folder / "ledger"),
    }


class Windows:
    """A computer whose working folder has spaces and accents in its name."""

    def __init__(self, folder, environment):
        self.folder, self._environment, self.started = folder, environment, []
        self._console, self.screen = None, b""

    def python(self, *arguments, **streams):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = ["wine", PYTHON / "python.exe", *map(str, arguments)]
        self.started.append(
            subprocess.Popen(command, cwd=self.folder, env=self._environment, **pipes | streams)
        )
        return self.started[-1]

    def stillear(self, *arguments):
        """The JSON that a command prints."""
        process = self.python("-m", "stillear", *arguments, "--json")
        printed, errors = process.communicate(timeout=280)
        assert process.returncode == 0, errors
        return json.loads(printed)

    def idle(self):
        """Whether no Python is left in the folder."""
        found = (each.info for each in psutil.process_iter(["name", "cwd"]))
        return {"name": "python.exe", "cwd": str(self.folder)} not in found

    def in_console(self, *arguments):
        import fcntl
        import termios

        self._console, inner = os.openpty()
        fcntl.ioctl(inner, termios.TIOCSWINSZ, struct.pack("4H", 30, 100, 0, 0))
        process = self.python(*arguments, stdin=inner, stdout=inner, stderr=inner, start_new_session=True)
        os.close(inner)
        return process

    def press(self, keys):
        os.write(self._console, keys.encode())

    def wait_for(self, condition):
        """Meanwhile it takes what the console draws, as a terminal would."""
        deadline = time.monotonic() + 200
        while not condition():
            assert time.monotonic() < deadline, self.screen[-3000:].decode(errors="replace")
            if select.select([self._console], [], [], 0.05)[0]:
                try:
                    self.screen += os.read(self._console, 65536)
                except OSError:
                    time.sleep(0.05)


@pytest.fixture
def windows(wine, tmp_path):
    (folder := tmp_path / "Zoë's lab données").mkdir()
    computer = Windows(folder, wine)
    yield computer
    for process in computer.started:
        process.kill()
        process.wait()
