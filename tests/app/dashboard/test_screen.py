"""The screen in a process of its own, on a real pseudo-terminal or on pipes."""

import os
import select
import signal
import subprocess
import sys
import time

import pytest

from tests.needs import ROOT

SESSION = """
import sys, time
from stillear.dashboard.screen import open_screen
from tests.app.pictures import snapshot

questions = sys.argv[1:]
with open_screen() as screen:
    while True:
        screen.show(snapshot(state="asking", message=questions[0]) if questions else snapshot())
        for command in screen.commands():
            print(command.action, command.text, flush=True)
            if command.action == "redo":
                raise RuntimeError
            if command.action in ("quit", "abort") or len(questions) == 1:
                print("Stillear may still print.", file=sys.stderr)
                sys.exit()
            questions = questions[1:]
        time.sleep(0.02)
"""
OWN_TERMINAL = "import fcntl, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0)"


class Terminal:
    def __init__(self):
        self.termios = pytest.importorskip("termios")
        self.outer, self.inner = os.openpty()
        self.before, self.seen = self.termios.tcgetattr(self.inner), b""
        self.process = subprocess.Popen(
            [sys.executable, "-c", OWN_TERMINAL + SESSION], stdin=self.inner, stderr=self.inner,
            stdout=subprocess.PIPE, text=True, cwd=ROOT, start_new_session=True,
            env=os.environ | {"TERM": "xterm-256color", "PYTHONUTF8": "1", "COLUMNS": "80", "LINES": "24"},
        )  # fmt: skip
        self.wait_for(b"RECORDING")

    def wait_for(self, wanted):
        deadline = time.monotonic() + 60
        while wanted not in self.seen:
            assert time.monotonic() < deadline, self.seen[-2000:]
            if select.select([self.outer], [], [], 0.1)[0]:
                self.seen += os.read(self.outer, 65536)

    def given_back(self):
        self.wait_for(b"\x1b[?1049l")
        self.wait_for(b"\x1b[?25h")
        self.process.wait(60)
        return self.termios.tcgetattr(self.outer) == self.before


@pytest.fixture
def terminal():
    opened = Terminal()
    with opened.process:
        yield opened
        opened.process.kill()
    os.close(opened.inner)
    os.close(opened.outer)


def test_keys_become_commands_and_stdout_stays_free(terminal):
    os.write(terminal.outer, "\x13\x1apnétude\rq".encode())
    terminal.wait_for(b"End the session?")
    os.write(terminal.outer, b"y")
    assert terminal.given_back()
    assert (
        terminal.process.stdout.read() == "pause \nnote étude\nmute \nquit The operator ended the session.\n"
    )


@pytest.mark.parametrize("key", [b"ry", b"\x03"], ids=["crash", "ctrl-c"])
def test_the_terminal_is_restored_after(terminal, key):
    os.write(terminal.outer, key)
    assert terminal.given_back()
    assert terminal.process.returncode != 0


def test_sigterm_asks_the_session_to_quit(terminal):
    terminal.process.send_signal(signal.SIGTERM)
    assert terminal.given_back()
    assert terminal.process.stdout.read().startswith("abort The system")


def test_a_closed_terminal_asks_the_session_to_quit(terminal):
    os.close(terminal.outer)
    terminal.outer = os.open(os.devnull, os.O_RDONLY)
    assert terminal.process.communicate(timeout=60)[0] == "quit The terminal was closed.\n"
    assert terminal.process.returncode == 0


def test_without_a_terminal_answers_come_from_stdin_and_its_end_is_no():
    command = [sys.executable, "-c", SESSION, "First?", "Second?", "Third?"]
    done = subprocess.run(
        command, input="Yes\r\nmaybe\n", capture_output=True, text=True, cwd=ROOT, timeout=60
    )
    assert done.stdout.split() == ["yes", "no", "no"]
    assert "Second? [y/n]" in done.stderr and "\x1b" not in done.stderr


def test_a_log_that_nobody_reads_does_not_end_the_session():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", SESSION, "First?"], cwd=ROOT, **pipes) as process:
        process.stderr.close()
        process.stdin.write(b"y\n")
        process.stdin.flush()
        assert (process.stdout.read().split(), process.wait()) == ([b"yes"], 0)
