"""Numbers as a result holds them."""

import math

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.results import Metric


def estimate(value: float, sd: float | None, detected: bool | None = None) -> Metric:
    """A metric with its 95% interval. Percentile intervals cover too little, so this one is ±1.96 SD."""
    if sd is None:
        return Metric(float(value), detected=detected)
    return Metric(float(value), float(sd), float(value - 1.96 * sd), float(value + 1.96 * sd), detected)


def decibels(power_ratio: float) -> float | None:
    return 10 * math.log10(power_ratio) if 0 < power_ratio < math.inf else None


def listed(values: Floats) -> list[float]:
    """For JSON, without digits far below any noise."""
    peak = float(np.max(np.abs(values), initial=0))
    rounded: list[float] = np.round(values, 5 - math.floor(math.log10(peak)) if peak > 1e-100 else 0).tolist()
    return rounded
