"""Tells the monitors that a recorder has died, which it could not do itself."""

import contextlib
import time
from pathlib import Path

from stillear.acq.ipc.publish import Publisher
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.snapshot import Snapshot

_REPEATS, _APART_S = 10, 0.1
"""Monitors must first connect again, which they try every 0.1-0.2 s."""


def announce_death(latest: Snapshot, address: str, keys: Path | None) -> None:
    """If that cannot be done, the monitors show STALE."""
    last = latest.cut_off("interrupted", "The recorder's process has ended, and the sound with it.")
    with contextlib.suppress(Fault, InputError), contextlib.closing(Publisher(address, keys)) as publisher:
        for _ in range(_REPEATS):
            time.sleep(_APART_S)
            publisher.send(last)
