"""From an FFR's averages to its result, whether Stillear made them or another system did."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.core.metrics import decibels, estimate, listed
from stillear.dsp.kinds.efr.analysis import without_noise
from stillear.dsp.kinds.efr.rates import line_basis
from stillear.dsp.kinds.evoked.recording import CLAMP
from stillear.dsp.kinds.ffr.details import FfrDetails
from stillear.dsp.kinds.ffr.lag import (
    LONGEST_MS,
    NEURAL_MS,
    PICKUP_MS,
    Correlation,
    Lag,
    Lagged,
    best_lag,
    surely_larger,
)
from stillear.dsp.kinds.ffr.stimulus import Stimulus
from stillear.dsp.plots import Mark, Plot, Role, Trace
from stillear.dsp.results import Metric, RecordingResult, Waveform
from stillear.dsp.signal.filters import butterworth_gain, fast_length

_POINTS = 800
_ROLES: dict[str, Role] = {"sum": "signal", "average": "signal", "difference": "model"}


class Averages(NamedTuple):
    """Filtered, in µV."""

    traces: dict[str, Floats]
    """The "sum" and the "difference" of the polarities, each halved; or the "average" of one polarity."""
    p_values: dict[str, float]
    deviations: Floats
    """Draws of the noise in any one trace."""
    halves: Floats | None
    """Two independent replicates of the first trace."""


class Measures:
    """All that stays the same while a recording runs. Times count from the sound's arrival."""

    def __init__(
        self,
        time_ms: Floats,
        window_ms: tuple[float, float],
        band_hz: Band,
        stimulus: Stimulus | None,
        fundamental_hz: float | None,
        harmonics: int,
        delay_ms: float,
        highest_hz: float,
    ) -> None:
        self.time_ms, self._band_hz, self._stimulus = time_ms, band_hz, stimulus
        self.window = slice(*np.searchsorted(time_ms, window_ms).tolist())
        self._rate_hz = round(1000 * (time_ms.size - 1) / float(time_ms[-1] - time_ms[0]), 6)
        self._fundamental_hz = fundamental_hz or (stimulus.fundamental_hz if stimulus else None)
        wanted: Floats = (self._fundamental_hz or 0.0) * np.arange(1.0, harmonics + 1)
        gain = butterworth_gain(wanted, band_hz)
        cycles = wanted[0] * (window_ms[1] - window_ms[0]) / 1000
        self._numbers = np.flatnonzero((gain > 0.2) & (wanted < highest_hz) & (cycles >= 2))
        self._lines_hz, inside = wanted[self._numbers], time_ms[self.window]
        # With the next harmonic in the fit, the window need not hold whole cycles.
        beyond = (self._lines_hz[-1:] + wanted[0]).tolist()
        self.lines = line_basis(inside / 1000, np.ones(inside.size), self._lines_hz, beyond)
        """Window samples × pairs of reals: the harmonics' complex amplitudes, with the filter's gain."""
        self.gain = gain[self._numbers]
        templates = {"sum": stimulus.envelope, "difference": stimulus.waveform} if stimulus else {}
        self.lagged = {
            name: Lagged(each, time_ms, stimulus.duration_ms, delay_ms)
            for name, each in templates.items()
            if each and stimulus
        }
        """By the trace that follows it, each template."""

    def described(self, result: RecordingResult, averages: Averages, alpha: float) -> RecordingResult:
        """Adds the metrics and plots. A response that may be pickup of the stimulus is no longer present."""
        found, metrics, warnings = result.response == "present", dict[str, Metric](), list[str]()
        candidates, correlations, neural = {}, {}, False
        for name, trace in averages.traces.items():
            rows = np.vstack([trace, trace + averages.deviations])
            detected = found and averages.p_values.get(name, 1.0) < alpha
            fits = {
                key: each.correlate(rows) for key, each in self.lagged.items() if name in (key, "average")
            }
            own = {"rms_uv": _rms(rows[:, self.window], detected), **self._harmonics(rows, detected)}
            if fits:
                correlations[name] = max(fits.values(), key=lambda each: np.abs(each.fit[0]).max())
                lag = best_lag(correlations[name], detected)
                own |= {"correlation": lag.correlation, "lag_ms": lag.lag_ms}
                candidates[name] = lag.candidates_ms
            doubt = self._pickup(result.name, name, rows, fits) if detected else None
            if doubt:
                own = unexplained(own)
                own |= {"lag_ms": Metric(None)} if fits else {}
            warnings += filter(None, [doubt or (_lag_doubt(result.name, name, lag) if fits else None)])
            neural |= detected and not doubt
            metrics |= {f"{name}_{key}": each for key, each in own.items()}
        if self._fundamental_hz:
            metrics["fundamental_hz"] = Metric(self._fundamental_hz)
        if not self._lines_hz.size:
            warnings.append(self._no_harmonics(result.name))
        result = FfrDetails.changed(
            result,
            both_polarities="difference" in averages.traces,
            p_values=averages.p_values,
            lag_candidates_ms=candidates,
        )
        first, noise = next(iter(averages.traces.values())), np.mean(averages.deviations[:, self.window] ** 2)
        return msgspec.structs.replace(
            result,
            response="inconclusive" if found and not neural else result.response,
            snr_db=decibels(float(np.mean(first[self.window] ** 2) / noise) - 1) if noise else None,
            metrics=metrics,
            warnings=result.warnings + warnings,
            waveform=self._waveform(averages),
            plots=self._plots(result.name, averages, metrics, correlations),
        )

    def _harmonics(self, rows: Floats, detected: bool) -> dict[str, Metric]:
        lines = (rows[:, self.window] @ self.lines).view(np.complex128) / self.gain
        noise = lines[1:].var(axis=0)
        sizes = without_noise(lines, noise)
        # Noise alone passes 4.6 times its mean power in one case of a hundred.
        clear = detected & (np.abs(lines[0]) ** 2 > 4.6 * noise)
        return {
            _line_name(number): estimate(sizes[0, at], sizes[1:, at].std(), bool(clear[at]))
            for at, number in enumerate(self._numbers.tolist())
        }

    def _pickup(self, recording: str, name: str, rows: Floats, fits: dict[str, Correlation]) -> str | None:
        """Why this trace's response may not be the brain's, if it may not."""
        opening = f"In {recording}, the {name}"
        may_be = "electrical pickup of the stimulus, or the cochlear microphonic"
        if self._stimulus is None:
            doubt = f"{opening} may be {may_be}. Its lag can tell: name the sound with --stimulus."
            return None if name == "sum" else doubt
        if not fits:
            return f"{opening} holds something that is not in the sound. Check the stimulus and the band."
        late = max((each.size(NEURAL_MS, LONGEST_MS) for each in fits.values()), key=lambda sizes: sizes[0])
        early = max((each.size(-math.inf, PICKUP_MS) for each in fits.values()), key=lambda sizes: sizes[0])
        if surely_larger(early, late):
            return f"{opening} follows the sound with no delay, so it is mostly {may_be}, and not the brain."
        # Pickup has the sound's own waveform. It cancels in the sum, unless the polarities are unequal.
        if name == "sum" and (waveform := self.lagged.get("difference")):
            left_over = waveform.correlate(rows[:1]).size(-math.inf, PICKUP_MS)
            return (
                f"{opening} looks like {may_be} that did not cancel. {CLAMP}" if left_over > late[0] else None
            )
        if "difference" in fits and not surely_larger(late, early):
            return f"{opening} may be {may_be}, as its delay cannot be told from none. {CLAMP}"
        return None

    def _no_harmonics(self, name: str) -> str:
        if self._fundamental_hz:
            return f"The band or the window of {name} holds no harmonic of {self._fundamental_hz:g} Hz."
        if self._stimulus:
            return (
                f"The sound of {name} has no steady pitch, so it has no fundamental or harmonics to measure. "
                "For a steady part, set the window and the fundamental."
            )
        return (
            f"The sound of {name} is unknown, so there is no fundamental, correlation or lag. Name it with "
            "--stimulus, or give --fundamental."
        )

    def _waveform(self, averages: Averages) -> Waveform:
        first, difference = next(iter(averages.traces.values())), averages.traces.get("difference")
        a, b = (None, None) if averages.halves is None else map(listed, averages.halves)
        return Waveform(
            float(self.time_ms[0]),
            self._rate_hz,
            "µV",
            listed(first),
            a,
            b,
            None if difference is None else listed(difference),
        )

    def _plots(
        self, name: str, averages: Averages, metrics: dict[str, Metric], correlations: dict[str, Correlation]
    ) -> list[Plot]:
        plots = [self._spectra(name, averages, metrics)]
        for key, trace in averages.traces.items():
            plots.append(Plot(f"{name}: {key}", "ms", "µV", [Trace(key, *_outline(self.time_ms, trace))]))
        curves, marks = [], []
        for key, each in correlations.items():
            values = each.fit[0].real / each.norm[0]
            curves.append(Trace(key, listed(each.lag_ms[::4]), listed(values[::4]), _ROLES[key]))
            if lag := metrics[f"{key}_lag_ms"].value:
                marks.append(Mark(f"{lag:.1f}", lag, float(np.interp(lag, each.lag_ms, values))))
        return plots + [Plot(f"{name}: correlation with the sound", "Lag (ms)", "r", curves, marks)] * bool(
            curves
        )

    def _spectra(self, name: str, averages: Averages, metrics: dict[str, Metric]) -> Plot:
        count = self.window.stop - self.window.start
        length = fast_length(2 * count)
        frequency = np.fft.rfftfreq(length, 1 / self._rate_hz)
        shown = frequency <= min(1.1 * self._band_hz[1], max(self._lines_hz.max(initial=0) * 2, 1000))

        def sizes(rows: Floats) -> Floats:
            return np.abs(np.fft.rfft(rows[..., self.window] * (2 / count), length)[..., shown])

        spectra = {key: sizes(trace) for key, trace in averages.traces.items()}
        floor = np.sqrt(np.mean(sizes(averages.deviations[:32]) ** 2, axis=0))
        traces = [Trace(key, *_outline(frequency[shown], each), _ROLES[key]) for key, each in spectra.items()]
        marks = [
            Mark(f"{hz:.0f}", hz, max(heights))
            for number, hz in zip(self._numbers.tolist(), self._lines_hz.tolist(), strict=True)
            if (
                heights := [
                    float(np.interp(hz, frequency[shown], each))
                    for key, each in spectra.items()
                    if metrics[f"{key}_{_line_name(number)}"].detected
                ]
            )
        ]
        noise = Trace("noise floor", *_outline(frequency[shown], floor), "noise")
        return Plot(name, "Hz", "µV", [*traces, noise], marks)


