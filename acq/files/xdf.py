"""XDF, as LabRecorder writes it, through pyxdf. The whole file is held in memory."""

import gzip
import io
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stillear.acq.files.readers import Reader
from stillear.acq.files.source import TRIGGER_NAME, Source, marker_code
from stillear.acq.streams.units import microvolts_per_unit
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError

MOST_BYTES = 4_000_000_000
STAMPS_WARNING = (
    "The markers are timed only by LSL timestamps, which scatter by 0.2 to 8 ms and can be late by tens of "
    "ms. "
    "Amplitudes may be too small and latencies wrong. Record a trigger channel with the EEG."
)


class Xdf(Source):
    """The fastest EEG stream (failing that, the fastest numeric one), with the markers of the others."""

    def __init__(self, path: Path) -> None:
        self.path, self.warnings = path, []
        streams = [each for each in self._load() if len(each["time_stamps"])]
        regular = [each for each in streams if _rate(each) > 0 and _field(each, "channel_format") != "string"]
        if not regular:
            raise InputError(
                f"{path} has no stream of samples. Check that the amplifier's stream was recorded."
            )
        eeg = max(regular, key=lambda each: (_field(each, "type").lower() == "eeg", _rate(each)))
        if len(regular) > 1:
            self.warnings.append(f"Of the {len(regular)} sampled streams, {_field(eeg, 'name')!r} is used.")
        self._samples: Floats = eeg["time_series"]
        self.rate_hz, self.length = _rate(eeg), len(self._samples)
        self._describe(eeg)
        self.breaks = tuple(int(first) for first, _ in eeg["info"].get("segments", [])[1:])
        measured = float(eeg["info"].get("effective_srate") or self.rate_hz)
        if abs(measured / self.rate_hz - 1) > 0.01:
            self.warnings.append(
                f"The stream claims {self.rate_hz:g} Hz, which is used, but its timestamps give "
                f"{measured:.5g} Hz. "
                "Samples may have been lost."
            )
        column = self._trigger_column()
        self._keep_markers(self._trigger_events(column) if column is not None else ())
        if not self.markers:
            marking = [each for each in streams if not any(each is other for other in regular)]
            self._keep_markers(self._stamped(marking, eeg["time_stamps"]))
            if self.markers:
                self.warnings.append(STAMPS_WARNING)

    def _read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        return np.asarray(self._samples[start:stop, list(columns)] * self._scales[list(columns)])

    def _load(self) -> list[dict[str, Any]]:
        import pyxdf

        logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
        try:
            if self.path.stat().st_size > MOST_BYTES:
                raise ValueError(f"it is over the limit of {MOST_BYTES / 1e9:g} GB")
            raw = self.path.read_bytes()
            if raw.startswith(b"\x1f\x8b"):
                raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MOST_BYTES)
            # pyxdf fills a torn last chunk with wrong values, so it is shown whole chunks only.
            whole = _whole_chunks(raw)
            if whole < len(raw):
                self.warnings.append(
                    f"{self.path.name} is damaged or cut short; its last {len(raw) - whole:,} bytes are "
                    "left out."
                )
            streams: list[dict[str, Any]] = pyxdf.load_xdf(io.BytesIO(raw[:whole]))[0]
        except Exception as error:  # pyxdf meets damage with many kinds of exception.
            raise InputError(
                f"{self.path} cannot be read as XDF ({error}). Copy or record it again."
            ) from error
        return streams

    def _describe(self, stream: dict[str, Any]) -> None:
        count = self._samples.shape[1]
        try:
            described = stream["info"]["desc"][0]["channels"][0]["channel"]
        except (TypeError, LookupError):
            described = []
        channels = (
            [{"info": each or {}} for each in described]
            if len(described) == count
            else [{"info": {}}] * count
        )
        self.channels = tuple(_field(each, "label") or str(index) for index, each in enumerate(channels, 1))
        scales, others = [], set()
        for name, channel in zip(self.channels, channels, strict=True):
            scale = microvolts_per_unit(_field(channel, "unit") or "uV")
            if scale is None or TRIGGER_NAME.fullmatch(name):
                others.add(name)
                scales.append(1.0)
            else:
                # Brain Products' apps can send counts, with the size of a count.
                step = _field(channel, "scalingfactor") or _field(channel, "scaling_factor")
                scales.append(scale * (float(step) if step.replace(".", "", 1).isdecimal() else 1.0))
        self._scales, self.others = np.array(scales), frozenset(others)

    def _stamped(self, streams: list[dict[str, Any]], times: Floats) -> Iterator[tuple[int, str]]:
        for stream in streams:
            stamps = stream["time_stamps"]
            samples = np.rint(np.interp(stamps, times, np.arange(len(times)))).astype(int)
            # A marker from before the first sample, or from within a gap, has no sample of its own.
            samples[np.abs(times[samples] - stamps) > 0.9 / self.rate_hz] = -1
            for sample, values in zip(samples.tolist(), stream["time_series"], strict=True):
                yield sample, marker_code(str(values[0]))


def _field(stream: dict[str, Any], key: str) -> str:
    return str((stream["info"].get(key) or [""])[0] or "").strip()


def _rate(stream: dict[str, Any]) -> float:
    return float(_field(stream, "nominal_srate") or 0)


def _whole_chunks(raw: bytes) -> int:
    """How many bytes, from the start, are whole chunks."""
    at = 4
    while at < len(raw) and raw[at] in (1, 4, 8):
        body = at + 1 + raw[at]
        end = body + int.from_bytes(raw[at + 1 : body], "little")
        if end > len(raw):
            break
        at = end
    return at


READER = Reader(
    title="XDF",
    holds="eeg",
    sniff=lambda head: head.raw.startswith(b"XDF:"),
    open=lambda path, _: Xdf(path),
    suffixes=(".xdf", ".xdfz"),
)
