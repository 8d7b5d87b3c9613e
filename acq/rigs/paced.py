"""What the virtual and the replayed rig share: they make up their streams a block at a time, and send them
at a chosen speed. Their clock stands still while they wait for the session, so they never lose a sample."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence

from stillear.acq.rigs.interface import Block, Started, Stopped, Take
from stillear.acq.streams import lsl
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.errors import InputError

AHEAD_S = 8.0
"""How far the streams may run ahead of the disk; well within LSL's buffers."""
SLICE_S = 0.04
IDLE_S = 0.05


class PacedRig(ABC):
    def __init__(self, audio_rate_hz: float, speed: float, stop_delay_s: float = 0.0) -> None:
        """`speed` is seconds of data a second, or infinity for as fast as the recorder stores it."""
        self.audio_rate_hz, self._speed, self._stop_delay_s = audio_rate_hz, speed, stop_delay_s
        self.outlets: dict[str, lsl.Outlet] = {}
        self.rates_hz: dict[str, float] = {}
        self.sent: dict[str, int] = {}
        self.stored: dict[str, int] = {}
        self.first_stamp = lsl.clock()
        self.take: Take | None = None
        self._blocks: deque[Block] = deque()
        self._made: dict[str, Floats] | None = None
        self._events: list[Started | Stopped] = []
        self._played = 0
        self._stop_at: int | None = None
        self._due = 0.0

    @abstractmethod
    def render(self, take: Take, block: Block) -> dict[str, Floats] | None:
        """Each stream's samples for the block, or None if they cannot be made yet."""

    def add(self, conditions: Sequence[Condition]) -> None:
        raise InputError("This rig can play only what it was opened with.")

    def start(self, take: Take, blocks: tuple[Block, ...]) -> None:
        self.take, self._blocks, self._made = take, deque(), None
        self._played, self._stop_at, self._due = 0, None, time.monotonic()
        self._events.append(Started(take.number, dict(self.sent)))
        for block in blocks:
            self.queue(block)

    def queue(self, block: Block) -> None:
        if self.take:
            self._blocks.append(block)

    def stop(self) -> None:
        if self._stop_at is None:
            self._stop_at = self._played + round(self._stop_delay_s * self.audio_rate_hz)

    def renew(self, stored: dict[str, int]) -> None:
        self.stored = stored

    def end_take(self, problem: str | None = None) -> None:
        if self.take:
            self._events.append(Stopped(self.take.number, self._played, problem))
            self.take = None

    def work(self) -> tuple[list[Started | Stopped], float]:
        # The recorder must hear of a start before it sees any of the take's samples.
        wait_s = 0.0 if self._events else self._play()
        events, self._events = self._events, []
        return events, wait_s

    def _play(self) -> float:
        if self.take is None:
            return IDLE_S
        if self._stop_at is not None and (self._played >= self._stop_at or not self._blocks):
            self.end_take()
            return 0.0
        if not self._blocks:
            return IDLE_S
        if not self._heard():
            return self._wait(0.005)
        block = self._blocks[0]
        if self._made is None:
            self._made = self.render(self.take, block)
            if self._made is None:
                return self._wait(0.02)
        now = time.monotonic()
        if now < self._due:
            return min(self._due - now, IDLE_S)
        reach = min(SLICE_S * self._speed, 1.2) * self.audio_rate_hz
        self._send(block, self._made, min(block.stop, self._played + math.ceil(reach)), now)
        return 0.0

    def _wait(self, seconds: float) -> float:
        if self._stop_at is not None:
            self.end_take()
        return seconds

    def _heard(self) -> bool:
        return all(
            name in self.outlets
            and self.outlets[name].heard
            and sent - self.stored.get(name, 0) < AHEAD_S * self.rates_hz[name]
            for name, sent in self.sent.items()
        )

    def _send(self, block: Block, made: dict[str, Floats], until: int, now: float) -> None:
        length = block.stop - block.start
        for name, samples in made.items():
            start, stop = (len(samples) * (at - block.start) // length for at in (self._played, until))
            self.sent[name] += stop - start
            self.outlets[name].push(samples[start:stop], self.stamp(name, self.sent[name] - 1))
        # After a wait it catches up a little, but does not rush.
        self._due = max(self._due, now - 0.1) + (until - self._played) / self.audio_rate_hz / self._speed
        self._played = until
        if until == block.stop:
            self._blocks.popleft()
            self._made = None
            if block.last:
                self.end_take()

    def stamp(self, stream: str, sample: float) -> float:
        """The LSL time of a sample, on the rig's own clock."""
        return self.first_stamp + sample / self.rates_hz[stream]

    def add_stream(self, stream: str, outlet: lsl.Outlet, rate_hz: float) -> None:
        self.outlets[stream], self.rates_hz[stream] = outlet, rate_hz
        self.sent.setdefault(stream, 0)

    def close(self) -> None:
        self.outlets.clear()
