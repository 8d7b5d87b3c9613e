"""The profiler's process. It simulates the listener's ear while the session records."""

import contextlib
import os
import pickle
import sys
from pathlib import Path

from stillear.acq.ipc import processes
from stillear.acq.session.plan import ProfileReady
from stillear.acq.store.folder import SessionFolder


def serve(connection: processes.Pipe, path: Path) -> None:
    _give_way()
    from stillear.stored.cases import case_of
    from stillear.stored.sessions import profiler_for

    profiler = None
    while True:
        wanted = connection.recv()
        try:
            profiler = profiler or profiler_for(SessionFolder(path))
            if wanted.simulations:
                profiler.done |= pickle.loads(wanted.simulations)
            # An ear that was recorded at the same time has only now stored its result.
            if wanted.final and (folder := SessionFolder(path)).info.pair:
                profiler.compare_with(case_of(folder).other_ear)
            profile = profiler.update(
                wanted.recordings, connection.send, final=wanted.final, complete=wanted.complete
            )
            answer = ProfileReady(profile, simulations=pickle.dumps(profiler.done) if wanted.final else b"")
        except Exception as error:
            answer = ProfileReady(None, str(processes.explain(error)).rstrip("."))
        connection.send(answer)


def _give_way() -> None:
    """Let the recorder and the rig have the processor first."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            import ctypes

            below_normal = 0x4000
            ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), below_normal)
        else:
            os.nice(5)
