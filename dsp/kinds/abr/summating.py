"""The summating potential (SP): the hair cells' shoulder on the rise of wave I, the action potential (AP).

Both are measured up from one baseline, as in electrocochleography.
"""

from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.metrics import estimate, latency
from stillear.dsp.kinds.abr.peaks import Pick
from stillear.dsp.results import Metric

HIGHEST_HIGH_PASS_HZ = 30.0
"""A higher one digs a dip before wave I, just where the SP lies."""
_LEAST_BEND = 0.03
"""Of the AP's height. The filter's own ripple is smaller."""


class Rise(NamedTuple):
    """An average (row 0) and the draws of its noise, each less its own baseline."""

    time_ms: Floats
    rows: Floats

    def at(self, time_ms: float) -> Floats:
        return np.array([np.interp(time_ms, self.time_ms, each) for each in self.rows])

    def height(self, time_ms: float) -> Metric:
        heights = self.at(time_ms)
        return estimate(heights[0], float(heights[1:].std()) if heights[1:].size else None, True)


def above_baseline(time_ms: Floats, mean: Floats, deviations: Floats | None, onset_ms: float) -> Rise:
    """The baseline is the millisecond before the onset, or the first 0.2 ms of an average without one."""
    quiet = (time_ms >= onset_ms - 1) & (time_ms < max(onset_ms, time_ms[0] + 0.2))
    rows = mean[None] if deviations is None else np.vstack([mean, deviations[:128]])
    return Rise(time_ms, rows - rows[:, quiet].mean(axis=1, keepdims=True))


def placed_shoulder(rise: Rise, at_ms: float) -> Pick:
    """An operator's SP. The data say nothing of how well its time is known."""
    return Pick(rise.height(at_ms), estimate(at_ms, None, True), at_ms, at_ms)


def shoulder(rise: Rise, start_ms: float, stop_ms: float, ap_ms: float) -> Pick | None:
    """Where the rise bends over most. None unless noise bends it so far in under 1% of draws."""
    time, step = rise.time_ms, float(rise.time_ms[1] - rise.time_ms[0])
    reach = max(round((stop_ms - start_ms) / 3 / step), 1)
    places = np.flatnonzero((time >= start_ms) & (time <= stop_ms))
    places = places[(places >= reach) & (places < time.size - reach)]
    if places.size < 3 or len(rise.rows) < 2:
        return None
    bends = rise.rows[:, places] - (rise.rows[:, places - reach] + rise.rows[:, places + reach]) / 2
    best, ap_uv = int(bends[0].argmax()), rise.at(ap_ms)[0]
    at_ms = float(time[places[best]])
    size = rise.height(at_ms)
    if not (
        0 < best < places.size - 1
        and bends[0, best] > max(3 * bends[1:].std(), _LEAST_BEND * ap_uv)
        and 0 < (size.low or 0) <= (size.high or 0) < ap_uv
    ):
        return None
    wander = float(time[places][(bends[0] + bends[1:]).argmax(axis=1)].std())
    return Pick(size, latency(at_ms, wander, step, True), at_ms, at_ms)
