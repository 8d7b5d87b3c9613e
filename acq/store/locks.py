"""Locks on files. The system frees one when its process ends, however that ends."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


@contextlib.contextmanager
def lock(path: Path, wait_s: float = 0.0) -> Iterator[bool]:
    """Hold the lock. Yields False if another holder has kept it for `wait_s`."""
    deadline = time.monotonic() + wait_s
    with path.open("ab") as file:
        while not (taken := _take(file)) and time.monotonic() < deadline:
            time.sleep(0.005)
        yield taken


def _take(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # Some network drives have no locks, which is no reason not to record.
    return True
