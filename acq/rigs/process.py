"""Runs any rig in a process of its own, and speaks to it over a pipe."""

import time
from collections.abc import Callable, Sequence

import msgspec

from stillear.acq.ipc import processes
from stillear.acq.rigs.interface import Block, Opened, Rig, Started, Stopped, Take
from stillear.acq.streams import lsl
from stillear.configs.rig import Lsl
from stillear.dsp.core.condition import Condition
from stillear.dsp.errors import Fault, InputError

OPEN_S = 120.0
_ENDED = "The rig's process has ended, and the sound with it."


class Start(msgspec.Struct, frozen=True):
    take: Take
    blocks: tuple[Block, ...]


class Add(msgspec.Struct, frozen=True):
    conditions: tuple[Condition, ...]


class Renew(msgspec.Struct, frozen=True):
    stored: dict[str, int]


class Stop(msgspec.Struct, frozen=True):
    pass


def _serve(
    connection: processes.Pipe, make: Callable[[], Rig], settings: Lsl, conditions: Sequence[Condition]
) -> None:
    rig = None
    try:
        lsl.configure(settings)
        rig = make()
        connection.send(rig.open(conditions))
        while True:
            events, wait_s = rig.work()
            for event in events:
                connection.send(event)
            while connection.poll(wait_s):
                wait_s = 0
                match connection.recv():
                    case Start(take, blocks):
                        rig.start(take, blocks)
                    case Block() as block:
                        rig.queue(block)
                    case Add(added):
                        rig.add(added)
                    case Renew(stored):
                        rig.renew(stored)
                    case Stop():
                        rig.stop()
    except (EOFError, ConnectionError):
        pass
    except Exception as error:
        connection.send(processes.explain(error))
    finally:
        if rig is not None:
            rig.stop()
            rig.close()


class RigProcess:
    """`make` is called in the new process, so it must pickle: a class, or a partial of one."""

    def __init__(self, make: Callable[[], Rig], settings: Lsl, conditions: Sequence[Condition]) -> None:
        self._connection, theirs = processes.pipe()
        self._process = processes.spawn("rig", _serve, theirs, make, settings, conditions, grace_s=0.5)

    def wait_until_open(self, waiting: Callable[[], None]) -> Opened:
        deadline = time.monotonic() + OPEN_S
        while (opened := self._receive(0.02)) is None:
            waiting()
            if time.monotonic() > deadline:
                raise Fault("The rig did not open. Check its devices with `stillear doctor`.")
        assert isinstance(opened, Opened)
        return opened

    def send(self, message: Start | Block | Add | Renew | Stop) -> None:
        try:
            self._connection.send(message)
        except OSError:
            self.events()  # its last words, if it had any
            raise Fault(_ENDED) from None

    def events(self) -> list[Started | Stopped]:
        found = []
        while (event := self._receive()) is not None:
            assert not isinstance(event, Opened)
            found.append(event)
        return found

    def _receive(self, wait_s: float = 0.0) -> Opened | Started | Stopped | None:
        try:
            # On Windows it is the poll that finds a pipe broken.
            if not self._connection.poll(wait_s):
                return None
            message: Opened | Started | Stopped | InputError | Fault = self._connection.recv()
        except (EOFError, OSError):
            raise Fault(_ENDED) from None
        if isinstance(message, Exception):
            raise message
        return message

    def close(self) -> None:
        """Silence the rig, by force if its driver hangs."""
        self._connection.close()
        processes.end(self._process, 0.8)
