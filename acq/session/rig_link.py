"""A rig's process together with the writers that store its streams."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from stillear.acq.rigs.interface import Block, Rig, Started, Stopped, Take
from stillear.acq.rigs.process import Add, Renew, RigProcess, Start, Stop
from stillear.acq.streams import lsl
from stillear.acq.streams.writer import StreamWriter
from stillear.configs.rig import Lsl
from stillear.dsp.core.condition import Condition
from stillear.dsp.errors import Fault

RENEW_S = 0.05
STOP_S = 30.0
IDLE_BLOCK_S = 0.25
RATE_TOLERANCE = 0.2
"""Wide, as it is judged on a few seconds by the wall clock. Most rates that are mixed up differ by more."""


class RigLink:
    def __init__(
        self, make: Callable[[], Rig], settings: Lsl, conditions: Sequence[Condition], *raws: Path
    ) -> None:
        """Starts the rig's process. `open` then waits for it, so other work can go on between the two.

        Each folder in `raws` gets every stream.
        """
        self._rig = RigProcess(make, settings, conditions)
        self._settings = settings
        self._arrived = threading.Event()
        self._renewed = 0.0
        self.raws = raws
        self.writers: dict[str, StreamWriter] = {}
        self.started: Started | None = None
        self.stopped: Stopped | None = None
        self._playing = False
        self._known = {each.name: each.trains for each in conditions}
        self._idle_takes = 0
        self._idle: tuple[int, float] | None = None
        """Where an idle take has come to, and when its next block is due."""

    def open(self, waiting: Callable[[], None] = lambda: None) -> None:
        """`waiting` is called again and again until the rig is ready."""
        lsl.configure(self._settings)
        self.opened = self._rig.wait_until_open(waiting)
        idle_s = 0.02 if self.opened.live else 0.004
        for spec in self.opened.streams:
            self.writers[spec.name] = StreamWriter(spec, self.raws, self._arrived, idle_s)
            waiting()

    def poll(self, wait_s: float = 0.0) -> None:
        """Wait that long at most for samples, renew the lease, and hear what the rig has to say."""
        if wait_s:
            self._arrived.wait(wait_s)
            self._arrived.clear()
        for writer in self.writers.values():
            if writer.failure:
                raise writer.failure
        if time.monotonic() - self._renewed > RENEW_S:
            self._renewed = time.monotonic()
            self._rig.send(Renew(self.stored()))
        for event in self._rig.events():
            if isinstance(event, Started):
                self.started = event
            else:
                self.stopped, self._playing = event, False

    def stored(self) -> dict[str, int]:
        return {name: writer.stored for name, writer in self.writers.items()}

    def flowing(self, since: float) -> bool:
        """Whether every stream is there, and has sent something after that time if it should have."""
        return all(
            writer.connected and (writer.stored_at > since or not self.opened.live)
            for writer in self.writers.values()
        )

    def wrong_rate(self, stream: str) -> str | None:
        """What to do, if a live stream's samples come at far from its declared rate."""
        declared, counted = self.writers[stream].layout.rate_hz, self.writers[stream].counted_hz
        if not self.opened.live or counted is None or abs(counted / declared - 1) <= RATE_TOLERANCE:
            return None
        return (
            f"The {stream} stream should run at {declared:g} Hz, but about {counted:.0f} samples come a "
            "second. Set its device's rate, and `rate_hz` in the rig file, alike."
        )

    def positions(self) -> dict[str, tuple[int, int]]:
        return {name: writer.position() for name, writer in self.writers.items()}

    def teach(self, conditions: Iterable[Condition]) -> None:
        """Before any block that plays them, send the rig those that are new to it, or changed."""
        if new := tuple(each for each in conditions if self._known.get(each.name) != each.trains):
            self._known |= {each.name: each.trains for each in new}
            self._rig.send(Add(new))

    def idle(self) -> None:
        """While this is called, a rig that is not live streams in silence, by the wall clock."""
        if self.opened.live:
            return
        if self._idle is None:
            self._idle_takes += 1
            self.start(Take(0, ("", 0, self._idle_takes), idle=True), ())
        at, due = self._idle or (0, 0.0)
        if (now := time.monotonic()) >= due:
            stop = at + round(IDLE_BLOCK_S * self.opened.audio_rate_hz)
            self.queue(Block(at, stop, ()))
            self._idle = stop, max(due, now - IDLE_BLOCK_S) + IDLE_BLOCK_S

    def start(self, take: Take, blocks: tuple[Block, ...]) -> None:
        if self._idle:
            self._idle = None
            self.silence()
        self.started = self.stopped = None
        self._playing = True
        self._rig.send(Renew(self.stored()))
        self._rig.send(Start(take, blocks))

    def queue(self, block: Block) -> None:
        self._rig.send(block)

    def silence(self) -> None:
        """Stop the sound, and return once the rig says that it has."""
        if self._playing:
            self._rig.send(Stop())
        deadline = time.monotonic() + (2.0 if self.opened.live else STOP_S)
        while self._playing:
            self.poll(0.005)
            if time.monotonic() > deadline:
                raise Fault("The rig did not stop when told, so it was shut down. Check the sound card.")

    def close(self) -> None:
        if self._playing:
            self._playing = False
            with contextlib.suppress(Fault):
                self._rig.send(Stop())
        for writer in self.writers.values():
            writer.close()
        self._rig.close()
