"""Band-pass filtering of one epoch at a time, so that an epoch depends only on the samples around it."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stillear.dsp.core.arrays import Band, Floats


def butterworth_gain(frequency_hz: Floats, band_hz: Band) -> Floats:
    """The gain of a second-order Butterworth band-pass run both ways. Analogue, so the same at any rate."""
    low, high = band_hz
    inside = (frequency_hz * (high - low)) ** 4
    gain: Floats = inside / (inside + (frequency_hz**2 - low * high) ** 4)
    return gain


def blackman_gain(frequency_hz: Floats, band_hz: Band) -> Floats:
    """The gain of Keshishzadeh's (2021) filter: an 800th-order Blackman FIR at 16,384 Hz, run both ways."""
    rate_hz, lags = 16384.0, np.arange(-400, 401)
    low, high = (min(2 * edge / rate_hz, 1.0) for edge in band_hz)
    taps = (high * np.sinc(high * lags) - low * np.sinc(low * lags)) * np.blackman(lags.size)
    grid = np.fft.rfftfreq(2**16, 1 / rate_hz)
    power = np.abs(np.fft.rfft(taps, 2**16)) ** 2
    return np.asarray(
        np.interp(frequency_hz, grid, power, right=0) / np.interp(np.mean(band_hz), grid, power)
    )


def fast_length(least: int) -> int:
    """The next length that the FFT likes."""
    return min(odd << max(0, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 9, 15, 25, 45))


def band_pass(traces: Floats, rate_hz: float, band_hz: Band) -> Floats:
    """Zero-phase filtering of whole traces along their last axis, with their ends continued by reflection."""
    count = traces.shape[-1]
    widths = [(0, 0)] * (traces.ndim - 1) + [(count - 1, count - 1)]
    padded = _level_ends(np.pad(traces, widths, mode="reflect", reflect_type="odd"))
    length = fast_length(padded.shape[-1])
    gain = butterworth_gain(np.fft.rfftfreq(length, 1 / rate_hz), band_hz)
    return np.fft.irfft(np.fft.rfft(padded, length) * gain, length)[..., count - 1 : 2 * count - 1]


def _level_ends(traces: Floats) -> Floats:
    """Takes out the line through the end points: offset and drift go, and the FFT sees no step."""
    first, last = traces[..., :1], traces[..., -1:]
    levelled: Floats = traces - first - (last - first) * _ramp(traces.shape[-1])
    return levelled


@lru_cache(maxsize=8)
def _ramp(count: int) -> Floats:
    return np.arange(count) / (count - 1)


@lru_cache(maxsize=4)
def _hum_basis(count: int, rate_hz: float, frequencies_hz: tuple[float, ...]) -> Floats:
    """Orthonormal rows. With a line among them, an offset or a drift is not taken for hum."""
    seconds = np.arange(count) / rate_hz
    turns = 2 * np.pi * np.outer(frequencies_hz, seconds)
    rows = np.vstack([seconds**0, seconds, np.cos(turns), np.sin(turns)])
    return np.ascontiguousarray(np.linalg.qr(rows.T)[0].T)


class EpochFilter:
    """Bridges the artefact, filters with zero phase, and puts the sound's arrival exactly on a sample.

    The output covers `cover_ms`, counted from the arrival, at the times `time_ms`. `blank_ms` counts from
    the onset, where an electrical artefact sits. Another sound's artefact is bridged too, unless it lies in
    `window_ms`. The output rate is the input's, times the smallest whole number that reaches `least_rate_hz`.
    Sines at `notches_hz` are fitted to the whole input, and taken out.
    """

    def __init__(
        self,
        rate_hz: float,
        band_hz: Band,
        cover_ms: tuple[float, float],
        *,
        delay_ms: float = 0.0,
        blank_ms: tuple[float, float] | None = None,
        window_ms: tuple[float, float] = (0.0, 0.0),
        least_rate_hz: float = 0.0,
        published: bool = False,
        notches_hz: Sequence[float] = (),
    ) -> None:
        per_ms = rate_hz / 1000
        # The high-pass has rung down to a thousandth after one and a half periods of its edge.
        margin = math.ceil((50.0 if published else min(max(1500 / band_hz[0], 4.0), 60.0)) * per_ms)
        whole, self._late = divmod(delay_ms * per_ms, 1)
        first, last = math.floor(cover_ms[0] * per_ms), math.ceil(cover_ms[1] * per_ms)
        self.span = (int(whole) + first - margin, int(whole) + last + margin)
        self.cover = slice(margin, margin + last - first)
        """The input samples that the output covers."""
        self._length = fast_length(self.span[1] - self.span[0])
        self._factor = max(1, math.ceil(least_rate_hz / rate_hz))
        self._keep = slice(margin * self._factor, (margin + last - first) * self._factor)
        self.rate_hz = rate_hz * self._factor
        self.time_ms = np.arange(first * self._factor, last * self._factor) * 1000 / self.rate_hz
        cycles = np.fft.rfftfreq(self._length)
        gain = blackman_gain if published else butterworth_gain
        self._gain = gain(cycles * rate_hz, band_hz) * self._factor
        self._turn = 2j * np.pi / self._length
        self._coarse, self._fine = np.arange(0, cycles.size, 64)[:, None], np.arange(64)
        self._blank = None if blank_ms is None else [edge * per_ms - self.span[0] for edge in blank_ms]
        self._window = [(edge + delay_ms) * per_ms - self.span[0] for edge in window_ms]
        self._hum = (
            _hum_basis(self.span[1] - self.span[0], rate_hz, tuple(notches_hz)) if notches_hz else None
        )

    def between(self, from_ms: float, to_ms: float) -> slice:
        """The output samples in an interval."""
        start, stop = np.searchsorted(self.time_ms, (from_ms - 1e-9, to_ms - 1e-9))
        return slice(int(start), int(stop))

    def bridged(self, samples: Floats, fraction: float, neighbours: Sequence[float] = ()) -> Floats:
        """A copy with a straight line for each artefact, along the last axis.

        `neighbours` are in samples from the onset.
        """
        trace = np.array(samples, np.float64)
        if self._blank is None:
            return trace
        (first, last), end = self._blank, trace.shape[-1] - 1
        apart = [at for at in neighbours if at + last < self._window[0] or at + first > self._window[1]]
        for at in (0.0, *apart):
            start, stop = math.floor(first + at + fraction), math.ceil(last + at + fraction)
            if stop > 0 and start < end:
                # At an end of the epoch the line is level.
                low, high = max(start, 0), min(stop, end)
                left, right = (
                    trace[..., at, None] for at in (high if start < 0 else low, low if stop > end else high)
                )
                trace[..., low : high + 1] = left + (right - left) / (high - low) * np.arange(high - low + 1)
        return trace

    def __call__(self, samples: Floats, fraction: float) -> Floats:
        """`samples` covers `span` about a cut whose true onset is `fraction` of a sample later."""
        trace = self.bridged(samples, fraction)
        if self._hum is not None:
            trace -= (self._hum @ trace) @ self._hum
        spectrum = np.fft.rfft(_level_ends(trace), self._length) * self._gain
        if shift := fraction + self._late:
            # A phase ramp as the product of two short ones, as exponentials cost more than the FFT.
            turn = self._turn * shift
            spectrum *= (np.exp(turn * self._coarse) * np.exp(turn * self._fine)).ravel()[: spectrum.size]
        return np.fft.irfft(spectrum, self._length * self._factor)[self._keep]
