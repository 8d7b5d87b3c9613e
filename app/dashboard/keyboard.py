"""Reads single keys without waiting, on POSIX and on Windows."""

import codecs
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

ReadKeys = Callable[[], list[str]]
"""The keys pressed since the last call, as characters or names. EOFError if the terminal is gone."""

_ESCAPE = "\x1b"
# The Linux console's function keys are ESC [ [ and a letter, and rxvt ends some keys with $.
_TOKEN = re.compile(r"\x1b\[(?:\[.|\d+\$|[0-?]*[ -/]*[@-~])|\x1bO[\d;]*[ -/:<-~]|\x1b[ -~]|.", re.DOTALL)
_UNFINISHED = re.compile(r"\x1b(?:\[\[|\[[0-?]*[ -#%-/]*|O[\d;]*)?\Z")
_REST_S = 0.5
"""How long the rest of a key's sequence may take on a slow line."""
_NAMES = {
    "\r": "enter", "\n": "enter", "\t": "tab", "\x1b": "escape", "\x7f": "backspace", "\x08": "backspace",
    "\x15": "clear", "\x17": "word", "\x01": "home", "\x05": "end", "\x1b[C": "right", "\x1b[D": "left",
    "\x1bOC": "right", "\x1bOD": "left", "\x1b[A": "up", "\x1b[B": "down", "\x1bOA": "up", "\x1bOB": "down",
    "\x1b[H": "home", "\x1b[F": "end", "\x1b[1~": "home", "\x1b[4~": "end", "\x1b[3~": "delete",
    "\x1b[200~": "paste", "\x1b[201~": "pasted",
}  # fmt: skip
_VIRTUAL_KEYS = {
    0x23: "end",
    0x24: "home",
    0x25: "left",
    0x26: "up",
    0x27: "right",
    0x28: "down",
    0x2E: "delete",
}
_ALT, _CTRL = 0x3, 0xC


def decode(typed: str) -> list[str]:
    """One read can hold several keys. A sequence that we do not know is dropped whole."""
    # Esc and a letter at once is Alt with that letter, which must not undo the mute.
    tokens = [each[0] if len(each) == 2 else each for each in _TOKEN.findall(typed)]
    return [_NAMES.get(each, each) for each in tokens if each in _NAMES or each.isprintable()]


class Decoder:
    """Joins a key's sequence that came in two reads, so that its last letter is not taken for a command."""

    def __init__(self) -> None:
        self._begun, self._until = "", 0.0

    def feed(self, typed: str, now: float) -> list[str]:
        if now < self._until and (self._begun != _ESCAPE or typed.startswith(("[", "O"))):
            typed = self._begun + typed
        unfinished = _UNFINISHED.search(typed)
        self._begun, self._until = unfinished[0] if unfinished else "", now + _REST_S
        # A lone Esc may be the mute key, which cannot wait.
        return decode(typed if self._begun == _ESCAPE else typed.removesuffix(self._begun))


def windows_key(virtual_key: int, character: str, modifiers: int) -> list[str]:
    """A press as Windows' console tells it. A navigation key has no character."""
    if character == "\0":
        return [_VIRTUAL_KEYS[virtual_key]] if virtual_key in _VIRTUAL_KEYS else []
    # Alt with the space bar opens the window's menu. AltGr, which types letters, comes as Ctrl and Alt.
    return [] if modifiers & _ALT and not modifiers & _CTRL else decode(character)


if sys.platform == "win32":
    import ctypes
    import msvcrt
    import struct
    from ctypes import wintypes

    _RECORD = struct.Struct("<H2xiHHHHI")
    """An INPUT_RECORD that holds a KEY_EVENT_RECORD."""
    _KEY_EVENT = 1

    def in_foreground(descriptor: int) -> bool:
        return True

    @contextmanager
    def open_keyboard() -> Iterator[ReadKeys]:
        """It reads the console's events, as msvcrt gives a navigation key as "à" and a letter."""
        kernel, handle = ctypes.windll.kernel32, wintypes.HANDLE(msvcrt.get_osfhandle(sys.stdin.fileno()))
        records, count = ctypes.create_string_buffer(256 * _RECORD.size), wintypes.DWORD()

        def read() -> list[str]:
            if not kernel.PeekConsoleInputW(handle, records, 1, ctypes.byref(count)):
                raise EOFError
            if count.value and not kernel.ReadConsoleInputW(handle, records, 256, ctypes.byref(count)):
                raise EOFError
            events = _RECORD.iter_unpack(records.raw[: count.value * _RECORD.size])
            return [
                key
                for kind, down, _, virtual_key, _, character, modifiers in events
                if kind == _KEY_EVENT and down
                for key in windows_key(virtual_key, chr(character), modifiers)
            ]

        kernel.FlushConsoleInputBuffer(handle)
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
        decoder = Decoder()

        def read() -> list[str]:
            if not select.select([descriptor], [], [], 0)[0]:
                return []
            try:
                typed = os.read(descriptor, 4096)
            except OSError as error:
                raise EOFError from error
            if not typed:
                raise EOFError
            return decoder.feed(letters.decode(typed), time.monotonic())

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
