"""Finds the clicks or bursts in a recording that has no markers, and sorts them into trials."""

import math

import numpy as np

from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.kinds.oae.details import Mode
from stillear.dsp.signal.filters import band_pass

APART_MS = 8.0
"""Peaks closer than this belong to one stimulus."""
LIKENESS = 0.8
"""The least correlation of a stimulus with the others. A swallow can be as loud, but is not alike."""


def find_stimuli(pressure_pa: Floats, rate_hz: float) -> Ints:
    """The sample at which each stimulus starts."""
    apart = round(APART_MS * rate_hz / 1000)
    # The slope, as the body's noise is mostly rumble.
    slope = np.diff(pressure_pa, prepend=pressure_pa[0])
    rough = _peaks(np.abs(slope), apart)
    if not len(rough):
        return rough
    by_size = rough[np.argsort(np.abs(slope[rough]))]
    found = []
    for share in 0.9, 0.8, 0.7, 0.5, 0.3:
        centre = by_size[int(share * len(by_size))]
        shape = slope[centre - apart // 2 : centre + apart // 2]
        energy = np.cumsum(shape**2)
        first, last = np.searchsorted(energy, energy[-1] * np.array([0.01, 0.99]))
        found.append(_like(slope, shape[first : last + 1 + apart // 16], apart))
    return max(found, key=len)


def _peaks(sizes: Floats, apart: int) -> Ints:
    from scipy.signal import find_peaks

    least = 8 * float(np.median(sizes[:: math.ceil(len(sizes) / 100_000)]))
    places = find_peaks(sizes, height=least + 1e-300, distance=apart)[0]
    places = places[(places > apart) & (places < len(sizes) - apart)]
    # An emission's own peaks are far smaller than the softest sound of a derived set.
    return np.asarray(places[sizes[places] > np.quantile(sizes[places], 0.9) / 6] if len(places) else places)


def _like(slope: Floats, shape: Floats, apart: int) -> Ints:
    from scipy.signal import oaconvolve

    match = np.abs(oaconvolve(slope, shape[::-1], "valid"))
    places = _peaks(match, apart)
    sizes = np.linalg.norm(np.lib.stride_tricks.sliding_window_view(slope, len(shape))[places], axis=1)
    return np.asarray(places[match[places] > LIKENESS * sizes * np.linalg.norm(shape)])


def as_trials(epochs: Floats, rate_hz: float) -> tuple[Mode, list[tuple[Floats, Floats]]]:
    """For each trial, what holds the emission and what holds the stimulus, both upright.

    Sets of soft sounds that each end with a loud one are derived, as `Derived` is.
    """
    scales = _scales(epochs, rate_hz)
    epochs, sizes = epochs * np.sign(scales)[:, None], np.abs(scales)
    soft, loud = np.quantile(sizes, (0.25, 0.9))
    is_loud = sizes > (soft + loud) / 2
    gaps = np.diff(np.flatnonzero(is_loud))
    regular = len(gaps) > 2 and np.mean(gaps == np.median(gaps)) > 0.8 and np.median(gaps) > 1
    if loud < 1.5 * soft or not regular:
        return "linear", [(each, each) for each in epochs]
    ratio, each = np.median(sizes[is_loud]) / np.median(sizes[~is_loud]), int(np.median(gaps)) - 1
    ends = [end for end in np.flatnonzero(is_loud) if end >= each and not is_loud[end - each : end].any()]
    return "nonlinear", [
        ((ratio * epochs[end - each : end].mean(axis=0) - epochs[end]) / (ratio - 1), epochs[end])
        for end in ends
    ]


def _scales(epochs: Floats, rate_hz: float) -> Floats:
    """Each stimulus as a multiple of their common shape, with its sign."""
    heads = band_pass(epochs[:, : round(0.75 * APART_MS * rate_hz / 1000)], rate_hz, (500.0, 0.4 * rate_hz))
    some = heads[:500]
    shape = np.linalg.svd(some / (np.linalg.norm(some, axis=1, keepdims=True) + 1e-300), False)[2][0]
    return np.asarray(heads @ shape * np.sign(shape[np.abs(shape).argmax()]))
