"""The operator's screen: a dashboard on a terminal, and plain lines anywhere else. Both go to stderr."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from stillear.acq.ipc import console
from stillear.acq.ipc.commands import Command
from stillear.dashboard.cells import WARN, Block, wrapped
from stillear.dashboard.controls import Controls, Question
from stillear.dashboard.keyboard import ReadKeys, open_keyboard
from stillear.dashboard.layout import frame, key_help
from stillear.dashboard.progress_lines import Answers, ProgressLines
from stillear.dashboard.terminal import Paint, can_draw, discard, discard_output, is_terminal, open_terminal
from stillear.dsp.snapshot import Snapshot
from stillear.views.status import STALE_S

FRAME_S = 0.15
_CLOSED = Command("quit", "The terminal was closed.")
_SIGNALS = {
    "SIGHUP": _CLOSED,
    "SIGBREAK": _CLOSED,
    "SIGTERM": Command("abort", "The system asked Stillear to end."),
}


class Screen:
    """Neither method waits, and both are cheap to call many times a second."""

    def __init__(self, paint: Paint | None, read_keys: ReadKeys | None, answers: Answers | None) -> None:
        self._paint, self._read_keys, self._answers = paint, read_keys, answers
        self._lines = ProgressLines()
        self._question = Question()
        self._controls = Controls(self._question)
        self._latest = self._shown = Snapshot()
        self._changed = True
        self._painted = self._heard = 0.0
        self._pending: list[Command] = []
        self._ended = False

    def show(self, snapshot: Snapshot) -> None:
        if snapshot is not self._latest:
            self._changed, self._heard = True, time.monotonic()
        self._latest = snapshot
        self._refresh(at_once=snapshot.state != self._shown.state)

    def commands(self) -> list[Command]:
        """What the operator has asked for since the last call."""
        try:
            keys = self._read_keys() if self._read_keys else []
        except EOFError:
            keys = []
            self._lose_terminal()
        for key in keys:
            self._pending += self._controls.press(key, self._shown)
        if self._answers and self._question.open and (yes := self._answers.poll()) is not None:
            self._pending += self._question.answer("yes" if yes else "no")
        self._changed |= bool(keys)
        # A mute must not wait for a frame to be drawn.
        if not self._pending:
            self._refresh(at_once=bool(keys))
        commands, self._pending = self._pending, []
        return commands

    def end(self, command: Command) -> None:
        """Ask the session to quit, once."""
        if not self._ended:
            self._ended = True
            self._pending.append(command)

    def _refresh(self, at_once: bool) -> None:
        if self._paint is None:
            self._print(self._lines.update(self._latest) if self._changed else [])
        # An unchanged picture is redrawn now and then, as the terminal may have been resized.
        elif at_once or time.monotonic() - self._painted >= (FRAME_S if self._changed else 1.0):
            try:
                self._paint(self._frame)
            except OSError:
                self._lose_terminal()
            self._painted = time.monotonic()
        else:
            return
        self._shown, self._changed = self._latest, False
        self._question.see(self._shown)

    def _print(self, lines: list[str]) -> None:
        try:
            for each in lines:
                print(each, file=sys.stderr, flush=True)
        except OSError:
            discard(sys.stderr)  # A log that nobody reads is no reason to end a session.

    def _frame(self, width: int, height: int) -> Block:
        footer = (
            self._controls.footer(self._latest, width) if self._read_keys else key_help([("Ctrl-C", "quit")])
        )
        if self._latest.state == "recording" and (silent_s := time.monotonic() - self._heard) > STALE_S:
            footer = wrapped(f"! No news from the recorder for {silent_s:.0f} s.", width, WARN) + footer
        return frame(
            self._controls.arranged(self._latest), width, height, footer, self._controls.view(self._latest)
        )

    def _lose_terminal(self) -> None:
        self._paint = self._read_keys = None
        discard_output()
        self.end(_CLOSED)


@contextmanager
def open_screen(keys: bool = True) -> Iterator[Screen]:
    """With `keys` false it only shows, and never reads stdin. A hang-up or SIGTERM ends the session."""
    with ExitStack() as stack:
        drawing = can_draw()
        read_keys = (
            stack.enter_context(open_keyboard()) if keys and drawing and is_terminal(sys.stdin) else None
        )
        paint = stack.enter_context(open_terminal()) if drawing else None
        screen = Screen(paint, read_keys, Answers() if keys and not read_keys else None)

        def on_signal(number: int, _: object) -> None:
            discard_output()
            screen.end(_SIGNALS[signal.Signals(number).name])

        stack.enter_context(console.on_close(lambda: screen.end(_CLOSED)))
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                # Under nohup, a hang-up is meant to be ignored.
                if signal.getsignal(number) is not signal.SIG_IGN:
                    stack.callback(signal.signal, number, signal.signal(number, on_signal))
        yield screen
