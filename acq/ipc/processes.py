"""Child processes that end with their parent, and pipes that never hold their sender up."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
import types
from collections import deque
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import TYPE_CHECKING, Any

from stillear.acq.ipc import console
from stillear.acq.ipc.threads import limit_new_threads
from stillear.dsp.errors import Fault, InputError

# liblsl does not survive a fork.
_CONTEXT = multiprocessing.get_context("spawn")

if TYPE_CHECKING:
    Pipe = Connection[Any, Any]
else:
    Pipe = Connection


def pipe() -> tuple[Pipe, Pipe]:
    return _CONTEXT.Pipe()


def spawn(name: str, target: Callable[..., None], *arguments: object, grace_s: float = 0.0) -> BaseProcess:
    """Run `target` in a new process that outlives this one by `grace_s` at most.

    Pipe ends among the arguments become the child's alone, so that either side sees the other's death.
    """
    limit_new_threads()
    process = _CONTEXT.Process(target=_child, args=(target, arguments, grace_s), name=f"stillear-{name}")
    # A spawned child first runs its parent's main script again, which may be a user's call to `run`.
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        with console.borrowed():
            process.start()
    finally:
        sys.modules["__main__"] = main
    for argument in arguments:
        if hasattr(argument, "recv_bytes") and hasattr(argument, "close"):
            argument.close()
    return process


def _child(target: Callable[..., None], arguments: tuple[object, ...], grace_s: float) -> None:
    # The terminal signals every process; the front alone answers, and ends the session in order.
    for name in ("SIGINT", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    with contextlib.suppress(OSError):
        console.leave()
        os.dup2(2, 1)  # stdout is for the result alone
    threading.Thread(target=_follow_parent, args=(grace_s,), daemon=True).start()
    try:
        target(*arguments)
    except (EOFError, ConnectionError):
        pass
    except Exception as error:
        print(explain(error), file=sys.stderr, flush=True)
    # Not a plain return: a simulation's thread or a hung driver must not keep the process alive.
    os._exit(0)


def _follow_parent(grace_s: float) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        time.sleep(grace_s)
        os._exit(1)


def end(process: BaseProcess, patience_s: float) -> None:
    process.join(patience_s)
    process.kill()
    process.join()


def explain(error: BaseException) -> InputError | Fault:
    """Any error as one of ours, which can cross a pipe and be shown."""
    if isinstance(error, InputError):
        return InputError(str(error))
    if isinstance(error, Fault):
        return Fault(str(error))
    if isinstance(error, OSError):
        return Fault(f"{error.strerror or error}. Free some disk space, or check the folder and its drive.")
    if os.environ.get("STILLEAR_DEBUG"):
        traceback.print_exception(error)
    return Fault(f"Stillear failed unexpectedly ({type(error).__name__}: {error}). Please report it.")


class Sender:
    """Sends from a thread. A message marked `latest` that is still waiting gives way to the next."""

    def __init__(self, connection: Pipe) -> None:
        self._connection = connection
        self._waiting: deque[tuple[object, bool]] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def send(self, message: object, latest: bool = False) -> None:
        with self._changed:
            if latest and self._waiting and self._waiting[-1][1]:
                self._waiting.pop()
            self._waiting.append((message, latest))
            self._changed.notify()

    def flush(self, patience_s: float) -> None:
        """Deliver what waits, and send no more."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(patience_s)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing)
                if not self._waiting:
                    return
                message, _ = self._waiting.popleft()
            with contextlib.suppress(OSError):
                self._connection.send(message)
