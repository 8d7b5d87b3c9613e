"""Simulations kept on disk. The cache may be deleted at any time, and its failures cost only time."""

import hashlib
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.model.archive import read_arrays, write_arrays
from stillear.model.ear import Ear
from stillear.model.response import Response, adapted_response, one_period

MODEL_VERSION = "1.2-1"  # the published version, then ours: raise it with any change to a response
MOST_BYTES = 1_000_000_000
_ABANDONED_S = 3600


def cached_response(stimulus_pa: ArrayLike, period_s: float, ear: Ear, *, transient: bool) -> Response:
    """``adapted_response``, from the cache if it is there."""
    key = b"response" + bytes(ear) + one_period(stimulus_pa, period_s).tobytes()
    rates = cached_array(key, lambda: adapted_response(stimulus_pa, period_s, ear, transient=transient).rates)
    return Response(rates, transient)


def cached_array(key: bytes, compute: Callable[[], Floats]) -> Floats:
    """What ``compute`` gives, from the cache if it is there.

    ``key`` holds a name for the computation and all its inputs, such as ``bytes(ear)``.
    """
    digest = hashlib.sha256(MODEL_VERSION.encode() + key).hexdigest()
    path = cache_folder() / f"{digest}.npz"
    # The archive's checksum tells a damaged file, and the digest inside a misplaced one.
    with suppress(InputError, KeyError):
        stored = read_arrays(path, "digest", "values")
        if np.array_equal(stored["digest"], digest):
            with suppress(OSError):
                os.utime(path)
            return stored["values"]
    values = compute()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_arrays(path, {"digest": digest, "values": values})
        _trim(path.parent)
    return values


def cache_folder() -> Path:
    """``responses`` in $STILLEAR_CACHE, or else in the platform's cache folder for this user."""
    if chosen := os.environ.get("STILLEAR_CACHE"):
        return Path(chosen) / "responses"
    if sys.platform == "win32":
        base = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    elif sys.platform == "darwin":
        base = "~/Library/Caches"
    else:
        base = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base)) / "stillear" / "responses"


def _trim(folder: Path) -> None:
    """Drop the responses that were used longest ago, and what killed processes left half written."""
    entries = []
    for path in folder.glob("[0-9a-f]" * 64 + ".npz*"):
        with suppress(OSError):  # another process may be trimming too
            status = path.stat()
            if path.suffix == ".npz":
                entries.append((status.st_mtime, status.st_size, path))
            elif time.time() - status.st_mtime > _ABANDONED_S:
                path.unlink()
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            with suppress(OSError):
                path.unlink()
