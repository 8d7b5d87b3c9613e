"""What reverses with the sound: the cochlear microphonic, and the earphone's electrical artefact."""

import math

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.metrics import listed
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.signal.filters import fast_length

TITLE = "polarity difference (microphonic and artefact)"
_FRACTIONS = 8
"""Epochs are summed by where their onset falls between two samples, and aligned only when they are shown."""
_MARGIN = 16


def difference_plot(name: str, time_ms: Floats, difference: Floats, halves: Floats | None = None) -> Plot:
    time = listed(time_ms)
    traces = [Trace("(condensation − rarefaction) ÷ 2", time, listed(difference))]
    if halves is not None:
        traces.insert(0, Trace("its noise", time, listed((halves[0] - halves[1]) / 2), "noise"))
    return Plot(f"{name}: {TITLE}", "ms", "µV", traces)


class PolarityDifference:
    """Of the raw epochs. The response's blanking would erase a microphonic, and its band would weaken it."""

    def __init__(self, rate_hz: float, span: tuple[int, int], zero_ms: float, shown_ms: tuple[float, float]):
        """`span` is an epoch's, and `zero_ms` the time from its onset to time 0."""
        self._per_ms = rate_hz / 1000
        first = max(math.floor((shown_ms[0] + zero_ms) * self._per_ms) - _MARGIN, span[0])
        last = min(math.ceil((shown_ms[1] + zero_ms) * self._per_ms) + _MARGIN, span[1])
        self._cut, self._shown_ms = slice(first - span[0], last - span[0]), shown_ms
        self._start_ms = first / self._per_ms - zero_ms
        self._sums: Floats | None = None
        """Polarity × half × fraction × sample."""
        self._weights, self._counts = np.zeros((2, 2)), [0, 0]

    def add(self, samples: Floats, fraction: float, polarity: int, weight: float) -> None:
        part, side = samples[self._cut], int(polarity < 0)
        if self._sums is None:
            self._sums = np.zeros((2, 2, _FRACTIONS + 1, len(part)))
        half = self._counts[side] % 2
        self._counts[side] += 1
        self._sums[side, half, round(fraction * _FRACTIONS)] += weight * (part - part[0])
        self._weights[side, half] += weight

    def plot(self, name: str) -> Plot | None:
        """None until each polarity has two epochs."""
        if self._sums is None or min(self._counts) < 2:
            return None
        means = self._sums / self._weights[:, :, None, None]
        parts, count = (means[0] - means[1]) / 2, means.shape[-1]
        parts = parts - parts[..., -1:] * np.linspace(0, 1, count)
        length = fast_length(count + _MARGIN)
        shifts = np.outer(np.arange(_FRACTIONS + 1) / _FRACTIONS, np.fft.rfftfreq(length))
        spectra = np.sum(np.fft.rfft(parts, length) * np.exp(2j * np.pi * shifts), axis=1)
        fine = 2 if count < 300 else 1
        halves = fine * np.fft.irfft(spectra, fine * length)[:, : fine * count]
        time = self._start_ms + np.arange(fine * count) / (fine * self._per_ms)
        shown = slice(*np.searchsorted(time, self._shown_ms))
        halves = halves[:, shown] - halves[:, shown].mean(axis=1, keepdims=True)
        return difference_plot(name, time[shown], halves.mean(axis=0), halves)
