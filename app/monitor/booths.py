"""Listens to recorders, and keeps the latest snapshot of each."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import msgspec
import zmq

from stillear.acq.ipc.keys import monitor_keys
from stillear.acq.ipc.publish import parse_address
from stillear.dsp.errors import InputError
from stillear.dsp.profile import read_profile, read_truth
from stillear.dsp.snapshot import FORMAT, Snapshot
from stillear.views.status import STALE_S, Status, remark, session_end, status_of
from stillear.views.words import clock

_REDIAL_S = 10.0
_LARGEST_MESSAGE = 16_000_000
_EARLIER = 8
"""How many of a booth's past sessions are kept."""
_UNHEARD = "This monitor did not hear how the session ended. This is the last that it saw."


class _Envelope(msgspec.Struct):
    format: int


@dataclass
class Booth:
    """Ages go by this computer's clock, which need not agree with the recorder's."""

    address: str
    snapshot: Snapshot | None = None
    problem: str = ""
    heard: float = field(default_factory=time.monotonic)
    name: str = "Booth"
    earlier: tuple[Snapshot, ...] = ()
    """The last snapshot of each past session that recorded something, the newest first."""

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self.heard

    @property
    def stale(self) -> bool:
        """Whether a session that had not ended has gone quiet."""
        return self.snapshot is not None and not self.snapshot.over and self.silent_s > STALE_S

    @property
    def status(self) -> Status:
        if self.problem or self.stale:
            return Status("unreadable" if self.problem else "stale", "alarm")
        return status_of(self.snapshot) if self.snapshot else Status("waiting", "quiet")

    @property
    def current(self) -> Snapshot | None:
        """The snapshot, unless it is old."""
        return None if self.stale or self.problem else self.snapshot

    @property
    def remark(self) -> str:
        """One line to go beside the status."""
        if self.stale and not self.problem:
            return f"No news for {clock(self.silent_s)}"
        return remark(shown) if (shown := self.current) else self.notice

    @property
    def time_left(self) -> str:
        """Of the session. Empty if it is not known."""
        return "".join(value for _, value in session_end(shown)) if (shown := self.current) else ""

    @property
    def notice(self) -> str:
        """What a viewer must know of the picture. Empty while it is live."""
        if self.problem:
            return self.problem
        if self.stale:
            return f"STALE: nothing from the recorder for {clock(self.silent_s)}. This picture is old."
        if self.snapshot is None:
            hint = " Does it run with --publish, and with keys that match?" * (self.silent_s > STALE_S)
            return f"Waiting for a recorder at {self.address}.{hint}"
        return f"This session ended {clock(self.silent_s)} ago. Waiting for the next." * (
            self.silent_s > STALE_S
        )

    def receive(self, message: bytes) -> None:
        try:
            version = msgspec.json.decode(message, type=_Envelope).format
            if version > FORMAT:
                self.problem = (
                    f"{self.address} sends format {version}, and this monitor reads {FORMAT}. "
                    "Update Stillear here."
                )
                return
            snapshot = msgspec.json.decode(message, type=Snapshot)
            for each in snapshot.ears():
                read_profile(each.profile)
                read_truth(each.truth)
        except InputError as error:
            self.problem = f"{self.address} sent a snapshot that cannot be shown. {error} Check its version."
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            self.problem = (
                f"{self.address} sent something other than a snapshot ({error}). Check the address."
            )
        else:
            last = self.snapshot
            if last and last.run != snapshot.run and any(each.recordings for each in last.ears()):
                last = last if last.over else last.cut_off("unheard", _UNHEARD)
                self.earlier = (last, *self.earlier[: _EARLIER - 1])
            self.snapshot, self.problem, self.heard = snapshot, "", time.monotonic()


class Booths:
    """ZeroMQ connects in the background, so a recorder may start later, or start again."""

    def __init__(self, addresses: Sequence[str], keys: Path | None = None) -> None:
        """An address may have its booth's name in front, as in `North=tcp://HOST:PORT`."""
        names = {address: name.strip() for name, _, address in (each.rpartition("=") for each in addresses)}
        self.all = [
            Booth(address, name=name or f"Booth {number}")
            for number, (address, name) in enumerate(names.items(), 1)
        ]
        self._where = [parse_address(booth.address) for booth in self.all]
        self._keys = None if keys is None else monitor_keys(keys)
        for booth, where in zip(self.all, self._where, strict=True):
            if where.ip.is_unspecified:
                raise InputError(
                    f"{booth.address} names no computer. Give the recorder's name or IP address."
                )
            if keys is None and not where.ip.is_loopback:
                raise InputError(
                    f"{booth.address} is beyond this computer's loopback, so it needs keys. "
                    "Add --keys with this monitor's folder from `stillear keys`."
                )
        self._context = zmq.Context()
        self._dialled = [0.0] * len(self.all)
        self._sockets = [self._dial(index) for index in range(len(self.all))]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._context.destroy(linger=0)

    def poll(self, seconds: float) -> bool:
        """Wait up to this long for a message. True if one came."""
        ready = zmq.select(self._sockets, [], [], seconds)[0]
        for index, (booth, socket) in enumerate(zip(self.all, self._sockets, strict=True)):
            if socket in ready:
                booth.receive(socket.recv())
            elif min(booth.silent_s, time.monotonic() - self._dialled[index]) > _REDIAL_S:
                # A recorder that lost its power never closed the connection, and one that refused our
                # key is not tried again.
                socket.close()
                self._sockets[index] = self._dial(index)
        return bool(ready)

    def _dial(self, index: int) -> zmq.Socket[bytes]:
        socket: zmq.Socket[bytes] = self._context.socket(zmq.SUB)
        socket.conflate = True
        socket.linger = 0
        socket.maxmsgsize = _LARGEST_MESSAGE
        socket.ipv6 = self._where[index].ip.version == 6
        if self._keys:
            (socket.curve_publickey, socket.curve_secretkey), socket.curve_serverkey = self._keys
        socket.subscribe(b"")
        socket.connect(self._where[index].endpoint)
        self._dialled[index] = time.monotonic()
        return socket
