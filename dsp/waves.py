"""Picks the waves of an ABR, and takes out the bias of picking the highest point in noise."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from stillear.dsp.arrays import Floats, Ints
from stillear.dsp.recording import estimate
from stillear.dsp.results import Metric

Species = Literal["human", "mouse"]
NUMERALS = {1: "I", 3: "III", 5: "V"}


class Search(NamedTuple):
    """Where a wave is looked for, in ms from the sound's arrival."""

    start_ms: float
    stop_ms: float
    trough_ms: float
    """Its trough comes within this time of its peak."""
    share: float = 1.0
    """The first peak wins that falls by this share of the largest fall."""
    trough_from_ms: float = 0.0


class Pick(NamedTuple):
    amplitude: Metric
    latency: Metric
    peak_ms: float
    trough_ms: float


def falls(traces: Floats, time_ms: Floats, search: Search) -> tuple[Floats, Floats, Floats]:
    """For each of traces × samples: the peak-to-trough amplitude, and the times of the peak and the trough.

    The trough is the lowest point in reach before the trace climbs above the peak again.
    """
    step = float(time_ms[1] - time_ms[0])
    first, last = np.clip(np.searchsorted(time_ms, search[:2]), 1, time_ms.size - 2)
    columns = np.arange(first, max(last, first + 1))
    tops = traces[:, columns]
    fall, lag = np.zeros_like(tops), np.zeros(tops.shape, int)
    below = np.ones(tops.shape, bool)
    for ahead in range(1, max(round(search.trough_ms / step), 1) + 1):
        drop = tops - traces[:, np.minimum(columns + ahead, time_ms.size - 1)]
        below &= drop >= 0
        deeper = below & (drop > fall)
        np.copyto(fall, drop, where=deeper)
        lag[deeper] = ahead
    peaked = (tops >= traces[:, columns - 1]) & (fall > 0)
    score = np.where(peaked | ~peaked.any(axis=1, keepdims=True), fall, 0)
    best = np.argmax(score >= search.share * score.max(axis=1, keepdims=True), axis=1)
    peak = columns[best]
    trough = np.minimum(peak + lag[np.arange(len(traces)), best], time_ms.size - 1)
    peak_at, top = _vertex(traces, peak)
    trough_at, bottom = _vertex(traces, trough)
    return top - bottom, time_ms[0] + step * peak_at, time_ms[0] + step * trough_at


def _vertex(traces: Floats, index: Ints) -> tuple[Floats, Floats]:
    """The position and height of each extremum between samples, from a parabola."""
    rows = np.arange(len(traces))
    left, middle, right = (traces[rows, np.clip(index + k, 0, traces.shape[1] - 1)] for k in (-1, 0, 1))
    turning = (middle - left) * (middle - right) > 0
    offset = np.divide(left - right, 2 * (left - 2 * middle + right), np.zeros(len(rows)), where=turning)
    return index + offset, middle - (left - right) * offset / 4


def pick(mean: Floats, deviations: Floats | None, time_ms: Floats, search: Search, present: bool) -> Pick:
    """One wave of an average, given draws of its noise (draws × samples), if there are any."""
    size, peak, trough = (float(each[0]) for each in falls(mean[None], time_ms, search))
    if deviations is None:
        return Pick(estimate(size, None), estimate(peak, None), peak, trough)
    sizes, peaks, _ = falls(mean + deviations, time_ms, search)
    by_chance = falls(deviations, time_ms, search)[0]
    detected = bool(present and size > np.quantile(by_chance, 0.95))
    amplitude = estimate(2 * size - float(sizes.mean()), float(sizes.std()), detected)
    latency = estimate(peak, float(peaks.std()), True) if detected else Metric(None, detected=False)
    return Pick(amplitude, latency, peak, trough)


def searches(species: Species, late_ms: float = 0.0) -> dict[int, Search]:
    """Where each wave may lie at any level. `late_ms` allows for a delay that is not known."""
    if species == "mouse":
        return {1: Search(0.9, 2.6, 0.7, 0.35), 3: Search(2.6, 4.2, 0.7), 5: Search(4.4, 6.5, 0.9)}
    return {
        1: Search(1.1, 2.5 + late_ms / 2, 1.0),
        3: Search(3.2, 4.8 + late_ms / 2, 1.0),
        5: Search(4.9, 9.0 + late_ms, 1.5),
    }


def pick_waves(
    mean: Floats, deviations: Floats | None, time_ms: Floats, where: Mapping[int, Search], present: bool
) -> dict[int, Pick]:
    return {
        wave: pick(mean, deviations, time_ms, search, present)
        for wave, search in where.items()
        if search.start_ms < search.stop_ms
    }


def wave_metrics(picks: Mapping[int, Pick]) -> dict[str, Metric]:
    metrics = {}
    for wave in NUMERALS:
        metrics[f"wave{wave}_uv"] = picks[wave].amplitude if wave in picks else Metric(None)
        metrics[f"wave{wave}_ms"] = picks[wave].latency if wave in picks else Metric(None)
    return metrics
