"""Numbers as a result holds them."""

import math

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.results import Metric


def estimate(value: float, sd: float | None, detected: bool | None = None) -> Metric:
    """A metric with its 95% interval. Percentile intervals cover too little, so this one is ±1.96 SD.

    What was not detected may not be there at all, so its interval reaches zero. An SD of 0 gives none.
    """
    if not sd:
        return Metric(float(value), detected=detected)
    low, high = float(value - 1.96 * sd), float(value + 1.96 * sd)
    if detected is False:
        low, high = min(low, 0.0), max(high, 0.0)
    return Metric(float(value), float(sd), low, high, detected)


def undetected(metric: Metric) -> Metric:
    """The same estimate, once it is known that something other than a response may have made it."""
    return metric if metric.value is None else estimate(metric.value, metric.sd, False)


def latency(value_ms: float, sd_ms: float, step_ms: float, detected: bool | None) -> Metric:
    """Of a peak that was picked on samples `step_ms` apart. What was not detected has none."""
    return (
        estimate(value_ms, max(sd_ms, step_ms / 12**0.5), True) if detected else Metric(None, detected=False)
    )


def decibels(power_ratio: float) -> float | None:
    return 10 * math.log10(power_ratio) if 0 < power_ratio < math.inf else None


def listed(values: Floats) -> list[float]:
    """For JSON, without digits far below any noise."""
    peak = float(np.max(np.abs(values), initial=0))
    rounded: list[float] = np.round(values, 5 - math.floor(math.log10(peak)) if peak > 1e-100 else 0).tolist()
    return rounded
