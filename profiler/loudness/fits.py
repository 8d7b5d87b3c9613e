"""Curves through one number a level. `points` is ... × levels in log10 units; leading axes hold draws."""

from typing import Literal

import numpy as np
from numpy.polynomial.legendre import legvander

from stillear.dsp.core.arrays import Floats
from stillear.dsp.kinds.loudness.inex import inex

Fit = Literal["polynomial", "inex"]

HIGHEST_ORDER = 5
SHIFTS_DB = np.arange(-30.0, 70.1, 0.25)


def rising(values: Floats, weights: Floats) -> Floats:
    """The nearest series that never falls."""
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(values, weights=weights).x)


def polynomial(levels_db: Floats, points: Floats, weights: Floats) -> Floats:
    """The weighted polynomial at the same levels. To smooth, it takes two levels a coefficient."""
    count = len(levels_db)
    if count < 2:
        return points
    order = min(HIGHEST_ORDER, max((count - 1) // 2, 1))
    basis = legvander(2 * (levels_db - levels_db[0]) / np.ptp(levels_db) - 1, order)
    root = np.sqrt(weights / weights.max())
    return np.asarray(points @ (basis @ np.linalg.pinv(basis * root[:, None]) * root).T)


def shifted_inex(levels_db: Floats, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The INEX curve that fits best, and how many dB it lies to the right of the normal one.

    A response's scale is arbitrary, so the curve is free to move up and down, and only its bend counts.
    """
    shares = weights / weights.sum()
    curves = inex(levels_db - SHIFTS_DB[:, None])
    curves = curves - (curves @ shares)[:, None]
    best = np.argmin(curves**2 @ shares - 2 * (points * shares) @ curves.T, axis=-1)
    return curves[best] + (points @ shares)[..., None], SHIFTS_DB[best]


def slope(levels_db: Floats, points: Floats, weights: Floats) -> Floats:
    """Of the weighted line, in log10 units per 10 dB: the exponent of a power law of intensity."""
    about = levels_db - np.average(levels_db, weights=weights)
    return np.asarray(10 * points @ (weights * about) / (weights @ about**2))


def crossing(levels_db: Floats, powers: Floats, weights: Floats, wanted: float, seen: float) -> float | None:
    """The level at which one rising series of powers reaches `wanted`. None if that is not among the levels.

    Powers under `seen` are mostly noise, so the line in amplitude runs from the lowest one above that to the
    level below it, and on for one step at most.
    """
    powers = rising(powers, weights)
    above = int(np.searchsorted(powers, max(wanted, seen)))
    if not 0 < above < len(levels_db):
        return None
    lower, upper = np.sqrt(np.maximum(powers[above - 1 : above + 1], 0))
    steps = min((upper - wanted**0.5) / (upper - lower), 2)
    return float(levels_db[above] - steps * (levels_db[above] - levels_db[above - 1]))


def mean_square_error(first: Floats, second: Floats) -> float | None:
    """Between two curves once each has lost its mean, where both are finite. None under three levels."""
    gaps = (first - second)[np.isfinite(first - second)]
    return float(gaps.var()) if len(gaps) > 2 else None
