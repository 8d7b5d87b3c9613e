"""Gives each sample of a stream its time, from LSL stamps that scatter, and finds where they jump."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats, Ints

_MOST_POINTS = 200_000
_OWN_SLOPE_S = 60
"""A stretch of this length shows its own rate. Shorter ones take that of the whole stream."""


class Stretch(NamedTuple):
    """Samples whose stamps lie on one line."""

    start: int
    stop: int
    origin_s: float
    """The time that this line gives sample 0."""


class Clock:
    """Stamps that jump ahead show lost samples. After a jump back, no other stream's stamps fit them."""

    def __init__(self, stamps: Floats, rate_hz: float) -> None:
        self._stamps = stamps
        self.jumps = _jumps(stamps - np.arange(len(stamps)) / rate_hz, rate_hz)
        """By the first sample after each, its size in seconds."""
        while True:
            wander = self._fit(stamps, rate_hz)
            # Stamps that wander widely about their lines also make small steps, which show nothing.
            clear = {sample: size for sample, size in self.jumps.items() if abs(size) > wander}
            if len(clear) == len(self.jumps):
                break
            self.jumps = clear
        self.trusted = self.stretches[:1]
        for stretch in self.stretches[1:]:
            lags = np.array([stretch.origin_s - each.origin_s for each in self.trusted])
            if lags[-1] > 0:
                self.trusted.append(stretch)
            elif np.abs(lags).min() < max(self.period_s, 0.001):
                # Back on an earlier line: the stamps in between were the wrong ones.
                self.trusted[np.abs(lags).argmin() + 1 :] = [stretch]

    def _fit(self, stamps: Floats, rate_hz: float) -> float:
        """Fits parallel lines between the jumps, and returns how far the stamps stray from them."""
        spans = list(pairwise([0, *self.jumps, len(stamps)]))
        points = [np.arange(start, stop, 1 + len(stamps) // _MOST_POINTS) for start, stop in spans]
        across = np.concatenate([each - each.mean() for each in points])
        up = np.concatenate([stamps[each] - stamps[each].mean() for each in points])
        self.period_s = float(across @ up / (across @ across)) if across @ up > 0 else 1 / rate_hz
        self.stretches = [
            Stretch(*span, float(np.mean(stamps[each] - self.period_s * each)))
            for span, each in zip(spans, points, strict=True)
        ]
        return float(np.quantile(np.abs(up - self.period_s * across), 0.9))

    def samples_at(self, times: Floats) -> Ints:
        """The sample at each time, or -1 where there is none to be trusted."""
        starts, stops, _ = np.array(self.trusted).T
        periods, origins = np.array([self._line(each) for each in self.trusted]).T
        which = np.maximum((origins + (starts - 0.5) * periods).searchsorted(times, "right") - 1, 0)
        samples = np.rint((times - origins[which]) / periods[which])
        return np.where((samples >= starts[which]) & (samples < stops[which]), samples, -1).astype(np.int64)

    def _line(self, stretch: Stretch) -> tuple[float, float]:
        """Its period and origin, in seconds."""
        if (stretch.stop - stretch.start) * self.period_s > _OWN_SLOPE_S:
            points = np.arange(stretch.start, stretch.stop, 1 + len(self._stamps) // _MOST_POINTS)
            if len(points) > 100 and (line := np.polyfit(points, self._stamps[points], 1))[0] > 0:
                return line[0], line[1]
        return self.period_s, stretch.origin_s


def _jumps(lag: Floats, rate_hz: float) -> dict[int, float]:
    """Where the stamps' lag behind the count of samples changes for good, and by how much."""
    # Exact stamps show jumps that lie close together. Among scattered ones, a jump has to last for seconds.
    size, reach = max(round(0.02 * rate_hz), 3), 1
    medians = _medians(lag, size)
    if len(medians) > 2 and np.quantile(np.abs(np.diff(medians, 2)), 0.9) > 0.5 / rate_hz:
        size, reach = max(round(0.5 * rate_hz), 3), 3
        medians = _medians(lag, size)
    if len(medians) < 2 * reach + 2:
        return {}
    drift = float(np.median(np.diff(medians)))
    levels = np.median(np.lib.stride_tricks.sliding_window_view(medians, reach), axis=1)
    steps = np.abs(levels[reach:] - levels[:-reach] - reach * drift)
    least = max(0.7 / rate_hz, 8 * float(np.quantile(steps, 0.4)))
    over, found = np.flatnonzero(steps > least), {}
    for run in np.split(over, np.flatnonzero(np.diff(over) > reach) + 1) if len(over) else ():
        first, last = run[0] * size, (run[-1] + 2 * reach) * size
        near = lag[first:last] - drift / size * np.arange(last - first)
        before, after = np.median(near[: size * reach]), np.median(near[-size * reach :])
        if abs(after - before) > least:
            misfit = np.cumsum(np.abs(near - before) - np.abs(near - after))
            found[int(first + misfit[:-1].argmin() + 1)] = float(after - before)
    return dict(sorted(found.items()))


def _medians(values: Floats, size: int) -> Floats:
    return np.asarray(np.median(values[: len(values) // size * size].reshape(-1, size), axis=1))
