"""Takes over the terminal, and gives it back whatever happens."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from rich.console import Console
from rich.live import Live
from rich.text import Text

from stillear.dashboard.cells import Block
from stillear.dashboard.keyboard import in_foreground

Paint = Callable[[Callable[[int, int], Block]], None]
"""Shows the block that a function makes for the terminal's width and height. OSError if it is gone."""

# With these on, a terminal brackets what is pasted, which then cannot pass for keys.
_PASTE_ON, _PASTE_OFF = "\x1b[?2004h", "\x1b[?2004l"


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and not stream.closed and stream.isatty() and in_foreground(stream.fileno())


def can_draw() -> bool:
    """Whether stderr is a terminal that moves its cursor and knows braille."""
    return (
        is_terminal(sys.stderr)
        and os.environ.get("TERM") not in ("dumb", "unknown")
        and sys.stderr.encoding.lower().startswith("utf")
    )


def discard(stream: TextIO) -> None:
    """Let whatever else is printed on it vanish instead of failing."""
    with suppress(OSError), open(os.devnull, "w") as void:
        os.dup2(void.fileno(), stream.fileno())


def discard_output() -> None:
    """Of stdout and stderr, discard each that led to a terminal which has gone."""
    for stream in (sys.stdout, sys.stderr):
        try:
            os.write(stream.fileno(), b"")
        except OSError:
            discard(stream)


@contextmanager
def open_terminal() -> Iterator[Paint]:
    console = Console(stderr=True, force_terminal=True, markup=False, emoji=False, highlight=False)
    live = Live(
        console=console, screen=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
    )
    shown: Block = []

    def paint(make: Callable[[int, int], Block]) -> None:
        nonlocal shown
        if (block := make(*console.size)) != shown:
            shown = block
            live.update(Text("\n", no_wrap=True, overflow="crop", end="").join(block), refresh=True)

    def send(sequence: str) -> None:
        if not console.legacy_windows:
            print(sequence, end="", file=sys.stderr, flush=True)

    try:
        live.start()
        send(_PASTE_ON)
        yield paint
    finally:
        try:
            live.stop()
            send(_PASTE_OFF)
        except OSError:
            discard_output()
