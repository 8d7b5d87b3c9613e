"""What a stored session's log and raw data say, without its profile."""

import contextlib
from functools import lru_cache
from operator import methodcaller
from pathlib import Path

from stillear.acq.rigs.replay import Replayed, replayed_steps
from stillear.acq.session.state import SessionState
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result


def steps_of(folder: SessionFolder) -> tuple[Step, ...]:
    if folder.info.replay is not None:
        return replayed_steps(folder.setting(folder.info.replay, Replayed))
    return folder.protocol().steps


def recorded_state(
    folder: SessionFolder, options: FileOptions | None = None, epochs: bool = True
) -> SessionState:
    """The session as far as its log can be read."""
    # A running recorder holds the lock, and leaves no torn line. A read-only copy stays as it is.
    with contextlib.suppress(InputError, OSError), folder.locked():
        folder.mend_markers()
    revise = methodcaller("revised", options) if options else None
    state = SessionState(folder, steps_of(folder), revise)
    try:
        state.follow_log(epochs)
    except events.Damaged as damage:
        state.warnings[f"{damage} What came after it is left out."] = None
    return state


def result_for_comparing(folder: SessionFolder) -> Result:
    """The stored result. A recorder that is killed in a redo leaves none, though its whole attempts count.

    Raises FileNotFoundError if there is none and some step has no whole attempt.
    """
    try:
        return folder.read_result()
    except FileNotFoundError:
        if found := _of_whole_attempts(folder.path, folder.log.stat().st_size):
            return found
        raise


@lru_cache(maxsize=8)
def _of_whole_attempts(path: Path, _log_bytes: int) -> Result | None:
    """It takes no lock, which a recorder may be about to take."""
    folder = SessionFolder(path)
    steps, state = (SessionState(folder, steps_of(folder)) for _ in range(2))
    steps.follow_log(epochs=False)
    if set(steps.unfinished().values()) - {"redo cut short"}:
        return None
    state.follow_log()
    return state.result()
