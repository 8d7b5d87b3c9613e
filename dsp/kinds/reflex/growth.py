"""The threshold and the slope of a reflex, from its size at rising levels."""

import math
from collections.abc import Sequence

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.metrics import estimate
from stillear.dsp.results import Metric


def threshold(levels_db: Sequence[float], sizes: Sequence[Metric], criterion_db: float) -> Metric:
    """The level from which the size stays above the criterion. The last size must be above it.

    Its bounds are where those of the sizes cross. A reflex may grow between two levels in a straight line,
    which crosses early, or by a steady factor, which crosses late. The interval allows for both.
    """
    values, lows, highs = (
        np.array([getattr(each, key) for each in sizes], float) for key in ("value", "low", "high")
    )
    value, low = (_crossing(levels_db, each, criterion_db) for each in (values, highs))
    high = None
    if (sure := np.flatnonzero(lows >= criterion_db)).size:
        high = _crossing(
            levels_db[: sure[-1] + 1], np.log(lows[: sure[-1] + 1] + 1e-9), math.log(criterion_db)
        )
        high = levels_db[0] if high is None else high
    sd = None if low is None or high is None else (high - low) / (2 * 1.96)
    return Metric(levels_db[0] if value is None else value, sd, low, high, True)


def _crossing(levels_db: Sequence[float], values: Floats, criterion: float) -> float | None:
    """The last one upward. None if no value is under the criterion."""
    if not (under := np.flatnonzero(values < criterion)).size:
        return None
    around = slice(under[-1], under[-1] + 2)
    return float(np.interp(criterion, values[around], levels_db[around]))


def looked_up(levels_db: Sequence[float], sizes_db: Sequence[float], criterion_db: float) -> float | None:
    """The published rule: between the levels whose sizes are nearest the criterion, however far apart."""
    order = np.argsort(sizes_db)
    found = np.interp(criterion_db, np.take(sizes_db, order), np.take(levels_db, order), np.nan, np.nan)
    return None if np.isnan(found) else float(found)


def slope(levels_db: Sequence[float], sizes: Sequence[Metric]) -> Metric:
    """Of the straight line through these sizes. Its interval is that of their noise."""
    if len(set(levels_db)) < 2:
        return Metric(None)
    centred = np.subtract(levels_db, np.mean(levels_db))
    weights = centred / (centred @ centred)
    values, highs = (np.array([getattr(each, key) for each in sizes], float) for key in ("value", "high"))
    return estimate(weights @ values, float(np.linalg.norm(weights * (highs - values))) / 1.96)
