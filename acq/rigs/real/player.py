"""Plays takes from inside the audio callback, which also enforces the lease.

The callback never waits: the other thread only appends to queues and sets single attributes.
"""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from stillear.acq.rigs.interface import PULSE_S, Block, Presentation, Stopped
from stillear.acq.safety.outputs import Drives
from stillear.configs.rig import Audio
from stillear.dsp.core.arrays import Floats

LEASE_S = 0.75
"""With the card's buffers, sound then ends within a second of the recorder's last word."""
FADE_S = 0.005
DOUBT_S = 0.25
"""A driver reports a dropout late, by up to its buffers' length."""
DROPOUT = "the sound card dropped out"
SLIP = "a pulse did not come back on time, so the loop-back is loose or the sound card dropped out"


class _Take:
    def __init__(self, number: int) -> None:
        self.number = number
        self.waiting: deque[Presentation] = deque()
        self.sounding: list[Presentation] = []
        self.extent = 0, False
        """Frames that the blocks so far cover, and whether they are all."""
        self.position = 0
        self.masked_from: int | None = None
        self.masked: tuple[tuple[str, int, int], ...] = ()
        """Each step's masker, and the frames between which it is at its full level."""
        self.told_to_stop = False
        self.intact: int | None = None
        """Its frames before a slip, once the loop-back has shown one."""
        self.outcome: Stopped | None = None

    def add(self, block: Block) -> None:
        self.waiting.extend(sorted(block.presentations, key=lambda each: each.at))
        going_on = {label: start for label, start, stop in self.masked if stop == block.start}
        ended = [each for each in self.masked if each[2] < block.start or each[0] not in block.maskers]
        self.masked = (
            *ended,
            *((each, going_on.get(each, block.start), block.stop) for each in block.maskers),
        )
        self.extent = block.stop, block.last


class Player:
    def __init__(self, audio: Audio, drives: Drives, masker: tuple[int, Floats] | None) -> None:
        """`masker` is an output with its loop of noise."""
        self._drives, self._masker = drives, masker
        self._trigger = audio.trigger - 1
        self._pulse = np.full(round(PULSE_S * audio.rate_hz), audio.trigger_level, np.float32)
        self._fade_frames = min(round(FADE_S * audio.rate_hz), audio.block)
        self._doubt = max(round(DOUBT_S * audio.rate_hz), 4 * audio.block)
        self._takes: deque[_Take] = deque()
        self._newest: _Take | None = None
        self._counts: dict[str, tuple[int, float]] = {}
        self._lease: tuple[float, str] | None = None
        self.stopped: deque[Stopped] = deque()
        self.on_pulse: Callable[[int, int, int], None] = lambda take, at, frame: None
        """Is told of each pulse as it leaves."""

    @property
    def playing(self) -> bool:
        return bool(self._takes)

    def learn(self, drives: Drives) -> None:
        self._drives = self._drives | drives

    def start(self, number: int, blocks: tuple[Block, ...]) -> None:
        self.stop()
        self._lease = self._lease or (time.monotonic() + LEASE_S, "recorder")
        self._newest = _Take(number)
        for block in blocks:
            self._newest.add(block)
        self._takes.append(self._newest)

    def queue(self, block: Block) -> None:
        if self._newest and self._newest.outcome is None:
            self._newest.add(block)

    def stop(self) -> None:
        if self._newest:
            self._newest.told_to_stop = True

    def slipped(self, number: int, intact: int) -> None:
        if self._newest and self._newest.number == number and self._newest.intact is None:
            self._newest.intact = intact

    def renew(self, stored: dict[str, int]) -> None:
        now = time.monotonic()
        for name, count in stored.items():
            if name not in self._counts or count > self._counts[name][0]:
                self._counts[name] = count, now
        self._lease = min(((at + LEASE_S, name) for name, (_, at) in self._counts.items()), default=None)

    def fill(self, out: Floats, frame: int, dropout: bool) -> None:
        """Add the next frames to `out`, which is zeroed."""
        if not self._takes:
            return
        take = self._takes[0]
        take.outcome = take.outcome or self._interruption(take, dropout)
        if take.outcome:
            self._render(take, out)
            ramp = np.cos(np.linspace(0, np.pi / 2, self._fade_frames, dtype=np.float32)) ** 2
            out[: len(ramp)] *= ramp[: len(out), None]
            out[len(ramp) - 1 :] = 0
            self.stopped.append(take.outcome)
            self._takes.popleft()
            return
        (extent, complete), until = take.extent, take.position + len(out)
        while take.waiting and take.waiting[0].at < min(until, extent):
            take.sounding.append(each := take.waiting.popleft())
            if each.pulse:
                self.on_pulse(take.number, each.at, frame + each.at - take.position)
        self._render(take, out)
        if until > extent:
            take.outcome = Stopped(take.number, extent, None if complete else "the next block came too late")

    def _interruption(self, take: _Take, dropout: bool) -> Stopped | None:
        if dropout and take.position:
            return Stopped(take.number, max(0, take.position - self._doubt), DROPOUT)
        if take.intact is not None:
            return Stopped(take.number, take.intact, SLIP)
        if take.told_to_stop:
            return Stopped(take.number, take.position)
        until, stream = self._lease or (0.0, "recorder")
        if time.monotonic() > until:
            return Stopped(
                take.number, take.position, f"the lease lapsed: no {stream} data were being stored"
            )
        return None

    def _render(self, take: _Take, out: Floats) -> None:
        unfinished = []
        for each in take.sounding:
            offset, length = each.at - take.position, len(self._pulse)
            if each.pulse:
                _add(out[:, self._trigger], self._pulse, offset, 1)
            if each.train is not None:
                for output, wave in self._drives[each.train].items():
                    _add(out[:, output - 1], wave, offset, each.polarity)
                    length = max(length, len(wave))
                take.masked_from = each.at if take.masked_from is None else take.masked_from
            if offset + length > len(out):
                unfinished.append(each)
        take.sounding = unfinished
        ramp = 10 * self._fade_frames
        if self._masker and take.masked_from is not None:
            _add_noise(out, take, *self._masker, take.masked_from, math.inf, ramp)
        for label, start, stop in take.masked:
            for output, noise in self._drives[label].items() if take.position < stop + ramp else ():
                _add_noise(out, take, output, noise, start - ramp, stop + ramp, ramp)
        take.position += len(out)


def _add_noise(
    out: Floats, take: _Take, output: int, loop: Floats, start: int, stop: float, ramp: int
) -> None:
    since = np.arange(len(out)) + take.position - start
    # Each take starts elsewhere in the noise, so that it never repeats with the schedule.
    noise = loop.take(since + 7919 * take.number, mode="wrap")
    out[:, output - 1] += noise * np.clip(np.minimum(since, stop - start - since) / ramp, 0, 1)


def _add(column: Floats, wave: Floats, offset: int, sign: int) -> None:
    part = wave[max(0, -offset) : max(0, len(column) - offset)]
    column[max(0, offset) : max(0, offset) + len(part)] += sign * part
