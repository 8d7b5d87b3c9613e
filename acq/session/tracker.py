"""Follows one take through the stored streams, and finds each block's presentations in them.

A block is settled at a sample number that depends on the data alone, so the outcome is the same however
fast, and in whatever chunks, the samples came.
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Literal

import msgspec
import numpy as np

from stillear.acq.rigs.interface import Block, Presentation, Take
from stillear.acq.session.leads import electrodes_in
from stillear.acq.session.matching import Matcher
from stillear.acq.session.rig_link import RigLink
from stillear.acq.store.raw import SegmentReader
from stillear.acq.streams.writer import StreamWriter
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import Fault
from stillear.dsp.signal.electrodes import Electrode
from stillear.dsp.signal.onsets import make_detector

GUARD_S = 0.15
"""Time for the rig to report a dropout, before the epochs that it touched could count."""
SEARCH_S = 0.5
"""How far past a block's end to look for a take that has not been found yet."""
NO_TRIGGERS_S = 3.0
MISFIT = "do not fit the schedule"


class Trouble(Exception):
    """The take is over. A new one mends a `glitch`; an `outage` must end first; a `fault` needs hands."""

    def __init__(self, kind: Literal["glitch", "outage", "fault"], message: str) -> None:
        super().__init__(message)
        self.kind = kind


class LeadTrouble(Trouble):
    """Only electrodes are at fault, so it can be seen when they are mended."""


class Settled(msgspec.Struct, frozen=True):
    block: Block
    onsets: dict[str, list[float | None]]
    """By stream, for each of the block's sounds, in samples from the take's origin."""


class StreamTrack:
    """The take in one stream. Samples count from its origin."""

    def __init__(self, writer: StreamWriter, rig_link: RigLink, reach_s: Mapping[str, float]) -> None:
        self.writer, self._rig_link, self._reach_s = writer, rig_link, reach_s
        self.first = writer.stored
        self.origin = (0, 0)
        self._reader: SegmentReader | None = None
        self._scanned = 0
        onsets, rate_hz = writer.spec.onsets, writer.layout.rate_hz
        self.column = writer.layout.channels.index(onsets.channel)
        self._detector = make_detector(onsets.source, rate_hz=rate_hz, mask=onsets.mask, style=onsets.style)
        # A stimulus's own copy rises sooner or later with its shape.
        self.matcher = Matcher(rate_hz, 1e-3 if onsets.source == "copy" else 1e-4)

    def horizon(self, block: Block, times: list[float], until_s: float) -> int:
        """How many samples must be stored before a block can be settled.

        Only its own epochs count. The longer ones of another train could reach past all that is queued.
        """
        reaches = (self._reach_s.get(each.train or "", 0.0) for each in block.presentations)
        end_s = max([until_s, *(at + reach for at, reach in zip(times, reaches, strict=True))])
        return math.ceil(self.matcher.sample_at(end_s + (GUARD_S if self.matcher.locked else SEARCH_S)))

    def holds(self, count: int) -> bool:
        stored = self.writer.stored
        for span in self.writer.spans:
            if self.first < span.first < self.first + count:
                raise Trouble("glitch", f"The {self.writer.spec.name} stream had a gap: {span.cause}.")
        return stored >= self.first + count

    def scan(self, count: int) -> None:
        if count > self._scanned:
            self.matcher.found(self._detector.feed(self.read(self._scanned, count)[:, self.column]))
            self._scanned = count

    def onsets(self, times: list[float], pulsed: list[bool], until_s: float) -> list[float | None]:
        """Where each presentation of a block lies. One without a pulse is placed by the pulses around it."""
        pulses = list(itertools.compress(times, pulsed))
        matched = self.matcher.match(pulses, until_s)
        if len(pulses) == len(times):
            return matched
        rate_hz = self.writer.layout.rate_hz
        found = [(at, onset - at * rate_hz) for at, onset in zip(pulses, matched, strict=True) if onset]
        if not found:
            return [None] * len(times)
        placed = np.multiply(times, rate_hz) + np.interp(times, *np.transpose(found))
        own = iter(matched)
        return [next(own) if pulse else float(at) for at, pulse in zip(placed, pulsed, strict=True)]

    def read(self, start: int, stop: int) -> Floats:
        if self._reader is None:
            span = next(span for span in reversed(self.writer.spans) if span.first <= self.first)
            self.origin = span.segment, self.first - span.first
            channels = len(self.writer.layout.channels)
            self._reader = SegmentReader(
                self._rig_link.raws[0], self.writer.spec.name, span.segment, channels, self.origin[1]
            )
        samples = self._reader.read(start, stop)
        if samples is None:
            raise Fault(f"{self._reader.path} has lost data that was written to it. Check its drive.")
        return samples

    def check_triggers(self, now_s: float) -> None:
        matcher = self.matcher
        if matcher.lost_in_a_row < 3 or now_s - matcher.matched_s < NO_TRIGGERS_S:
            return
        if not matcher.stray:
            raise self.no_triggers(f"for {NO_TRIGGERS_S:g} s")
        if matcher.locked or now_s > 4 * NO_TRIGGERS_S:
            raise self.misfit()

    def misfit(self) -> Trouble:
        name = self.writer.spec.name
        if wrong_rate := self._rig_link.wrong_rate(name):
            return Trouble("fault", wrong_rate)
        return Trouble(
            "glitch",
            f"The triggers in the {name} stream {MISFIT}. Check the stream's rate, and that "
            "nothing else sends triggers.",
        )

    def no_triggers(self, when: str) -> Trouble:
        spec = self.writer.spec
        return Trouble(
            "fault",
            f"No triggers came in the {spec.name} stream {when}. Check the trigger cable, and that "
            f"{spec.onsets.channel!r} is the trigger channel. {self.writer.vendor.channels}".rstrip(),
        )

    def close(self) -> None:
        if self._reader:
            self._reader.close()


