"""How long a listener sat for a visit."""

import contextlib
from collections.abc import Iterable

from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.dsp.errors import InputError


def listener_seconds(sessions: Iterable[str]) -> float | None:
    """From the first sound to the last. None if nothing played.

    A virtual rig has a clock of its own, which runs only while it plays.
    """
    times: list[float] = []
    played: dict[str, float] = {}
    simulated = False
    for path in sessions:
        # A damaged log must not cost the caller its results.
        with contextlib.suppress(InputError, OSError):
            folder, seconds = SessionFolder(path), 0.0
            for event in folder.events():
                if isinstance(event, events.Scheduled | events.TakeEnded):
                    times.append(event.time)
                    seconds += getattr(event, "seconds", 0.0)
            played[folder.info.pair or path], simulated = seconds, folder.info.simulated
    if not times:
        return None
    return round(sum(played.values()) if simulated else max(times) - min(times), 1)
