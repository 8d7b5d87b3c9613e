"""EDF, EDF+ and BioSemi's BDF (Kemp and Olivan 2003).

MNE's reader is no use here: it decodes every channel to give three, drops BioSemi's status bits, and
joins the records of a discontinuous file without a word.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stillear.acq.files.readers import Reader
from stillear.acq.files.source import Source, marker_code
from stillear.acq.files.triggers import TRIGGER_NAME, holds_no_voltage
from stillear.acq.streams.units import microvolts_per_unit
from stillear.configs.typed import decode
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.signal.electrodes import CMS_IN_RANGE

_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_NEW_EPOCH = 1 << 16
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15[\d.]*)?\x14([^\x00]*)\x14\x00")


class _Signal(NamedTuple):
    label: str
    volts: bool
    gain: float
    offset: float
    count: int  # type: ignore[assignment]
    """Samples in a record."""
    at: int
    """Bytes from the start of a record."""


class Edf(Source):
    def __init__(self, path: Path) -> None:
        self.path, self.warnings = path, []
        try:
            signals, stated, self._record_s = self._header()
        except (ValueError, ArithmeticError) as error:
            raise InputError(
                f"The header of {path} is damaged or cut short. Copy or export it again."
            ) from error
        self._notes = [each for each in signals if each.label in ("EDF Annotations", "BDF Annotations")]
        signals = [each for each in signals if each not in self._notes]
        self._records = (path.stat().st_size - self._header_bytes) // self._record_bytes
        if not signals or self._records < 1 or not 0 < self._record_s < math.inf:
            raise InputError(f"{path} holds no samples. Check that the recording was saved or copied whole.")
        if stated > self._records or stated < 0:
            seconds = self._records * self._record_s
            self.warnings.append(
                f"{path.name} was cut short or never closed; its first {seconds:g} s are used."
            )
        self._count = max([each.count for each in signals if each.volts] or [signals[0].count])
        self._signals = [each for each in signals if each.count == self._count]
        if slower := [each.label for each in signals if each.count != self._count]:
            self.warnings.append(f"Channels at another sampling rate are left out: {', '.join(slower[:10])}.")
        self.rate_hz, self.length = self._count / self._record_s, self._records * self._count
        self.channels = tuple(each.label for each in self._signals)
        self.others = frozenset(each.label for each in self._signals if not each.volts)
        self._has_status = False
        self.keep_markers(self._events())
        # The ABR mode's two channels are bipolar.
        self.unreferenced = self._has_status and self.channels[:2] != ("Left", "Right")

    def _header(self) -> tuple[list[_Signal], int, float]:
        with self.path.open("rb") as file:
            head = file.read(256).replace(b",", b".").replace(b"\0", b" ")
            channels = int(head[252:256])
            if channels < 1:
                raise ValueError
            fields = [
                [file.read(size).decode("latin-1").strip("\0 ") for _ in range(channels)]
                for size in _FIELD_BYTES
            ]
        self._width = 3 if head[0] == 255 else 2
        self._header_bytes = 256 * (channels + 1)
        signals, at = [], 0
        for label, sensor, unit, *limits, _, count, _ in zip(*fields, strict=True):
            low, high, digital_low, digital_high = (float(each.replace(",", ".")) for each in limits)
            scale = microvolts_per_unit(decode(unit.encode("latin-1")) or "uV")
            trigger = bool(TRIGGER_NAME.fullmatch(label))
            gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 1.0
            if trigger and self._width == 3 and (unit == "Boolean" or "Status" in sensor or high == 262143):
                gain, low, digital_low = (
                    1.0,
                    0.0,
                    0.0,
                )  # BioSemi's word is its bits, whatever range it states.
            factor = 1.0 if trigger or scale is None else scale
            volts = scale is not None and not holds_no_voltage(label)
            if int(count) < 1:
                raise ValueError
            signals.append(
                _Signal(label, volts, gain * factor, (low - gain * digital_low) * factor, int(count), at)
            )
            at += int(count) * self._width
        self._record_bytes = at
        return signals, int(head[236:244]), float(head[244:252])

    def _read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        block = np.empty((len(columns), stop - start))
        with self.path.open("rb") as file:
            for row, column in zip(block, columns, strict=True):
                signal, parts = self._signals[column], []
                for record in range(start // self._count, -(-stop // self._count)):
                    first = max(start - record * self._count, 0)
                    last = min(stop - record * self._count, self._count)
                    file.seek(
                        self._header_bytes + record * self._record_bytes + signal.at + first * self._width
                    )
                    parts.append(file.read((last - first) * self._width))
                # Each sample is read as the top bytes of an int32, and shifted down with its sign.
                spare = 4 - self._width
                words = np.ndarray(stop - start, "<i4", b"".join([bytes(spare), *parts]), strides=self._width)
                row[:] = (words >> 8 * spare) * signal.gain + signal.offset
        return block.T

    def _events(self) -> Iterator[tuple[int, str]]:
        triggers = []
        if columns := self._trigger_columns():
            self._out_of_range, self._epoch_bit = 0, True
            triggers = self._trigger_events(columns[0], self._watch_status if self._width == 3 else None)
            triggers = triggers or self._first_triggers(columns[1:])
            if self._has_status and self._out_of_range:
                self.warnings.append(
                    f"BioSemi's CMS was out of range for {self._out_of_range / self.length:.1%} of "
                    f"{self.path.name}, "
                    "which holds no valid EEG there. Check the CMS and DRL electrodes."
                )
        yield from triggers
        # A file that has its markers both ways must not count each twice.
        codes = {code for _, code in triggers}
        yield from (event for event in self._annotations() if event[1] not in codes)

    def _watch_status(self, start: int, values: Floats) -> None:
        words = np.rint(values).astype(np.int32)
        self._has_status |= bool((words >> 16).any())
        self._out_of_range += int(np.count_nonzero(words & CMS_IN_RANGE == 0))
        high = np.concatenate(([self._epoch_bit], words & _NEW_EPOCH != 0))
        self.breaks += tuple((np.flatnonzero(high[1:] & ~high[:-1]) + start).tolist())
        self._epoch_bit = bool(high[-1])

    def _annotations(self) -> Iterator[tuple[int, str]]:
        """EDF+ counts seconds from the start of the file, pauses included, and stamps each record."""
        starts: list[tuple[float, int]] = []
        for record, seconds, _ in self._entries(first_only=True):
            expected = starts[-1][0] + (record - starts[-1][1]) * self._record_s if starts else math.inf
            if abs(seconds - expected) > max(0.5 / self.rate_hz, 1e-4):
                starts.append((seconds, record))
        self.breaks += tuple(record * self._count for _, record in starts[1:])
        times = np.array([seconds for seconds, _ in starts])
        ends = [record * self._count for _, record in starts[1:]] + [math.inf]
        for _, seconds, texts in self._entries(first_only=False):
            run = max(int(times.searchsorted(seconds + 1e-9)) - 1, 0)
            sample = starts[run][1] * self._count + round((seconds - starts[run][0]) * self.rate_hz)
            if sample < ends[run]:
                yield from ((sample, marker_code(decode(text))) for text in texts.split(b"\x14") if text)

    def _entries(self, first_only: bool) -> Iterator[tuple[int, float, bytes]]:
        with self.path.open("rb") as file:
            for record in range(self._records if self._notes else 0):
                raw = b""
                for signal in self._notes:
                    file.seek(self._header_bytes + record * self._record_bytes + signal.at)
                    raw += file.read(signal.count * self._width).rstrip(b"\0") + b"\0"
                for seconds, texts in _ANNOTATION.findall(raw)[: 1 if first_only else None]:
                    if len(seconds) < 40:
                        yield record, float(seconds), texts


READER = Reader(
    title="BDF, EDF",
    holds="eeg",
    sniff=lambda head: (
        head.raw.startswith(b"\xffBIOSEMI")
        or (head.raw.startswith(b"0       ") and b"\n" not in head.raw[:512])
    ),
    open=lambda path, _: Edf(path),
    suffixes=(".bdf", ".edf"),
)