class TakeTracker:
    def __init__(
        self,
        rig_link: RigLink,
        take: Take,
        blocks: tuple[Block, ...],
        reach_s: Mapping[str, Mapping[str, float]],
    ) -> None:
        """Starts the take. `reach_s` names the streams to follow, and how far each train's epochs run."""
        self._rig_link = rig_link
        self._rate_hz = rig_link.opened.audio_rate_hz
        self.tracks = {
            name: StreamTrack(rig_link.writers[name], rig_link, reach) for name, reach in reach_s.items()
        }
        self._pending: deque[Block] = deque()
        self._began = time.monotonic()
        self._settled_s = 0.0
        for block in blocks:
            self._expect(block)
        rig_link.start(take, blocks)

    @property
    def over(self) -> bool:
        """Whether all that is left is the silent block at its end."""
        return self._pending[0].last

    def queue(self, block: Block) -> None:
        self._expect(block)
        self._rig_link.queue(block)

    def _expect(self, block: Block) -> None:
        self._pending.append(block)
        for track in self.tracks.values():
            track.matcher.expect(self._times(each for each in block.presentations if each.pulse))

    def _times(self, presentations: Iterable[Presentation]) -> list[float]:
        return [each.at / self._rate_hz for each in presentations]

    def settle(self) -> Settled | None:
        """The next block, once all of it is on disk. Raises Trouble if that will not happen."""
        for track in self.tracks.values():
            track.check_triggers(self._settled_s)
        block, started, stopped = self._pending[0], self._rig_link.started, self._rig_link.stopped
        if stopped and stopped.problem and stopped.played < block.stop + SEARCH_S * self._rate_hz:
            self._check_streams(0.7)
            raise Trouble("glitch", f"The sound stopped: {stopped.problem.rstrip('.')}.")
        times, until_s = self._times(block.presentations), block.stop / self._rate_hz
        horizons = {}
        for name, track in self.tracks.items():
            if started and name in started.samples:
                track.first = started.samples[name]
            horizons[name] = track.horizon(block, times, until_s)
        if not (started and all(track.holds(horizons[name]) for name, track in self.tracks.items())):
            self._check_streams(1.5)
            return None
        for name, track in self.tracks.items():
            track.scan(horizons[name])
            # Finding the take may have moved the horizon.
            horizons[name] = track.horizon(block, times, until_s)
        if not all(track.holds(horizons[name]) for name, track in self.tracks.items()):
            return None
        onsets = {}
        for name, track in self.tracks.items():
            track.scan(horizons[name])
            found = track.onsets(times, [each.pulse for each in block.presentations], until_s)
            onsets[name] = [at for at, each in zip(found, block.presentations, strict=True) if each.train]
        self._settled_s = until_s
        return Settled(self._pending.popleft(), onsets)

    def _check_streams(self, patience_s: float) -> None:
        # A virtual rig may be busy simulating an ear, and nobody is harmed by waiting for it.
        patience_s = patience_s if self._rig_link.opened.live else 180.0
        for name, writer in self._rig_link.writers.items():
            if not writer.connected or time.monotonic() - max(writer.stored_at, self._began) > patience_s:
                raise Trouble("outage", f"The {name} stream has stopped. Check its device and its program.")

    def electrodes(self, block: Block, mains_hz: float | None) -> list[Electrode]:
        """The state of the electrodes over the last second of a settled block."""
        if (track := self.tracks.get("eeg")) is None:
            return []
        stop = round(track.matcher.sample_at(block.stop / self._rate_hz))
        samples = track.read(max(0, stop - round(track.writer.layout.rate_hz)), stop)
        return electrodes_in(samples, track.writer, mains_hz)

    def close(self) -> None:
        for track in self.tracks.values():
            track.close()
