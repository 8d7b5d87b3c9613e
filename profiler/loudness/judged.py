"""A listener's own loudness curve, from magnitude estimates or string lengths (Silva & Epstein 2010)."""

from collections.abc import Sequence

import msgspec
import numpy as np

from stillear.dsp.averaging.averager import DRAWS
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.seeds import generator
from stillear.dsp.kinds.loudness.judgements import Judgements
from stillear.dsp.results import Metric
from stillear.profiler.loudness import fits
from stillear.profiler.loudness.curve import LoudnessCurve, from_points, named

GROUP_SLOPE = 0.3
"""Stevens's exponent. String lengths grow more slowly, and a group's are raised to it."""


def _heard(judgements: Judgements) -> dict[float, Floats]:
    """log10 of the answers at each level that was heard often enough, with levels ascending."""
    levels, values = np.array(judgements.levels_db, float), np.array(judgements.values, float)
    answers = {level: values[levels == level] for level in np.unique(levels).tolist()}
    # The paper keeps a level with four of eight numbers, or four of six strings.
    spare = judgements.scale == "string"
    return {
        level: np.log10(each[each > 0])
        for level, each in answers.items()
        if 2 * np.count_nonzero(each) >= len(each) + spare
    }


def string_exponent(group: Sequence[Judgements]) -> float | None:
    """What brings the group's mean slope to 0.3. None if their strings do not grow."""
    slopes = [
        fits.slope(np.array(list(heard)), np.array([v.mean() for v in heard.values()]), np.ones(len(heard)))
        for heard in map(_heard, group)
        if len(heard) > 1
    ]
    return GROUP_SLOPE / float(np.mean(slopes)) if slopes and np.mean(slopes) > 0.01 else None


def judged_curve(judgements: Judgements, seed: int = 0) -> LoudnessCurve:
    """Its points are the logs of geometric means, and its band comes from redrawing the answers."""
    heard, notes = _heard(judgements), ["The answers are simulated."] * judgements.simulated
    if len(heard) < 2:
        return LoudnessCurve(method=judgements.scale, declined="Fewer than two levels were heard.")
    exponent = 1.0
    if judgements.scale == "string":
        found = judgements.exponent or string_exponent([judgements])
        if found is None:
            return LoudnessCurve(method=judgements.scale, declined="The strings do not grow with level.")
        exponent = found
        source = "" if judgements.exponent else " With no group to take that from, the slope is set to 0.3."
        notes.append(f"Lengths were raised to the power {exponent:.2f}.{source}")
    levels, means = np.array(list(heard)), np.array([each.mean() for each in heard.values()])
    counts = np.array([len(each) for each in heard.values()])
    # A few answers a level show their scatter poorly, so the levels pool it.
    squares = sum(len(each) * each.var() for each in heard.values())
    errors = np.sqrt(squares / max(np.sum(counts - 1), 1) / counts)
    draws = means + errors * generator(seed, "judgements").standard_normal((DRAWS, len(levels)))
    every, alike = np.ones(len(levels), bool), np.ones(len(levels))
    points = exponent * np.vstack([means, draws])
    curve = from_points(judgements.scale, levels, points, alike, "polynomial", every, every, alike)
    if counts.max() == 1:
        curve = msgspec.structs.replace(
            curve,
            low=[None] * len(levels),
            high=[None] * len(levels),
            slope=Metric(curve.slope.value),
            shift_db=Metric(curve.shift_db.value),
        )
    if (unheard := np.setdiff1d(judgements.levels_db, levels)).size:
        notes.append(f"Mostly unheard, and left out: {named(unheard)}.")
    return msgspec.structs.replace(curve, threshold_db=Metric(_half_heard(judgements)), notes=notes)


def _half_heard(judgements: Judgements) -> float | None:
    levels, places, counts = np.unique(judgements.levels_db, return_inverse=True, return_counts=True)
    shares = np.bincount(places, np.array(judgements.values) > 0) / counts
    rising = fits.rising(shares, counts.astype(float))
    above = int(np.searchsorted(rising, 0.5))
    around = slice(above - 1, above + 1)
    return float(np.interp(0.5, rising[around], levels[around])) if 0 < above < len(levels) else None


def error_between(estimated: LoudnessCurve, judged: LoudnessCurve) -> float | None:
    """The mean square error, means removed, at the estimate's levels within the range that was judged."""
    if estimated.declined or judged.declined:
        return None
    reference = np.interp(
        estimated.levels_db, judged.levels_db, np.array(judged.points, float), left=np.nan, right=np.nan
    )
    return fits.mean_square_error(np.array(estimated.log_loudness, float), reference)