def unexplained(metrics: dict[str, Metric]) -> dict[str, Metric]:
    """They are measured, but it cannot be told that a response made them."""
    return {
        key: msgspec.structs.replace(each, detected=None) if each.detected else each
        for key, each in metrics.items()
    }


def doubted(result: RecordingResult, warning: str) -> RecordingResult:
    metrics, warnings = unexplained(result.metrics), [*result.warnings, warning]
    return msgspec.structs.replace(result, response="inconclusive", metrics=metrics, warnings=warnings)


def timed(result: RecordingResult) -> bool:
    """Whether it has a lag, which no steady interference has."""
    return any(each.value for key, each in result.metrics.items() if key.endswith("lag_ms"))


def _line_name(index: int) -> str:
    return f"harmonic{index + 1}_uv" if index else "fundamental_uv"


def _rms(rows: Floats, detected: bool) -> Metric:
    """As measured, noise included. The interval reaches down to what the response alone may be."""
    powers = np.mean(rows**2, axis=1)
    value, clean, sd = math.sqrt(powers[0]), 2 * powers[0] - powers[1:].mean(), powers[1:].std()
    if not sd:
        return Metric(value, detected=detected)
    low, high = (math.sqrt(max(clean + each * sd, 0)) for each in (-1.96, 1.96))
    return Metric(value, float(sd / (2 * value)), low * detected, max(high, value), detected)


