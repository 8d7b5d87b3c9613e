"""A power cut: every process dies, and the disk keeps only the bytes and the names that were synced."""

import contextlib
import json
import os
import shutil
from pathlib import Path

import psutil

from tests.sessions import gone, wait_for


class Power:
    """Start the session with `environment`. What `out` holds by now counts as safe."""

    def __init__(self, out):
        self._out, self._journal = out, out.with_name("synced.jsonl")
        self._journal.write_text("")
        self._safe = {
            path.stat().st_ino: os.listdir(path) if path.is_dir() else path.stat().st_size
            for path in ([out, *out.rglob("*")] if out.exists() else ())
        }
        path = [str(Path(__file__).with_name("power_cut")), os.environ.get("PYTHONPATH", "")]
        self.environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(filter(None, path)),
            "SYNC_JOURNAL": str(self._journal),
        }

    def fail(self, everyone):
        for act in (psutil.Process.suspend, psutil.Process.kill):
            for process in everyone:
                with contextlib.suppress(psutil.NoSuchProcess):
                    act(process)
        wait_for(lambda: gone(everyone))

    def drop_unsynced(self):
        self._safe |= dict(map(json.loads, self._journal.read_text().split("\n")[:-1]))
        for path in sorted(self._out.rglob("*"), reverse=True):
            if path.name not in self._safe.get(path.parent.stat().st_ino, ()):
                (shutil.rmtree if path.is_dir() else os.unlink)(path)
            elif path.is_file():
                os.truncate(path, min(path.stat().st_size, self._safe.get(path.stat().st_ino, 0)))
