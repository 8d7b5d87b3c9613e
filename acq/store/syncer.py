"""Forces a running session to the disk, so that a power cut costs little."""

import contextlib
import os
import threading
from collections.abc import Sequence
from pathlib import Path

from stillear.acq.store.folder import SessionFolder
from stillear.acq.store.raw import sync_folder

EVERY_S = 0.25


class Syncer:
    """It has a thread of its own, as a slow disk must hold up neither the streams nor the sound."""

    def __init__(self, folders: Sequence[SessionFolder]) -> None:
        self._folders = folders
        self._sizes: dict[Path, int] = {}
        self._closing = threading.Event()
        self._failure: OSError | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def close(self) -> None:
        self._closing.set()
        self._thread.join(3)

    def _run(self) -> None:
        try:
            while not self._closing.wait(EVERY_S):
                self._sync()
            self._sync()
        except OSError as error:
            self._failure = error

    def _sync(self) -> None:
        """The samples go first, as the log points into them."""
        for folder in self._folders:
            # The recorder itself says what has become of a folder that is gone.
            with contextlib.suppress(FileNotFoundError, PermissionError):
                for path in (*folder.raw.glob("*.vmrk"), *folder.raw.glob("*.eeg"), folder.log):
                    if (size := path.stat().st_size) != self._sizes.get(path):
                        with path.open("r+b", buffering=0) as file:
                            os.fsync(file.fileno())
                        if path not in self._sizes:
                            sync_folder(path.parent)
                            sync_folder(folder.path)
                        self._sizes[path] = size
