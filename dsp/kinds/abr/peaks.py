"""Picks one wave of an average, and takes out the bias of picking the highest point in noise."""

import math
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Bools, Floats, Ints
from stillear.dsp.core.metrics import estimate, latency
from stillear.dsp.core.species import Search as Search
from stillear.dsp.results import Metric
from stillear.dsp.signal.filters import fast_length

_CUTOFFS_HZ = np.append(np.inf, 6000 / 1.3 ** np.arange(14))
_KEPT = 0.7
"""Of what smoothing removes from a narrow wave, the share that is put back. Set by simulation."""


class Pick(NamedTuple):
    amplitude: Metric
    latency: Metric
    peak_ms: float
    trough_ms: float


def falls(
    traces: Floats, time_ms: Floats, search: Search, noise: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """For each of traces × samples: the peak-to-trough amplitude, and the times of the peak and the trough.

    A fall ends where the trace climbs above its peak, or turns back by more than a ripple or the `noise` rms.
    """
    step, end = float(time_ms[1] - time_ms[0]), time_ms.size - 1
    first, last = np.clip(np.searchsorted(time_ms, search[:2]), 1, end - 1)
    last = max(last, first + 1)
    tops = traces[:, first:last]
    peaked = (tops >= traces[:, first - 1 : last - 1]) & (tops > traces[:, first + 1 : last + 1])
    level = np.flatnonzero(~peaked.any(axis=1))
    peaked[level, tops[level].argmax(axis=1)] = True
    rows, columns = np.nonzero(peaked)
    reach = max(round(search.reach_ms / step), 1)
    ahead = np.minimum(first + columns[:, None] + np.arange(reach + 1), end)
    drop = tops[rows, columns][:, None] - traces[rows[:, None], ahead]
    deepest = np.maximum.accumulate(drop, axis=1)
    over = (drop < 0) | (deepest - drop > np.maximum(0.2 * deepest, 2.5 * noise))
    ends, each = np.where(over.any(axis=1), over.argmax(axis=1), reach), np.arange(rows.size)
    fall = deepest[each, ends]
    # The first 1.5 ms count twice, or a tall wave III could claim the trough of wave V.
    scores, which = np.full(tops.shape, -1.0), np.zeros(tops.shape, int)
    scores[rows, columns] = (fall + deepest[each, np.minimum(ends, round(1.5 / step))]) / 2
    which[rows, columns] = each
    best = scores.max(axis=1, keepdims=True)
    enough = np.minimum(best, np.maximum(search.share * best, 4 * noise))
    chosen = which[np.arange(len(traces)), np.argmax(scores >= enough, axis=1)]
    peak_at, top = _vertex(traces, first + columns[chosen])
    trough_at, bottom = _vertex(
        traces, ahead[chosen, np.argmax(deepest[chosen] >= fall[chosen, None], axis=1)]
    )
    return top - bottom, time_ms[0] + step * peak_at, time_ms[0] + step * trough_at


def _vertex(traces: Floats, index: Ints) -> tuple[Floats, Floats]:
    """The position and height of each extremum between samples, from a parabola."""
    rows = np.arange(len(traces))
    left, middle, right = (traces[rows, np.clip(index + k, 0, traces.shape[1] - 1)] for k in (-1, 0, 1))
    turning = (middle - left) * (middle - right) > 0
    offset = np.divide(left - right, 2 * (left - 2 * middle + right), np.zeros(len(rows)), where=turning)
    return offset + index.astype(float), middle - (left - right) * offset / 4


def pick(mean: Floats, deviations: Floats | None, time_ms: Floats, search: Search, present: bool) -> Pick:
    """One wave of an average, given draws of its noise (draws × samples), if there are any.

    The bias is what the same picking adds when the draws are put on an estimate of the true waveform. That
    estimate is a smoothed average: the average itself is spikier than the truth, and hides half the bias.
    """
    if deviations is None:
        size, peak, trough = (float(each[0]) for each in falls(mean[None], time_ms, search))
        return Pick(estimate(size, None), estimate(peak, None), peak, trough)
    near = (time_ms > search.start_ms - 2) & (time_ms < search.stop_ms + search.reach_ms + 2)
    mean, deviations, time_ms = mean[near], deviations[:, near], time_ms[near]
    inside = (time_ms > search.start_ms - 0.3) & (time_ms < search.stop_ms + search.reach_ms)
    noise = float(deviations[:, inside].std())
    if search.share < 1:
        found = float(falls(mean[None], time_ms, search, noise)[1][0])
        start, stop = max(search.start_ms, found - 0.3), min(search.stop_ms, found + 0.3)
        search = search._replace(start_ms=start, stop_ms=stop, share=1.0)
    smooth, quiet = _smoothed(mean, deviations[:128], time_ms, inside, search.wide_below_hz)
    less = float(quiet[:, inside].std())

    size = float(falls(mean[None], time_ms, search, noise)[0][0])
    smooth_size, peak, trough = (float(each[0]) for each in falls(smooth[None], time_ms, search, less))
    # Each draw with both signs, so that their chance mean is not taken for bias.
    half = deviations[: max(len(deviations) // 2, 1)]
    sizes = falls(smooth + np.concatenate([half, -half]), time_ms, search, noise)[0]
    bias, spread = float(sizes.mean()) - smooth_size, float(sizes.std())
    by_chance = falls(
        quiet, time_ms, search._replace(reach_ms=min(search.reach_ms, trough - peak + 0.5)), less
    )[0]
    # The smoothed peak can lie in a notch of the average, or on a slope that peaks only outside the search.
    top = summit(mean, time_ms, peak)
    peaked = search.start_ms - 0.3 < top < min(search.stop_ms + 0.3, trough)
    detected = bool(present and peaked and size > bias and smooth_size > np.quantile(by_chance, 0.95))
    # The correction is itself uncertain, by about two thirds of its size in simulation.
    amplitude = estimate(size - bias, math.hypot(spread, 0.65 * bias), detected)
    if not detected:
        return Pick(amplitude, Metric(None, detected=False), peak, trough)
    peaks = falls(smooth + quiet, time_ms, search, less)[1]
    wander = float(np.sqrt(np.mean((peaks - top) ** 2)))
    return Pick(amplitude, estimate(top, wander, True), top, trough)


def summit(trace: Floats, time_ms: Floats, at_ms: float) -> float:
    """The time of the peak that lies uphill of a point."""
    index = int(np.abs(time_ms - at_ms).argmin())
    while 0 < index < trace.size - 1 and (step := int(trace[index - 1 : index + 2].argmax()) - 1):
        if trace[index + step] == trace[index]:
            break
        index += step
    return float(time_ms[0] + (time_ms[1] - time_ms[0]) * _vertex(trace[None], np.array([index]))[0][0])


def _smoothed(
    mean: Floats, deviations: Floats, time_ms: Floats, inside: Bools, wide_below_hz: float
) -> tuple[Floats, Floats]:
    """The average and its noise through the low-pass with the least expected error (Stein 1981)."""
    count, length = mean.size, fast_length(mean.size + 16)
    frequency = np.fft.rfftfreq(length, (time_ms[1] - time_ms[0]) / 1000)
    gains = 1 / (1 + (frequency / _CUTOFFS_HZ[:, None]) ** 6)
    traces = np.vstack([mean, deviations])
    lines = traces[:, :1] + (traces[:, -1:] - traces[:, :1]) * np.linspace(0, 1, count)
    spectra = np.fft.rfft(traces - lines, length)
    removed = np.fft.irfft(spectra[0] * (1 - gains), length)[:, :count][:, inside]
    shared = np.mean((spectra[1:] * np.fft.rfft(deviations * inside, length).conj()).real, axis=0)
    best = np.argmin(np.sum(removed**2, axis=1) + 4 / length * gains @ shared)
    kept = _KEPT * min(_CUTOFFS_HZ[best] / wide_below_hz, 1) ** 4
    traces = lines + np.fft.irfft(spectra * (kept + (1 - kept) * gains[best]), length)[:, :count]
    return traces[0], traces[1:]


def placed(
    mean: Floats,
    deviations: Floats | None,
    time_ms: Floats,
    peak_ms: float,
    trough_ms: float | None,
    reach_ms: float,
) -> Pick:
    """The wave whose peak an operator has placed. Without `trough_ms` it falls to the next trough."""
    nearby = Search(peak_ms - 0.25, peak_ms + 0.25, reach_ms)
    noise = 0.0 if deviations is None else float(deviations.std())
    if trough_ms is None:
        # The pick may lie on a rising slope, so the trace can climb before it falls.
        ahead = (time_ms > peak_ms) & (time_ms <= peak_ms + reach_ms)
        drop = np.interp(peak_ms, time_ms, mean) - mean[ahead]
        deepest = np.maximum.accumulate(drop)
        ripple = np.maximum(0.2 * deepest, 2.5 * noise)
        over = np.flatnonzero((deepest > ripple) & (deepest - drop > ripple))
        trough_ms = float(time_ms[ahead][drop[: over[0] if over.size else None].argmax()])

    def size(trace: Floats) -> float:
        return float(np.interp(peak_ms, time_ms, trace) - np.interp(trough_ms, time_ms, trace))

    if deviations is None:
        return Pick(estimate(size(mean), None, True), estimate(peak_ms, None, True), peak_ms, trough_ms)
    spread = float(np.std([size(each) for each in deviations]))
    wander = float(falls(mean + deviations, time_ms, nearby, noise)[1].std())
    at = latency(peak_ms, wander, float(time_ms[1] - time_ms[0]), True)
    return Pick(estimate(size(mean), spread, True), at, peak_ms, trough_ms)
