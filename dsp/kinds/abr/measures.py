"""What is worked out from an ABR's picks: the intervals between waves, I/V and SP/AP."""

import math
from collections.abc import Mapping

import numpy as np

from stillear.dsp.core.metrics import estimate
from stillear.dsp.kinds.abr.summating import Rise
from stillear.dsp.results import Metric

INTERVALS = {"interval_1_3_ms": (1, 3), "interval_3_5_ms": (3, 5), "interval_1_5_ms": (1, 5)}
RESTS_ON = {
    **{name: (f"wave{first}_ms", f"wave{last}_ms") for name, (first, last) in INTERVALS.items()},
    "ratio_1_5": ("wave1_ms", "wave5_ms"),
    "ap_uv": ("sp_ms", "wave1_ms"),
    "ratio_sp_ap": ("sp_ms", "wave1_ms"),
}
"""The picks that each measure needs."""


def measures(picked: Mapping[str, Metric], rise: Rise | None) -> dict[str, Metric]:
    """Each is null unless both of its waves are there, and in their order. `rise` is needed for an SP."""
    found = dict.fromkeys(RESTS_ON, Metric(None))
    gaps = {name: difference(picked[last], picked[first]) for name, (first, last) in RESTS_ON.items()}
    there = {name for name, gap in gaps.items() if (gap.value or 0) > 0}
    found |= {name: gaps[name] for name in INTERVALS if name in there}
    if "ratio_1_5" in there:
        found["ratio_1_5"] = _ratio(picked["wave1_uv"], picked["wave5_uv"])
    if rise and "ratio_sp_ap" in there:
        times = [picked[each].value or 0.0 for each in RESTS_ON["ratio_sp_ap"]]
        sp, ap = map(rise.at, times)
        found["ap_uv"] = rise.height(times[1])
        # The two share their baseline, and with it a part of their noise.
        shared = float(np.mean((sp[1:] - sp[1:].mean()) * ap[1:])) if sp[1:].size else 0.0
        found["ratio_sp_ap"] = _ratio(rise.height(times[0]), found["ap_uv"], shared)
    return found


def difference(one: Metric, less: Metric) -> Metric:
    """Of two estimates whose errors are independent."""
    if one.value is None or less.value is None:
        return Metric(None)
    return estimate(one.value - less.value, math.hypot(one.sd, less.sd) if one.sd and less.sd else None)


def _ratio(top: Metric, bottom: Metric, covariance: float = 0.0) -> Metric:
    """With Fieller's interval. Null if the divisor may be zero, as the ratio may then be anything."""
    if top.value is None or bottom.value is None or bottom.value <= 1.96 * (bottom.sd or 0):
        return Metric(None)
    ratio = top.value / bottom.value
    if not (top.sd and bottom.sd):
        return Metric(ratio)
    a = bottom.value**2 - (1.96 * bottom.sd) ** 2
    b = top.value * bottom.value - 1.96**2 * covariance
    half = math.sqrt(max(b**2 - a * (top.value**2 - (1.96 * top.sd) ** 2), 0))
    variance = top.sd**2 - 2 * ratio * covariance + (ratio * bottom.sd) ** 2
    return Metric(ratio, math.sqrt(max(variance, 0)) / bottom.value, (b - half) / a, (b + half) / a)
