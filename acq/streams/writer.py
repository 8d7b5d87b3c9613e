"""Takes one LSL stream to disk, in a thread that waits for nothing else."""

import contextlib
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from stillear.acq.ipc import processes
from stillear.acq.store.events import Layout
from stillear.acq.store.raw import SegmentWriter
from stillear.acq.streams import lsl
from stillear.acq.streams.counter import EXACT, MOST_BREAKS, Counter
from stillear.acq.streams.description import StreamSpec
from stillear.acq.streams.units import microvolts_per_unit
from stillear.acq.streams.vendors import vendor_of
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import Fault, InputError

FIND_S = 10.0
JUMP_S = 0.5
"""Stamps are too rough to show small losses. Those show in a counter, or as triggers off their schedule."""
COUNT_S = 2.0
"""The least time over which arriving samples tell the stream's rate."""


class Span(msgspec.Struct, frozen=True):
    """An unbroken stretch of a stream, which is one segment on disk."""

    segment: int
    first: int
    """Samples stored before it, in this run."""
    cause: str


class StreamWriter:
    def __init__(
        self, spec: StreamSpec, raws: Sequence[Path], arrived: threading.Event, idle_s: float
    ) -> None:
        """`arrived` is set after each write. `idle_s` is the wait after a pull that emptied the inlet."""
        self.spec = spec
        self._raws, self._arrived, self._idle_s = raws, arrived, idle_s
        self._inlet: lsl.Inlet | None = None
        self._writer: SegmentWriter | None = None
        self._cause = "the stream began"
        self._last_stamp: float | None = None
        self._closing = threading.Event()
        self.spans: list[Span] = []
        self.counted_hz: float | None = None
        """Samples a second by the wall clock, since the last break."""
        self._counted_from: tuple[float, int] | None = None
        self.stored = 0
        self.stored_at = time.monotonic()
        self.failure: InputError | Fault | None = None
        self.layout = self._connect(FIND_S)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def connected(self) -> bool:
        return self._inlet is not None

    def position(self) -> tuple[int, int]:
        """The segment being written, and its length."""
        span = self.spans[-1] if self.spans else Span(0, 0, "")
        return span.segment, self.stored - span.first

    def close(self) -> None:
        self._closing.set()
        self._thread.join(3)

    def _connect(self, timeout_s: float) -> Layout:
        spec, inlet = self.spec, lsl.Inlet(self.spec.query, timeout_s)
        names, self.vendor = inlet.channels, vendor_of(inlet.name)
        wanted = (*spec.electrodes.values(), spec.onsets.channel, *filter(None, [spec.counter]))
        if absent := [name for name in wanted if name not in names]:
            hint = "" if absent[-1] in spec.electrodes.values() else self.vendor.channels
            raise InputError(
                f"The {spec.name} stream has no channel {' or '.join(map(repr, absent))}. "
                f"Name one of these in the rig file: {', '.join(names)}. {hint}".rstrip()
            )
        rate_hz = spec.rate_hz or inlet.rate_hz
        if rate_hz <= 0:
            raise InputError(f"The {spec.name} stream declares no rate. Give `rate_hz` in the rig file.")
        self._counter = names.index(spec.counter) if spec.counter else None
        self._trigger = names.index(spec.onsets.channel)
        self._kept = [column for column in range(len(names)) if column != self._counter]
        scales, units = zip(*(self._scale(inlet, column) for column in self._kept), strict=True)
        self._scales = np.array(scales, np.float32)
        self.impedances_kohm = dict(zip(names, inlet.impedances, strict=True))
        self._counts = Counter(spec.counter_wrap)
        self._inlet = inlet
        return Layout(
            rate_hz=rate_hz,
            channels=[names[column] for column in self._kept],
            units=list(units),
            electrodes=spec.electrodes,
            delay_ms=spec.delay_ms,
            least_rms=spec.least_rms,
            probe=spec.probe,
        )

    def _scale(self, inlet: lsl.Inlet, column: int) -> tuple[float, str]:
        """A channel's factor, and its unit once multiplied."""
        name, spec = inlet.channels[column], self.spec
        wanted = name in spec.electrodes.values()
        if spec.name == "microphone":
            return 1.0, "Pa" if wanted else "n/a"
        if column == self._trigger:
            return 1.0, "n/a"
        scale = microvolts_per_unit(spec.unit or inlet.units[column])
        if scale is None and wanted:
            raise InputError(
                f"The EEG stream gives {inlet.units[column]!r} as the unit of {name}. "
                'Give `unit` in the rig file, such as "microvolts" or "volts".'
            )
        if scale is None:
            return 1.0, "n/a"
        with contextlib.suppress(ValueError):
            scale *= float(inlet.factors[column]) or 1.0
        return scale, "µV"

    def _run(self) -> None:
        try:
            while not self._closing.is_set():
                if self._pull() < self.layout.rate_hz / 4:
                    self._closing.wait(self._idle_s)
            if self.connected:
                self._pull()
            self._break("the session ended")
        except Exception as error:
            self.failure = processes.explain(error)
        self._inlet = None

    def _pull(self) -> int:
        try:
            if self._inlet is None:
                if self._connect(0.5) != self.layout:
                    raise Fault(f"The {self.spec.name} stream came back with another rate or other channels.")
                self.stored_at = time.monotonic()
                return 0
            samples, stamps = self._inlet.pull()
        except lsl.Lost:
            self._inlet = self._last_stamp = None
            self._break("the stream was lost")
            return 0
        if len(stamps):
            start, pulled_at = 0, time.monotonic()
            for index, cause in self._breaks(samples, stamps):
                self._write(samples[start:index])
                self._break(cause)
                start = index
            self._write(samples[start:])
            self._count(pulled_at)
            self._arrived.set()
        return len(stamps)

    def _count(self, now: float) -> None:
        since, before = self._counted_from = self._counted_from or (now, self.stored)
        if now - since > COUNT_S:
            self.counted_hz = (self.stored - before) / (now - since)

    def _breaks(self, samples: Any, stamps: Floats) -> list[tuple[int, str]]:
        """Where in this chunk the stream does not follow on, and why."""
        before, self._last_stamp = self._last_stamp or stamps[0], stamps[-1]
        jumps = np.flatnonzero(np.abs(np.diff(stamps, prepend=before)) > JUMP_S)
        found = dict.fromkeys(jumps.tolist(), "its time stamps jumped")
        if self._counter is not None:
            losses = self._counts.breaks(samples[:, self._counter])
            if len(losses) > MOST_BREAKS:
                raise InputError(f"{self.spec.counter!r} does not count samples. Correct the rig file.")
            found |= dict.fromkeys(losses, "samples were lost")
        return sorted(found.items())

    def _write(self, samples: Any) -> None:
        if not len(samples):
            return
        kept = samples[:, self._kept].astype(np.float32, copy=False)
        kept *= self._scales
        if self.spec.onsets.source == "trigger" and samples.dtype != np.float32:
            # A wide word's high status bits would push its trigger bits out of a float32.
            word = np.nan_to_num(samples[:, self._trigger]).astype(np.int64)
            kept[:, self._kept.index(self._trigger)] = np.where(np.abs(word) < EXACT, word, word % EXACT)
        if self._writer is None:
            layout = self.layout
            self._writer = SegmentWriter(
                self._raws[0], self.spec.name, layout.rate_hz, layout.channels, layout.units, self._raws[1:]
            )
            self.spans.append(Span(self._writer.number, self.stored, self._cause))
        self._writer.append(kept)
        self.stored += len(kept)
        self.stored_at = time.monotonic()

    def _break(self, cause: str) -> None:
        self.counted_hz = self._counted_from = None
        if self._writer is not None:
            self._writer.sync()
            self._writer.close()
            self._writer, self._cause = None, cause
