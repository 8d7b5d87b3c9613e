"""Which part of each level's response counts, and its reduction to one number (Silva & Epstein 2010).

Waveforms are ... × levels × samples, with levels ascending. Leading axes hold bootstrap draws.
"""

import math
from typing import Literal, get_args

import numpy as np

from stillear.dsp.core.arrays import Bools, Floats, Ints
from stillear.dsp.signal.filters import fast_length

Segmentation = Literal[
    "fullsync", "abrsync", "amlrsync", "fullblock", "abrblock", "amlrblock", "waveVamp", "amlramp"
]
PointEstimate = Literal["power", "peak"]

SEGMENTATIONS: tuple[Segmentation, ...] = get_args(Segmentation)
DEFAULT: Segmentation = "fullsync"
REGIONS_MS = {"full": (0.5, 45.0), "abr": (0.5, 21.0), "amlr": (20.0, 45.0), "waveV": (4.5, 10.0)}
SECTION_MS = 2.0
LONGEST_LAG_MS = 2.0
FOLLOW_MS = (0.5, 1.0)
"""How much earlier and later a peak may come, 5 dB lower."""


def region(method: Segmentation, time_ms: Floats) -> Bools:
    """Where the method looks; for a peak, where it looks at the top level."""
    start, stop = next(each for name, each in REGIONS_MS.items() if method.startswith(name))
    return (time_ms >= start) & (time_ms < stop)


def usual_estimate(method: Segmentation) -> PointEstimate:
    return "peak" if method.endswith("amp") else "power"


def select(method: Segmentation, waves: Floats, time_ms: Floats, levels_db: Floats) -> Bools:
    """The samples that count, in the shape of `waves`."""
    inside = region(method, time_ms)
    if method.endswith("amp"):
        return _followed(_heights(method, waves), inside, time_ms, levels_db)
    chosen = np.broadcast_to(inside, waves.shape).copy()
    if method.endswith("sync") and len(levels_db) > 1:
        # The top level has nothing louder to agree with, and counts whole.
        chosen[..., :-1, inside] = _agreeing(waves[..., inside], float(time_ms[1] - time_ms[0]))
    return chosen


def power(waves: Floats, chosen: Bools, variance: Floats, count: Ints | int) -> Floats:
    """The mean square over `count` samples, less the noise's `variance`. Samples not chosen count as 0."""
    return np.asarray(np.sum((waves**2 - variance) * chosen, axis=-1) / count)


def peak_power(method: Segmentation, waves: Floats, chosen: Bools) -> Floats:
    """The square of the highest chosen sample, so that it compares with a power."""
    return np.asarray(np.max(_heights(method, waves), axis=-1, where=chosen, initial=0) ** 2)


def about_peak(method: Segmentation, waves: Floats, chosen: Bools, time_ms: Floats) -> Bools:
    """The millisecond about the highest chosen sample, which is as long at every level."""
    peak = np.where(chosen, _heights(method, waves), -np.inf).argmax(axis=-1)
    return np.asarray(np.abs(time_ms - time_ms[peak][..., None]) <= 0.5)


def _heights(method: Segmentation, waves: Floats) -> Floats:
    return waves if method == "waveVamp" else np.abs(waves)


def _followed(heights: Floats, first: Bools, time_ms: Floats, levels_db: Floats) -> Bools:
    chosen = np.zeros(heights.shape, bool)
    chosen[..., -1, :] = first
    for level in range(len(levels_db) - 1, 0, -1):
        peak = np.where(chosen[..., level, :], heights[..., level, :], -np.inf).argmax(axis=-1)
        # The paper's steps are 5 dB. Over a longer one a wave moves further.
        steps = max((levels_db[level] - levels_db[level - 1]) / 5, 1)
        later = time_ms - time_ms[peak][..., None]
        chosen[..., level - 1, :] = (later >= -steps * FOLLOW_MS[0]) & (later <= steps * FOLLOW_MS[1])
    return chosen


def _agreeing(waves: Floats, sample_ms: float) -> Bools:
    """For each level but the top, the sections that do not oppose the next higher level, once aligned."""
    count, length = waves.shape[-1], fast_length(2 * waves.shape[-1])
    spectra = np.fft.rfft(waves, length)
    lags = np.fft.irfft(spectra[..., :-1, :] * spectra[..., 1:, :].conj(), length).argmax(axis=-1)
    lags = (lags + length // 2) % length - length // 2
    lags[np.abs(lags) * sample_ms > LONGEST_LAG_MS + 1e-9] = 0
    source = np.arange(count) - lags[..., None]
    louder = np.take_along_axis(waves[..., 1:, :], source % count, -1) * ((source >= 0) & (source < count))
    width = max(round(SECTION_MS / sample_ms), 1)
    products = np.add.reduceat(louder * waves[..., :-1, :], width * np.arange(math.ceil(count / width)), -1)
    return np.repeat(products >= 0, width, axis=-1)[..., :count]
