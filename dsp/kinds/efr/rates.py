"""Keeps apart the responses to tones that play at the same time, each at its own rate."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stillear.dsp.core.arrays import Complexes, Floats

MOST_TONES = 16
APART = 0.95
"""Two frequencies are told apart if one gains this many cycles on the other within the window."""
_HARMONICS = 5
"""Those of a rate that can hold a response."""
_MOST_FITTED = 40


def crowding(rates_hz: Sequence[float], seconds: float) -> str | None:
    """Why a window of this length cannot tell two of the rates apart, if it cannot."""
    low, high = min(pairwise(sorted(rates_hz)), key=lambda pair: pair[1] - pair[0], default=(0, math.inf))
    if low == high:
        return f"the rate {low:g} Hz is there twice"
    if (high - low) * seconds < APART:
        return (
            f"{low:g} and {high:g} Hz need a window of {math.ceil(1000 / (high - low)):,} ms to be told "
            f"apart, and it lasts {1000 * seconds:.4g} ms"
        )
    return None


def harmonic_of(frequency_hz: float, rates_hz: Sequence[float], seconds: float) -> list[float]:
    """Those of the rates that have a harmonic, the first included, too near this frequency."""
    return [
        rate
        for rate in rates_hz
        if abs(frequency_hz - rate * min(max(round(frequency_hz / rate), 1), _HARMONICS)) * seconds < APART
    ]


def neighbours(
    own_hz: Floats, rates_hz: Sequence[float], mains_hz: Sequence[float], seconds: float, rate_hz: float
) -> list[float]:
    """The nearest lines of the other tones and of the mains, as far as they can be told apart."""
    numbers = np.arange(1, 21)
    lines = np.concatenate([np.outer(mains_hz, numbers), np.outer(rates_hz, numbers[:_HARMONICS])], None)
    lines = lines[lines < rate_hz / 2 - APART / seconds]
    lines = lines[np.argsort(np.abs(lines[:, None] - own_hz).min(axis=1), kind="stable")[:_MOST_FITTED]]
    # Of two lines that coincide, a rate itself is the stronger.
    lines = lines[np.argsort(~np.isin(lines, rates_hz), kind="stable")]
    fitted: list[float] = own_hz.tolist()
    for line in lines.tolist():
        if min(abs(line - each) for each in fitted) * seconds >= APART:
            fitted.append(line)
    return fitted[own_hz.size :]


def line_basis(
    time_s: Floats, weights: Floats, own_hz: Floats, others_hz: Sequence[float] = (), drift: bool = False
) -> Floats:
    """Samples × pairs of reals, which turn a trace into its complex amplitudes at `own_hz`.

    Sines at `others_hz` are fitted too, so that none of them leaks in, whatever the window's length.
    With `drift`, so is a straight line.
    """
    turns: Complexes = np.exp(-2j * np.pi * np.outer(time_s, [*own_hz, *others_hz]))
    weighted: Floats = (turns * (2 * weights / weights.sum())[:, None]).view(np.float64)
    if not (len(others_hz) or drift):
        return weighted
    trend = [np.ones(time_s.size), np.linspace(-1, 1, time_s.size)] * drift
    fitted = np.column_stack([turns.view(np.float64), *trend])
    weighted = fitted * weights[:, None]
    return np.asarray(weighted @ np.linalg.pinv(fitted.T @ weighted, hermitian=True)[:, : 2 * own_hz.size])
