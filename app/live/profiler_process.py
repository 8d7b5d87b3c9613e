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
    from stillear.profiler.listener import Profiler
    from stillear.stored.cases import case_of
    from stillear.stored.sessions import profiler_for

    profiler: Profiler | None = None
    protocol = None
    while True:
        wanted = connection.recv()
        try:
            folder = SessionFolder(path)
            # The operator may have added a level.
            if profiler is None or folder.info.protocol != protocol:
                before, profiler, protocol = profiler, profiler_for(folder), folder.info.protocol
                profiler.done.update(before.done if before else {})
            if wanted.simulations:
                profiler.done |= pickle.loads(wanted.simulations)
            # An ear that was recorded at the same time has only now stored its result.
            if wanted.final and folder.info.pair:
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
