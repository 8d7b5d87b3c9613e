"""The correlation of an average with its stimulus at each lag, and what it says of the delay."""

import math
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.core.metrics import estimate
from stillear.dsp.kinds.ffr.stimulus import Template
from stillear.dsp.results import Metric
from stillear.dsp.signal.filters import fast_length

LONGEST_MS = 20.0
NEURAL_MS = 2.5
"""Nothing from the brainstem comes sooner."""
PICKUP_MS = 1.0
"""Electrical pickup and the cochlear microphonic come no later."""
_FINE = 8
_SURE_SDS = 3.0
_RIVAL = {True: 0.9, False: 0.98}
"""A peak this near the best one's height is as good a guess, by whether it has the same sign.

No ear follows a sound exactly, so a smaller lead proves nothing however low the noise is.
"""


class Correlation(NamedTuple):
    """Row 0 is the average's, and the others are those of its bootstrap draws."""

    lag_ms: Floats
    fit: Complexes
    """Rows × lags, in µV. The real part is the plain correlation, and the size is free of the phase."""
    norm: Floats
    """For each row, the fit of a perfect follower."""

    def size(self, from_ms: float, to_ms: float) -> Floats:
        """Of each row, at the lag in this range that suits the average best."""
        sizes = np.abs(self.fit[:, (self.lag_ms >= from_ms) & (self.lag_ms <= to_ms)])
        return np.asarray(sizes[:, np.argmax(sizes[0])])


class Lag(NamedTuple):
    correlation: Metric
    lag_ms: Metric
    candidates_ms: list[float]
    """The peaks that may be the lag, the best first. Empty if the average does not follow the sound."""


class Lagged:
    """A template at each lag from the electrical onset, which is `delay_ms` before the sound's arrival."""

    def __init__(self, template: Template, time_ms: Floats, duration_ms: float, delay_ms: float) -> None:
        # It is slow to load, so that must happen before the sound starts.
        from scipy.interpolate import CubicSpline

        self._spline = CubicSpline
        step = float(time_ms[1] - time_ms[0])
        first, last = math.floor((-delay_ms - 1.5) / step), math.ceil(LONGEST_MS / step)
        self.lag_ms = step * np.arange(first, last + 1)
        self._span = slice(*np.searchsorted(time_ms, (self.lag_ms[0], duration_ms + LONGEST_MS)).tolist())
        longer = template.at(time_ms[0] + step * np.arange(-last, time_ms.size - first))
        # Samples × lags.
        self.shifted: Complexes = np.lib.stride_tricks.sliding_window_view(longer, last - first + 1)[:, ::-1]
        self._norm = float(np.linalg.norm(self.shifted[self._span, ::16].real, axis=0).max())
        met = longer[self._span.start : self._span.stop + last - first]
        self._spectrum = np.fft.fft(met, fast_length(met.size))

    def correlate(self, rows: Floats) -> Correlation:
        rows = rows[:, self._span]
        length = self._spectrum.size
        # The template is analytic, so it has no negative frequencies.
        products = np.fft.rfft(rows, length).conj() * self._spectrum[: length // 2 + 1]
        fit = np.fft.ifft(products, length)[:, : self.lag_ms.size][:, ::-1]
        lags = np.linspace(self.lag_ms[0], self.lag_ms[-1], _FINE * (self.lag_ms.size - 1) + 1)
        fine = self._spline(self.lag_ms, fit / self._norm, axis=1)(lags)
        return Correlation(lags, fine, np.maximum(np.linalg.norm(rows, axis=1), 1e-30))


def surely_larger(first: Floats, second: Floats, sds: float = _SURE_SDS) -> bool:
    """Each holds the average's value, and then its draws'."""
    lead = first - second
    return bool(lead[0] > sds * lead[1:].std())


def best_lag(found: Correlation, detected: bool) -> Lag:
    """Either sign counts, as that depends on the electrodes. The lag is given only where one peak leads."""
    signed = found.fit.real
    best = int(np.argmax(np.abs(signed[0])))
    heights = signed * np.sign(signed[0])
    follows = detected and surely_larger(heights[:, best], 0 * heights[:, best], 3.5)
    sizes = heights[:, best] / found.norm
    correlation = estimate(sizes[0], sizes[1:].std(), follows)
    if correlation.high is not None:
        correlation = Metric(
            correlation.value, correlation.sd, correlation.low, min(correlation.high, 1), follows
        )
    if not follows:
        return Lag(correlation, Metric(None, detected=False), [])
    edged = np.pad(heights[0], 1)
    peaks = np.flatnonzero((edged[1:-1] > edged[:-2]) & (edged[1:-1] >= edged[2:]))
    rivals = [
        at
        for at in peaks[np.argsort(-heights[0, peaks])].tolist()[1:]
        if heights[0, at] > _RIVAL[bool(signed[0, at] * signed[0, best] > 0)] * heights[0, best]
        or not surely_larger(heights[:, best], heights[:, at], 2.5)
    ]
    candidates = [round(float(found.lag_ms[at]), 2) for at in (best, *rivals)]
    if rivals or not NEURAL_MS <= found.lag_ms[best] < found.lag_ms[-1]:
        return Lag(correlation, Metric(None), candidates)
    lobes = np.cumsum(np.diff(np.sign(signed[0]), prepend=0) != 0)
    draws = found.lag_ms[np.argmax(heights[1:] * (lobes == lobes[best]), axis=1)]
    sd = math.hypot(draws.std(), (found.lag_ms[1] - found.lag_ms[0]) / 2)
    return Lag(correlation, estimate(found.lag_ms[best], sd, True), candidates)
