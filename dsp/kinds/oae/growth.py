"""A DPOAE's threshold from its growth with L2, by the two rules of Keshishzadeh (2021, 3.2.2 and 4.2.2).

Only detected points count. The intervals come from redrawing each point's noise, so they say how well the
rule's answer is known, not how well its curve suits the ear.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.metrics import estimate
from stillear.dsp.core.seeds import generator
from stillear.dsp.results import Metric, RecordingResult

CROSSING_DB = -25.0
ANIMAL_CROSSING_DB = 0.0
"""Our choice. Both rules were made for people, so an animal's threshold is read between two levels."""
LOWEST_DB = -30.0
"""A threshold under this L2 only shows that the curve is too flat to follow down."""
LEAST_FIT = 0.8
"""The share of the pressure's variance that the line must explain."""
_DRAWS = 500
_MISFIT_DB = 0.5
"""No point counts as more certain than this, or the loudest would bend the curve to themselves."""


class Threshold(NamedTuple):
    l2_db: Metric
    curve: tuple[Floats, Floats] | None = None
    """L2, and the fitted level in dB SPL."""
    problem: str = ""


class Growth(NamedTuple):
    """The detected points of one f2."""

    l2_db: Floats
    level_db: Floats
    sd_db: Floats

    @classmethod
    def of(cls, points: Sequence[RecordingResult]) -> "Growth":
        levels = [(each.level_db, each.metrics["dpoae_db_spl"]) for each in points]
        rows = sorted((l2, level.value, level.sd) for l2, level in levels if level.detected)
        return cls(*np.array(rows, float).reshape(-1, 3).T)

    def drawn(self) -> Floats:
        """The levels as measured, then in each bootstrap draw: draws × points."""
        noise = generator(0, "growth").standard_normal((1 + _DRAWS, len(self.l2_db)))
        noise[0] = 0
        return np.asarray(self.level_db + noise * self.sd_db)


def cubic_threshold(growth: Growth) -> Threshold:
    """Where a cubic through level against L2 crosses -25 dB SPL.

    The cubic may not bend upward: a free one often turns away before it gets there.
    """
    if len(set(growth.l2_db)) < 4:
        return Threshold(Metric(None), problem="fewer than 4 levels show an emission")
    top, levels = growth.l2_db[-1], growth.drawn()
    weights = 1 / np.hypot(growth.sd_db, _MISFIT_DB)
    below = np.vander((top - growth.l2_db) / 10, 4, increasing=True) * weights[:, None]
    best, least = np.zeros((len(levels), 4)), np.full(len(levels), np.inf)
    for terms in [0, 1], [0, 1, 2], [0, 1, 3], [0, 1, 2, 3]:
        fitted = np.zeros_like(best)
        fitted[:, terms] = (levels * weights) @ np.linalg.pinv(below[:, terms]).T
        misfit = np.sum((fitted @ below.T - levels * weights) ** 2, axis=1)
        better = (fitted[:, 2:] <= 0).all(axis=1) & (misfit < least)
        best[better], least[better] = fitted[better], misfit[better]
    grid = np.arange(LOWEST_DB, top + 0.01, 0.1)
    curves = best @ np.vander((top - grid) / 10, 4, increasing=True).T
    first = (curves > CROSSING_DB).argmax(axis=1)
    crossings = np.where(first > 0, grid[first] - 0.05, np.nan)
    return _threshold(crossings, top, lambda l2_db: np.asarray(np.interp(l2_db, grid, curves[0])))


def linear_threshold(growth: Growth) -> Threshold:
    """Where a line through pressure against L2 reaches 0 Pa."""
    if len(set(growth.l2_db)) < 3:
        return Threshold(Metric(None), problem="fewer than 3 levels show an emission")
    pressures = 10 ** (growth.drawn() / 20)
    slopes, intercepts = np.polyfit(growth.l2_db, pressures.T, 1)
    if slopes[0] <= 0 or slopes[0] ** 2 * growth.l2_db.var() <= LEAST_FIT * pressures[0].var():
        return Threshold(Metric(None), problem="the pressure does not rise along a line")
    crossings = -intercepts / np.maximum(slopes, 1e-12)
    return _threshold(
        np.where(crossings > LOWEST_DB, crossings, np.nan),
        growth.l2_db[-1],
        lambda l2_db: 20 * np.log10(np.maximum(intercepts[0] + slopes[0] * l2_db, 10 ** (CROSSING_DB / 20))),
    )


def criterion_threshold(points: Sequence[RecordingResult]) -> Threshold:
    """The L2 from which the emission stays at 0 dB SPL or more, between the two nearest measured levels."""
    rows = sorted(
        ((each.level_db or 0.0, each.metrics["dpoae_db_spl"]) for each in points), key=lambda row: row[0]
    )
    above = [(level.value or 0.0) >= ANIMAL_CROSSING_DB and bool(level.detected) for _, level in rows]
    if not above[-1] or all(above):
        where = "over 0 dB SPL at the softest" if above[-1] else "not shown to reach 0 dB SPL at the loudest"
        return Threshold(Metric(None), problem=f"the emission is {where} level")
    last = max(at for at, each in enumerate(above) if not each)
    (low_db, under), (high_db, over) = rows[last : last + 2]
    if (under.value or 0.0) >= ANIMAL_CROSSING_DB:
        return Threshold(
            Metric(None), problem="the noise or the rig's distortion hides an emission of 0 dB SPL"
        )
    growth = Growth(
        *np.array([(low_db, under.value, under.sd or 0), (high_db, over.value, over.sd or 0)], float).T
    )
    levels = growth.drawn() - ANIMAL_CROSSING_DB
    shares = np.clip(-levels[:, 0] / np.maximum(levels[:, 1] - levels[:, 0], 1e-9), 0, 1)
    crossings = low_db + (high_db - low_db) * shares
    return Threshold(estimate(float(crossings[0]), float(crossings[1:].std()), True))


def _threshold(crossings: Floats, top_db: float, level_at: Callable[[Floats], Floats]) -> Threshold:
    found = np.isfinite(crossings)
    if not found[0] or found.mean() < 0.9:
        return Threshold(Metric(None), problem="the growth is too flat to follow down; add softer levels")
    l2_db = np.linspace(crossings[0], top_db, 40)
    metric = estimate(float(crossings[0]), float(crossings[1:][found[1:]].std()), True)
    return Threshold(metric, (l2_db, level_at(l2_db)))
