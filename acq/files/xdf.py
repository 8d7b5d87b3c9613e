"""XDF, as LabRecorder writes it, through pyxdf. The whole file is held in memory."""

import gzip
import io
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stillear.acq.files.readers import Reader
from stillear.acq.files.source import Source, marker_code
from stillear.acq.files.stamps import Clock
from stillear.acq.files.triggers import holds_no_voltage
from stillear.acq.streams.units import microvolts_per_unit
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError

MOST_BYTES = 4_000_000_000
_MOST_NAMED = 5
STAMPS_WARNING = (
    "The markers are timed only by LSL timestamps, which scatter by 0.2 to 8 ms and can be late by tens of "
    "ms. Amplitudes may be too small and latencies wrong. Record a trigger channel with the EEG."
)


class Xdf(Source):
    """The fastest EEG stream (failing that, the fastest numeric one), with the markers of the others."""

    def __init__(self, path: Path, unit: str | None = None) -> None:
        self.path, self.warnings = path, []
        streams = [each for each in self._load() if len(each["time_stamps"])]
        regular = [each for each in streams if not _marks(each)]
        if not regular:
            raise InputError(
                f"{path} has no stream of samples. Check that the amplifier's stream was recorded."
            )
        eeg = max(regular, key=lambda each: (_field(each, "type").lower() == "eeg", _rate(each)))
        if len(regular) > 1:
            self.warnings.append(f"Of the {len(regular)} sampled streams, {_field(eeg, 'name')!r} is used.")
        self._samples: Floats = eeg["time_series"]
        self.rate_hz, self.length = _rate(eeg), len(self._samples)
        if not (self.rate_hz <= 1e6 and (np.abs(eeg["time_stamps"]) < 1e12).all()):
            raise InputError(f"{path} has an impossible sampling rate or timestamp. Copy or record it again.")
        self._describe(eeg, unit)
        self.unreferenced = _field(eeg, "name") == "BioSemi"
        clock = Clock(eeg["time_stamps"], self.rate_hz)
        self._check(clock)
        self.keep_markers(self._first_triggers(self._trigger_columns()))
        if not self.markers:
            self.keep_markers(
                each for stream in filter(_marks, streams) for each in self._stamped(stream, clock)
            )
            if self.markers:
                self._warn_of_triggers(STAMPS_WARNING)

    def _check(self, clock: Clock) -> None:
        jumps = list(clock.jumps.items())
        self.breaks = tuple(sample for sample, _ in jumps)
        for sample, seconds in jumps[:_MOST_NAMED]:
            where = f"at sample {sample:,} ({sample / self.rate_hz:.1f} s)"
            self.warnings.append(
                f"The EEG has a gap of {1000 * seconds:,.1f} ms {where}: about {seconds * self.rate_hz:,.0f} "
                "samples were lost, or the timestamps jump ahead."
                if seconds > 0
                else f"The EEG's timestamps jump back by {-seconds:.4g} s {where}."
            )
        if len(jumps) > _MOST_NAMED:
            self.warnings.append(f"In all, the EEG has {len(jumps):,} gaps or jumps in its timestamps.")
        if abs(clock.period_s * self.rate_hz - 1) > 0.01:
            self.warnings.append(
                f"The stream claims {self.rate_hz:g} Hz, which is used, but its timestamps give "
                f"{1 / clock.period_s:.5g} Hz. Samples may have been lost."
            )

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
            # pyxdf would fit one line through the stamps, across any gap or jump under a second.
            streams: list[dict[str, Any]] = pyxdf.load_xdf(
                io.BytesIO(raw[:whole]), dejitter_timestamps=False
            )[0]
        except Exception as error:  # pyxdf meets damage with many kinds of exception.
            raise InputError(
                f"{self.path} cannot be read as XDF ({error}). Copy or record it again."
            ) from error
        return streams

    def _describe(self, stream: dict[str, Any], unit: str | None) -> None:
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
        if (
            unit is None
            and _field(stream, "name").startswith("eegoSports")
            and self._samples[:100_000].std() < 0.5
        ):
            unit = "V"
            self.warnings.append(
                "This eego stream declares µV, but its values are volts. --unit changes that."
            )
        scales, others = [], set()
        for name, channel in zip(self.channels, channels, strict=True):
            scale = microvolts_per_unit(_field(channel, "unit") or "uV")
            if scale is None or holds_no_voltage(name):
                others.add(name)
                scales.append(1.0)
                continue
            # Brain Products' programs state the size of a count even where they send µV, as floats.
            step = _field(channel, "scalingfactor") or _field(channel, "scaling_factor")
            counts = self._samples.dtype.kind == "i" and step.replace(".", "", 1).isdecimal()
            scales.append((microvolts_per_unit(unit or "") or scale) * (float(step) if counts else 1.0))
        self._scales, self.others = np.array(scales), frozenset(others)

    def _stamped(self, stream: dict[str, Any], clock: Clock) -> Iterator[tuple[int, str]]:
        name, stamps = _field(stream, "name"), np.nan_to_num(stream["time_stamps"])
        codes = np.array([str(values[0]) if len(values) else "" for values in stream["time_series"]])
        if _steady(stream):
            # Such a stream repeats its code, or 0, until the next.
            fresh = np.append(True, codes[1:] != codes[:-1]) & ~np.isin(codes, ("", "0", "0.0"))
            stamps, codes = stamps[fresh], codes[fresh]
        elif _rate(stream) > 0:
            self._warn_of_triggers(
                f"The marker stream {name!r} declares a rate of {_rate(stream):g} Hz, but does not keep it. "
                "Each marker's own timestamp is used."
            )
        samples = clock.samples_at(stamps)
        if len(back := np.flatnonzero(np.diff(stamps) < -0.1)):
            samples[back[0] + 1 :] = -1
            self._warn_of_triggers(f"The timestamps of {name!r} jump back after its marker {back[0] + 1:,}.")
        if lost := np.count_nonzero(samples < 0):
            self._warn_of_triggers(
                f"{lost:,} markers of {name!r} are left out. They lie outside the EEG, in a gap, or after a "
                "jump back in the timestamps."
            )
        for sample, code in zip(samples.tolist(), codes.tolist(), strict=True):
            if sample >= 0:
                yield sample, marker_code(code)


def _marks(stream: dict[str, Any]) -> bool:
    """Whether it is a stream of markers, whatever rate it declares."""
    named = _field(stream, "type").lower() in ("marker", "markers", "events", "triggers")
    return named or _field(stream, "channel_format") == "string" or not _rate(stream) > 0


def _steady(stream: dict[str, Any]) -> bool:
    """Whether it sends values at the high rate that it declares."""
    stamps, rate = stream["time_stamps"], _rate(stream)
    return bool(rate >= 100 and len(stamps) > max(rate * np.ptp(stamps) / 2, rate))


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
        # A chunk of samples (tag 3) starts with their number, for which pyxdf makes room unchecked.
        size = raw[body + 6] if raw[body : body + 2] == b"\3\0" and body + 6 < len(raw) else 0
        if end > len(raw) or int.from_bytes(raw[body + 7 : body + 7 + size], "little") > end - body:
            break
        at = end
    return at


READER = Reader(
    title="XDF",
    holds="eeg",
    sniff=lambda head: head.raw.startswith(b"XDF:"),
    open=lambda path, options: Xdf(path, options.unit),
    suffixes=(".xdf", ".xdfz"),
)
