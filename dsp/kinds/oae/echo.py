"""What follows a click or a tone burst in the ear canal: its window, spectrum, bands and latency."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Band, Complexes, Floats
from stillear.dsp.core.metrics import estimate, listed
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.kinds.oae.details import HalfOctave, TeoaeDetails
from stillear.dsp.kinds.oae.lines import Lines, db_spl
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import Metric, RecordingResult, Waveform
from stillear.dsp.signal.filters import band_pass, butterworth_gain, fast_length

REACH = 1.15
"""The window is nothing this many half-lengths from its middle."""
BANDS_HZ = (350, 500, 700, 1000, 1400, 2000, 2800, 4000, 5600, 8000, 11200)
LATEST_MS = 25.0
_SMOOTHING_HZ = 200.0
_MILLIPASCALS = 1000 * REFERENCE_PA


def recursive_exponential(time_ms: Floats, window_ms: tuple[float, float], order: int = 10) -> Floats:
    """The window of Shera & Zweig (1993). It is 1/e at both ends of `window_ms`, and has no edge to ring."""
    scale = 1.0
    for _ in range(order - 1):
        scale = math.log1p(scale)
    exponent = scale * ((2 * time_ms - sum(window_ms)) / (window_ms[1] - window_ms[0])) ** 2
    for _ in range(order - 1):
        exponent = np.expm1(np.minimum(exponent, 50))
    return np.asarray(np.exp(-exponent))


def reach_ms(window_ms: tuple[float, float]) -> tuple[float, float]:
    middle, half = sum(window_ms) / 2, (window_ms[1] - window_ms[0]) / 2
    return middle - REACH * half, middle + REACH * half


def octave(frequency_hz: float, octaves: float = 1.0) -> Band:
    return frequency_hz / 2 ** (octaves / 2), frequency_hz * 2 ** (octaves / 2)


def latencies_ms(traces: Floats, time_ms: Floats, band_hz: Band) -> Floats:
    """The peak of each trace's smoothed Hilbert envelope in a band, up to 25 ms (Silva & Epstein 2010)."""
    length = fast_length(2 * len(time_ms))
    frequency = np.fft.rfftfreq(length, (time_ms[1] - time_ms[0]) / 1000)
    envelope = np.abs(np.fft.ifft(np.fft.rfft(traces, length) * butterworth_gain(frequency, band_hz), length))
    smooth = np.fft.irfft(np.fft.rfft(envelope) / (1 + (frequency / _SMOOTHING_HZ) ** 4), length)
    searched = max(int(np.searchsorted(time_ms, LATEST_MS)), len(time_ms) // 2)
    return np.asarray(time_ms[smooth[..., :searched].argmax(axis=-1)])


class EchoAverage(NamedTuple):
    """Filtered but not windowed, in units of 20 µPa, at `Echo.time_ms`."""

    mean: Floats
    halves: Floats | None = None
    lines: Lines | None = None
    deviations: Floats | None = None
    """Draws of the noise in the mean."""


class Echo:
    """`time_ms` starts after the stimulus, which is cut off before any filter can spread it."""

    def __init__(
        self, time_ms: Floats, rate_hz: float, band_hz: Band, window_ms: tuple[float, float]
    ) -> None:
        self.time_ms, self._rate_hz, self._band_hz = time_ms, rate_hz, band_hz
        self.window = recursive_exponential(time_ms, window_ms)
        self._inside = slice(*np.searchsorted(time_ms, reach_ms(window_ms)))
        count, power = len(time_ms[self._inside]), self.window[self._inside] ** 2
        frequency = np.fft.rfftfreq(count, 1 / rate_hz)
        self._bins = slice(*np.searchsorted(frequency, (band_hz[0] / 2, band_hz[1] * 2)))
        self.frequency_hz = frequency[self._bins]
        self._scale = math.sqrt(2 / (count * power.sum()))
        self.redundancy = float(count * (power @ power) / power.sum() ** 2)

    def filtered(self, pressure_pa: Floats) -> Floats:
        return band_pass(pressure_pa / REFERENCE_PA, self._rate_hz, self._band_hz)

    def spectrum(self, traces: Floats) -> Complexes:
        """Components whose powers add up to the mean square in the window."""
        windowed = (traces * self.window)[..., self._inside]
        return np.asarray(np.fft.rfft(windowed)[..., self._bins] * self._scale)

    def describe(self, result: RecordingResult, average: EchoAverage, stimulus_pa: Floats) -> RecordingResult:
        """Adds the metrics, bands, waveform and plots to a result that has its verdict."""
        mean, halves, lines, _ = average
        powers = np.abs(self.spectrum(mean)) ** 2
        present, peak = result.response == "present", float(np.abs(stimulus_pa).max()) / REFERENCE_PA
        latency = self._latency(average, result.frequency_hz) if present or not lines else Metric(None)
        result = TeoaeDetails.changed(
            result,
            peak_hz=self._peak_hz(mean),
            re_stimulus_db=db_spl(powers.sum()) - db_spl(peak**2) if peak else None,
            measured_level_db=pe_spl(stimulus_pa),
            bands=self._bands(average, powers, result),
        )
        shown = [
            listed(trace * self.window * _MILLIPASCALS)
            for trace in (mean, *(() if halves is None else halves))
        ]
        return msgspec.structs.replace(
            result,
            snr_db=lines.snr_db if lines else None,
            metrics={
                "teoae_db_spl": lines.level(present) if lines else Metric(db_spl(powers.sum())),
                "noise_db_spl": Metric(db_spl(lines.noise) if lines else None),
                "correlation": Metric(None if halves is None else _correlation(self.spectrum(halves))),
                "latency_ms": latency,
            },
            waveform=Waveform(float(self.time_ms[0]), self._rate_hz, "mPa", *shown),
            plots=[
                self._time_plot(result.name, shown, latency),
                self._spectrum_plot(result.name, powers, lines),
            ],
        )

    def _peak_hz(self, mean: Floats) -> float:
        inside = mean[self.window >= 1 / math.e]
        spectrum = np.abs(np.fft.rfft(inside * np.hanning(len(inside)), 16 * len(inside)))
        return float(spectrum.argmax() * self._rate_hz / (16 * len(inside)))

    def _latency(self, average: EchoAverage, frequency_hz: float | None) -> Metric:
        # The canal rings on after a click, so a click's envelope is searched only in the window.
        band, gate = (octave(frequency_hz), 1.0) if frequency_hz else (self._band_hz, self.window)
        value = float(latencies_ms(average.mean * gate, self.time_ms, band))
        if average.deviations is None:
            return Metric(value, detected=True if average.lines else None)
        draws = latencies_ms((average.mean + average.deviations[:32]) * gate, self.time_ms, band)
        return estimate(value, max(float(draws.std()), 500 / self._rate_hz), True)

    def _bands(self, average: EchoAverage, powers: Floats, result: RecordingResult) -> list[HalfOctave]:
        """Half octaves. They are tested only once the whole has been detected, and share its alpha."""
        centres = [hz for hz in BANDS_HZ if self._band_hz[0] * 0.98 <= hz <= self._band_hz[1] * 1.02]
        details = TeoaeDetails.of(result)
        alpha = (details.alpha or 0.0) / max(len(centres), 1) if result.response == "present" else 0.0
        halves = None if average.halves is None else self.spectrum(average.halves)
        rows = []
        for centre in centres:
            inside = slice(*np.searchsorted(self.frequency_hz, octave(centre, 0.5)))
            if inside.start == inside.stop:
                continue
            row = HalfOctave(centre, db_spl(powers[inside].sum()))
            if average.lines and halves is not None:
                lines = average.lines._replace(
                    powers=powers[inside], variances=average.lines.variances[inside]
                )
                found = lines.p_value(details.distortion_db_spl) < alpha
                latency = (
                    latencies_ms(average.mean * self.window, self.time_ms, octave(centre)) if found else None
                )
                row = msgspec.structs.replace(
                    row,
                    noise_db_spl=db_spl(lines.noise),
                    snr_db=lines.snr_db,
                    correlation=_correlation(halves[:, inside]),
                    detected=found,
                    latency_ms=None if latency is None else float(latency),
                )
            rows.append(row)
        return rows

    def _time_plot(self, name: str, shown: list[list[float]], latency: Metric) -> Plot:
        every = slice(self._inside.start, self._inside.stop, math.ceil(len(self.time_ms[self._inside]) / 450))
        time = listed(self.time_ms[every])
        traces = [Trace("average", time, shown[0][every])]
        if len(shown) > 1:
            traces[:0] = (
                Trace("A", time, shown[1][every], "replicate-a"),
                Trace("B", time, shown[2][every], "replicate-b"),
            )
        seen = latency.value is not None and time[0] <= latency.value <= time[-1]
        return Plot(name, "ms", "mPa", traces, [Mark("latency", latency.value or 0.0, 0.0)] * seen)

    def _spectrum_plot(self, name: str, powers: Floats, lines: Lines | None) -> Plot:
        inside = slice(*np.searchsorted(self.frequency_hz, self._band_hz))
        frequency = listed(self.frequency_hz[inside])
        traces = [Trace("emission", frequency, [round(db_spl(each), 2) for each in powers[inside]])]
        if lines:
            floor = [round(db_spl(each), 2) for each in lines.variances[inside]]
            traces.append(Trace("noise floor", frequency, floor, "noise"))
        return Plot(f"{name}, spectrum", "Hz", "dB SPL", traces, log_x=True)


def pe_spl(stimulus_pa: Floats) -> float:
    """The level of a sine with the same peak-to-peak pressure."""
    return db_spl((float(np.ptp(stimulus_pa)) / REFERENCE_PA) ** 2 / 8)


def _correlation(halves: Complexes) -> float | None:
    sizes = float(np.prod(np.linalg.norm(halves, axis=1)))
    return float(np.vdot(halves[0], halves[1]).real) / sizes if sizes else None