def _lag_doubt(recording: str, name: str, lag: Lag) -> str | None:
    if lag.lag_ms.value is not None or not lag.candidates_ms:
        return None
    opening = f"In {recording}, the lag of the {name} cannot be told"
    if len(lag.candidates_ms) == 1:
        best = lag.candidates_ms[0]
        return (
            f"{opening}: it fits best at {best:.1f} ms, which is not from {NEURAL_MS} to {LONGEST_MS:g} ms."
        )
    some = ", ".join(f"{each:.1f}" for each in sorted(lag.candidates_ms[:4]))
    return (
        f"{opening}: {some} ms{' and others' * (len(lag.candidates_ms) > 4)} fit about equally well. A sound "
        "that repeats itself fits once in every cycle; one with a moving pitch does not."
    )


def _outline(x: Floats, y: Floats) -> tuple[list[float], list[float]]:
    """Few enough points to draw, with every peak and trough's height kept."""
    if (size := math.ceil(2 * y.size / _POINTS)) > 2:
        parts = y[: y.size // size * size].reshape(-1, size)
        starts = size * np.arange(len(parts))
        kept = np.unique([starts + parts.argmin(axis=1), starts + parts.argmax(axis=1)])
        x, y = x[kept], y[kept]
    return listed(x), listed(y)
