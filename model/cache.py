"""Adapted responses kept on disk. The cache may be deleted at any time, and its failures cost only time."""

import hashlib
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.errors import InputError
from stillear.model.archive import read_arrays, write_arrays
from stillear.model.ear import Ear
from stillear.model.response import Response, adapted_response, one_period

MODEL_VERSION = "1.2-1"  # the published version, then ours: raise it with any change to a response
MOST_BYTES = 1_000_000_000
_ABANDONED_S = 3600


def cached_response(stimulus_pa: ArrayLike, period_s: float, ear: Ear, *, transient: bool) -> Response:
    """``adapted_response``, from the cache if it is there."""
    period = one_period(stimulus_pa, period_s)
    key = hashlib.sha256(MODEL_VERSION.encode() + bytes(ear) + period.tobytes()).hexdigest()
    path = cache_folder() / f"{key}.npz"
    # The archive's checksum tells a damaged file, and the key inside a misplaced one.
    with suppress(InputError, KeyError):
        stored = read_arrays(path, "key", "rates")
        if np.array_equal(stored["key"], key):
            with suppress(OSError):
                os.utime(path)
            return Response(stored["rates"], transient)
    response = adapted_response(stimulus_pa, period_s, ear, transient=transient)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_arrays(path, {"key": key, "rates": response.rates})
        _trim(path.parent)
    return response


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
