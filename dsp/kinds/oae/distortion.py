"""What the rig produces by itself. Nothing at or under that is called an emission.

A coupler run's figures are keyed by their stimulus: "dpoae F2 L1 L2", or "teoae MODE FREQUENCY LEVEL" with a
frequency of 0 for a click.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from stillear.dsp.core.details import Details
from stillear.dsp.kinds.oae.details import DpoaeDetails, TeoaeDetails
from stillear.dsp.results import Result

ASSUMED_DPOAE_DB = -20.0
"""At 65/65 dB SPL."""
ASSUMED_BELOW_TRANSIENT_DB = 80.0
_NEAR_OCTAVES = 0.6


class Bound(NamedTuple):
    level_db: float
    measured: bool


def distortion_levels(result: Result) -> dict[str, float]:
    """The upper limit of the 95% interval, in dB SPL, of each finished emission recording in a coupler."""
    levels = {}
    for each in result.recordings:
        level = each.metrics.get(f"{each.test}_db_spl")
        finished = each.stop in ("target", "limit")
        if not (Details.of(each).control and finished and level and level.high is not None):
            continue
        if each.test == "dpoae":
            key = f"dpoae {each.frequency_hz:g} {DpoaeDetails.of(each).l1_db:g} {each.level_db:g}"
        else:
            key = f"teoae {TeoaeDetails.of(each).mode} {each.frequency_hz or 0:g} {each.level_db:g}"
        levels[key] = level.high
    return levels


def dpoae_bound(known: Mapping[str, float], f2_hz: float, l1_db: float, l2_db: float) -> Bound:
    """From the coupler's nearest levels at the frequencies on either side, whichever is worse."""

    def moved(level_db: float, from_l1_db: float, from_l2_db: float) -> float:
        # It is taken to rise as a cubic term does, but to fall only as the tones do.
        first, second = l1_db - from_l1_db, l2_db - from_l2_db
        return level_db + 2 * max(first, 0) + max(second, 0) + min(max(first, second), 0)

    rows = [row for row in _rows(known, "dpoae ") if abs(math.log2(row[0] / f2_hz)) <= _NEAR_OCTAVES]
    below = [row for row in rows if row[0] <= f2_hz * 1.001]
    above = [row for row in rows if row[0] >= f2_hz / 1.001]
    nearest = [
        min(side, key=lambda row: (abs(row[0] - f2_hz), abs(row[1] - l1_db) + abs(row[2] - l2_db)))
        for side in (below, above)
        if side
    ]
    if not nearest:
        return Bound(moved(ASSUMED_DPOAE_DB, 65, 65), False)
    return Bound(max(moved(level, l1, l2) for _, l1, l2, level in nearest), True)


def transient_bound(
    known: Mapping[str, float], mode: str, frequency_hz: float | None, level_db: float
) -> Bound:
    """Ringing grows with the sound; what survives nonlinear averaging grows with its cube."""
    rows = _rows(known, f"teoae {mode} {frequency_hz or 0:g} ")
    if not rows:
        return Bound(level_db - ASSUMED_BELOW_TRANSIENT_DB, False)
    played_db, found_db = min(rows, key=lambda row: abs(row[0] - level_db))
    louder = level_db - played_db
    return Bound(found_db + louder * (3 if louder > 0 and mode == "nonlinear" else 1), True)


def _rows(known: Mapping[str, float], prefix: str) -> list[tuple[float, ...]]:
    return [
        (*map(float, key.removeprefix(prefix).split()), level)
        for key, level in known.items()
        if key.startswith(prefix)
    ]
