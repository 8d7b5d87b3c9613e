"""The largest wave that an average without a response could still hide."""

from functools import lru_cache

import numpy as np

from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.kinds.abr.waves import AbrAverage, surest, usual_range
from stillear.dsp.results import UpperBound
from stillear.dsp.signal.filters import band_pass


def wave_bound(average: AbrAverage, band_hz: Band) -> UpperBound | None:
    """Fits the surest wave at each latency and width, and gives the highest of their 95% limits.

    None if the noise is unknown, or the window leaves out much of where that wave may lie.
    """
    wave, search = surest(average.species)
    (start, stop), (first, last) = usual_range(average, wave), average.window_ms
    if (
        average.deviations is None
        or first > average.earliest_ms(wave) + 0.3
        or last < min(stop, search.stop_ms) - 0.3
    ):
        return None
    inside = (average.time_ms >= first) & (average.time_ms < last)
    time, limits = average.time_ms[inside], []
    for width in average.traits.widths_ms:
        peaks = np.arange(max(start, first), min(stop, last - width), width / 2)[:, None]
        shapes = np.interp(time - peaks, *_shape(width, band_hz))
        shapes -= shapes.mean(axis=1, keepdims=True)
        fits = shapes.T / np.sum(shapes**2, axis=1)
        sizes, sds = average.mean[inside] @ fits, (average.deviations[:, inside] @ fits).std(axis=0)
        limits += (np.maximum(sizes, 0) + 1.645 * sds).tolist()
    return UpperBound(f"wave{wave}_uv", max(limits), average.traits.smallest_uv) if limits else None


@lru_cache(maxsize=64)
def _shape(width_ms: float, band_hz: Band) -> tuple[Floats, Floats]:
    """A peak at time 0 and its trough, 1 µV apart after the filter."""
    widths = np.linspace(-32, 32, 513)
    shape = np.exp(-0.5 * widths**2) - 0.8 * np.exp(-0.5 * ((widths - 3.2) / 1.4) ** 2)
    filtered = band_pass(shape, 8000 / width_ms, band_hz)
    return widths * width_ms, filtered / np.ptp(filtered)
