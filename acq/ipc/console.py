"""Windows' console. When its window closes, every process on it is killed as soon as its handler returns.

Elsewhere these do nothing.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

GRACE_S = 4.5
"""Windows waits 5 s for a handler."""

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _CLOSE_LOGOFF_SHUTDOWN = (2, 5, 6)
    _PARENT = -1
    _kernel = ctypes.windll.kernel32
    _listeners: list[Callable[[], None]] = []

    @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)  # type: ignore[untyped-decorator]
    def _handler(event: int) -> bool:
        if event not in _CLOSE_LOGOFF_SHUTDOWN:
            return False
        for listener in _listeners:
            listener()
        time.sleep(GRACE_S)
        return True

    @contextmanager
    def on_close(listener: Callable[[], None]) -> Iterator[None]:
        """Call this from another thread when the console closes, and give the process time to end."""
        _listeners.append(listener)
        _kernel.SetConsoleCtrlHandler(_handler, True)
        try:
            yield
        finally:
            _kernel.SetConsoleCtrlHandler(_handler, False)
            _listeners.remove(listener)

    def leave() -> None:
        """Let this process outlive the console."""
        with open(os.devnull, "r+") as void:
            for descriptor in filter(os.isatty, range(3)):
                os.dup2(void.fileno(), descriptor)
        _kernel.FreeConsole()

    @contextmanager
    def borrowed() -> Iterator[None]:
        """Return to the parent's console for a moment. A child of a process without one opens a window."""
        attached = _kernel.AttachConsole(_PARENT)
        try:
            yield
        finally:
            if attached:
                _kernel.FreeConsole()

else:

    @contextmanager
    def on_close(listener: Callable[[], None]) -> Iterator[None]:
        yield

    def leave() -> None:
        pass

    @contextmanager
    def borrowed() -> Iterator[None]:
        yield
