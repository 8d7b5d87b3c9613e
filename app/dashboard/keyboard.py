"""Reads single keys without waiting, on POSIX and on Windows."""

import codecs
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

ReadKeys = Callable[[], list[str]]
"""The keys pressed since the last call, as characters or names. EOFError if the terminal is gone."""

_TOKEN = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1bO[A-Z]|\x1b[ -~]|.", re.DOTALL)
_NAMES = {
    "\r": "enter", "\n": "enter", "\t": "tab", "\x1b": "escape", "\x7f": "backspace", "\x08": "backspace",
    "\x15": "clear", "\x17": "word", "\x01": "home", "\x05": "end", "\x1b[C": "right", "\x1b[D": "left",
    "\x1bOC": "right", "\x1bOD": "left", "\x1b[H": "home", "\x1b[F": "end", "\x1b[1~": "home",
    "\x1b[4~": "end", "\x1b[3~": "delete", "\x1b[200~": "paste", "\x1b[201~": "pasted",
}  # fmt: skip


def decode(typed: str) -> list[str]:
    """One read can hold several keys. A sequence that we do not know is dropped whole."""
    # Esc and a letter at once is Alt with that letter, which must not undo the mute.
    tokens = [each[0] if len(each) == 2 else each for each in _TOKEN.findall(typed)]
    return [_NAMES.get(each, each) for each in tokens if each in _NAMES or each.isprintable()]


if sys.platform == "win32":
    import msvcrt

    _EXTENDED = {"K": "\x1b[D", "M": "\x1b[C", "G": "\x1b[H", "O": "\x1b[F", "S": "\x1b[3~"}

    def in_foreground(descriptor: int) -> bool:
        return True

    @contextmanager
    def open_keyboard() -> Iterator[ReadKeys]:
        def read() -> list[str]:
            typed = ""
            while msvcrt.kbhit():
                key = msvcrt.getwch()
                # "\xe0" is also the letter à, after which no second half waits.
                extended = key == "\x00" or (key == "\xe0" and msvcrt.kbhit())
                typed += _EXTENDED.get(msvcrt.getwch(), "") if extended else key
            return decode(typed)

        yield read

else:
    import select
    import termios

    def in_foreground(descriptor: int) -> bool:
        """A background job that touches its terminal is stopped."""
        try:
            return os.tcgetpgrp(descriptor) == os.getpgrp()
        except OSError:
            return True

    @contextmanager
    def open_keyboard() -> Iterator[ReadKeys]:
        descriptor = sys.stdin.fileno()
        letters = codecs.getincrementaldecoder("utf-8")(errors="ignore")

        def read() -> list[str]:
            if not select.select([descriptor], [], [], 0)[0]:
                return []
            try:
                typed = os.read(descriptor, 4096)
            except OSError as error:
                raise EOFError from error
            if not typed:
                raise EOFError
            return decode(letters.decode(typed))

        before, mode = termios.tcgetattr(descriptor), termios.tcgetattr(descriptor)
        # Ctrl-S and Ctrl-Z would freeze the screen, and the mute key with it. Ctrl-C still interrupts.
        mode[0] &= ~termios.IXON
        mode[3] &= ~(termios.ECHO | termios.ICANON)
        mode[6][termios.VSUSP] = os.fpathconf(descriptor, "PC_VDISABLE")
        mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0
        try:
            termios.tcsetattr(descriptor, termios.TCSAFLUSH, mode)
            yield read
        finally:
            with suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSAFLUSH, before)
