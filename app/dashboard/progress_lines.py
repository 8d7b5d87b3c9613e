"""Progress and questions as plain lines, for a log file or a script."""

import os
import re
import sys
import time
from queue import SimpleQueue
from threading import Thread

from stillear.dsp.snapshot import Snapshot
from stillear.text import one_line
from stillear.views.status import by_ear, profile_readings, readings, session_end, status_of, warnings
from stillear.views.words import clock, whose

_EVERY_S = 5.0


class ProgressLines:
    """Says what changed, and every few seconds how far the recording is."""

    def __init__(self) -> None:
        self._last = Snapshot()
        self._due = 0.0
        self._partner: ProgressLines | None = None

    def update(self, snapshot: Snapshot) -> list[str]:
        news = self._news(snapshot)
        if snapshot.partner:
            self._partner = self._partner or ProgressLines()
            news = by_ear({snapshot.ear: news, snapshot.partner.ear: self._partner._news(snapshot.partner)})
        return [one_line(f"[{clock(snapshot.seconds)}] {each}") for each in news]

    def _news(self, snapshot: Snapshot) -> list[str]:
        last, self._last = self._last, snapshot
        news = []
        if whose(snapshot) != whose(last):
            news.append(whose(snapshot))
        known = set(map(_gist, warnings(last)))
        news += [f"Warning: {each}" for each in warnings(snapshot) if _gist(each) not in known]
        news += [snapshot.reply] * (snapshot.reply not in ("", last.reply))
        before = {step.name: step.state for step in last.steps}
        for step in snapshot.steps:
            if step.state != before.get(step.name, "waiting"):
                news.append(f"{step.name}: {step.state}" + (f" ({step.detail})" if step.detail else ""))
        due = time.monotonic() >= self._due
        if snapshot.state == "asking":
            if (last.state, last.message) != ("asking", snapshot.message):
                news.append(f"{snapshot.message} [y/n]")
        elif snapshot.state != last.state or (snapshot.message and snapshot.message != last.message):
            news.append(
                status_of(snapshot).word.capitalize() + f": {snapshot.message}" * bool(snapshot.message)
            )
        if due and snapshot.state == "recording" and snapshot.current and snapshot.current.trials:
            self._due = time.monotonic() + _EVERY_S
            figures = (
                f"{name if name.isupper() else name.lower()} {value}"
                for name, value in readings(snapshot.current)
                + session_end(snapshot)
                + profile_readings(snapshot)
            )
            news.append(f"{snapshot.current.name}: {', '.join(figures)}")
        return news


def _gist(warning: str) -> str:
    """Without the running figures that change at every look."""
    return re.sub(r"\d+ of \d+ epochs|[\d.]+ µV", "", warning)


class Answers:
    """Reads one line of stdin for each question, without holding up the caller."""

    def __init__(self) -> None:
        self._lines: SimpleQueue[bytes] = SimpleQueue()
        self._reading = False

    def poll(self) -> bool | None:
        """None until the line has come. Anything but yes, and the end of input, is no."""
        if not self._reading:
            self._reading = True
            Thread(target=self._read, daemon=True).start()
        if self._lines.empty():
            return None
        self._reading = False
        return self._lines.get().strip().lower() in (b"y", b"yes")

    def _read(self) -> None:
        # Unbuffered: a thread that holds the lock of sys.stdin would abort the interpreter's exit.
        typed = b""
        try:
            while len(typed) < 1000 and (byte := os.read(sys.stdin.fileno(), 1)) not in (b"", b"\n"):
                typed += byte
        except (OSError, ValueError, AttributeError):
            typed = b""
        self._lines.put(typed)
