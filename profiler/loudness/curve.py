"""From a power at each level, with its bootstrap draws, to a loudness curve and its summary."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Bools, Floats
from stillear.dsp.core.metrics import estimate
from stillear.dsp.core.scales import PESPL
from stillear.dsp.kinds.abr.thresholds import threshold
from stillear.dsp.kinds.loudness.inex import VALID_DB, inex
from stillear.dsp.outline import outline
from stillear.dsp.results import Metric
from stillear.profiler.loudness import fits

SLOPE_DB = (60.0, 100.0)
NOISIER = 3.0
"""A level with this many times the median noise is named in the notes."""


class LoudnessCurve(msgspec.Struct, frozen=True, kw_only=True):
    """An estimate of how loudness grows. Lists run with `levels_db`, and None is not measured.

    Values are log10 of a power, or of a judgement. Their offset is arbitrary: only their shape is loudness.
    """

    method: str
    estimate: bool = True
    """False for a curve of the listener's own judgements."""
    fit: fits.Fit = "polynomial"
    scale: str = PESPL
    """Of the levels and the threshold."""
    levels_db: list[float] = []
    log_loudness: list[float | None] = []
    """The fitted curve. `low` and `high` bound 95% at each level."""
    low: list[float | None] = []
    high: list[float | None] = []
    points: list[float | None] = []
    """Each level's own estimate, before any fit."""
    inex_fit: list[float | None] = []
    """The shifted INEX curve, whichever `fit` was chosen."""
    no_power_left: list[bool] = []
    """The level holds no more than its noise, so it has no point."""
    detected: list[bool] = []
    """The level stands clear of its noise."""
    slope: Metric = Metric(None)
    """In log10 units per 10 dB, over `slope_levels_db`."""
    slope_levels_db: list[float] = []
    threshold_db: Metric = Metric(None)
    lowest_detected_db: float | None = None
    shift_db: Metric = Metric(None)
    """To the right of the normal INEX curve."""
    inex_mse: float | None = None
    """The mean square error against the normal INEX curve over 40-100 dB, means removed."""
    judged_mse: dict[str, float | None] = {}
    """The same against each of the listener's own curves."""
    latency_ms: list[float | None] = []
    """Of an emission."""
    declined: str | None = None
    """Why there is no curve."""
    notes: list[str] = []

    def __repr__(self) -> str:
        metrics = {"slope": self.slope, "threshold_db": self.threshold_db, "shift_db": self.shift_db}
        return outline(
            f"LoudnessCurve: {self.method}, {self.fit} fit",
            declined=self.declined,
            levels_db=[f"{level:g}" for level in self.levels_db],
            metrics=[f"{name} {each.value:.3g}" for name, each in metrics.items() if each.value is not None],
            notes=self.notes,
        )


class Powers(NamedTuple):
    """What a method makes of each level. `draws` and `null` are draws × levels."""

    levels_db: Floats
    values: Floats
    draws: Floats
    null: Floats
    """What it makes of noise alone."""
    noise: Floats
    """The residual noise's power, whose inverse weights the level."""
    cleaned: bool = False
    """Whether that power has been taken out of the others."""


def from_powers(method: str, powers: Powers, fit: fits.Fit, criterion: float | None) -> LoudnessCurve:
    """The threshold is where the power reaches `criterion`; without one, the lowest level detected."""
    levels, values, draws, null, noise, _ = powers
    limits, left = np.quantile(null, 0.975, axis=0), values > 0
    # The log of a chance remainder could be anything. So no power counts as less than can be resolved.
    floor = np.maximum(null.std(axis=0) / 2, 1e-12 * max(values.max(), 1e-100))
    weights = 1 / np.maximum(noise, 1e-12 * max(noise.max(), 1e-100))
    points = np.log10(np.maximum(np.vstack([values, draws]), floor))
    # Once the noise is out, a faint level's log is mostly scatter, and must not bend the curve's loud end.
    sure = weights * np.maximum(fits.rising(values, weights), floor.min()) if powers.cleaned else weights
    curve = from_points(method, levels, points, weights, fit, left, values > np.maximum(limits, 0), sure)
    found = Metric(curve.lowest_detected_db)
    notes = curve.notes + _doubts(levels, left, noise)
    if criterion is not None and curve.lowest_detected_db is not None:
        seen = float(np.median(limits))
        first, *others = (fits.crossing(levels, each, weights, criterion, seen) for each in (values, *draws))
        crossed = [each for each in others if each is not None]
        found = Metric(None) if first is None else estimate(first, float(np.std(crossed or [0])) or None)
        notes += ["The threshold is not within the levels that were played."] * (first is None)
    return msgspec.structs.replace(curve, threshold_db=found, notes=notes)


def from_points(
    method: str,
    levels: Floats,
    points: Floats,
    weights: Floats,
    fit: fits.Fit,
    left: Bools,
    detected: Bools,
    polynomial_weights: Floats,
) -> LoudnessCurve:
    """`points` is log10 units, (1 + draws) × levels. Only levels that are `left` get a value."""
    verdicts = zip(levels.tolist(), detected, strict=True)
    lowest = threshold({level: "present" if yes else "absent" for level, yes in verdicts})["threshold_db"]
    heard = levels >= (math.inf if lowest is None else lowest)
    trusted = (heard & detected).sum() > 1

    # Under the threshold the points lie on the noise, where INEX dives.
    valid = (levels >= VALID_DB[0]) & (levels <= VALID_DB[1])
    bends = trusted and (valid & heard).sum() > 2
    used = valid & (heard if bends else left)
    shifted, shift = np.full(points.shape, np.nan), Metric(None)
    if used.sum() > 1:
        shifted[:, used], shifts = fits.shifted_inex(levels[used], points[:, used], weights[used])
        if bends and fits.SHIFTS_DB[0] < shifts[0] < fits.SHIFTS_DB[-1]:
            shift = _metric(shifts)

    sloped = (levels >= SLOPE_DB[0]) & (levels <= SLOPE_DB[1])
    sloped = (sloped if sloped.sum() > 1 else heard) & trusted
    slopes = fits.slope(levels[sloped], points[:, sloped], weights[sloped]) if trusted else None

    smooth = shifted if fit == "inex" else fits.polynomial(levels, points, polynomial_weights)
    fitted = np.where(left, smooth, np.nan)
    reach = 1.96 * fitted[1:].std(axis=0)
    return LoudnessCurve(
        method=method,
        fit=fit,
        levels_db=levels.tolist(),
        log_loudness=optional(fitted[0]),
        low=optional(fitted[0] - reach),
        high=optional(fitted[0] + reach),
        points=optional(np.where(left, points[0], np.nan)),
        inex_fit=optional(np.where(left, shifted[0], np.nan)),
        no_power_left=(~left).tolist(),
        detected=detected.tolist(),
        slope=Metric(None) if slopes is None else _metric(slopes),
        slope_levels_db=levels[sloped].tolist(),
        lowest_detected_db=lowest,
        shift_db=shift,
        inex_mse=fits.mean_square_error(fitted[0, valid], inex(levels[valid])),
        notes=[] if trusted else ["Fewer than two levels were detected, so the curve shows no growth."],
    )


def optional(values: Floats) -> list[float | None]:
    return [round(each, 4) if math.isfinite(each) else None for each in values.tolist()]


def named(levels_db: Floats) -> str:
    return f"{', '.join(f'{each:g}' for each in levels_db)} {PESPL}"


def _metric(values: Floats) -> Metric:
    return estimate(float(values[0]), float(values[1:].std()))


def _doubts(levels: Floats, left: Bools, noise: Floats) -> list[str]:
    noisy = noise > NOISIER**2 * np.median(noise)
    doubts = {
        f"No power is left above the noise at {named(levels[~left])}.": not left.all(),
        f"The noise at {named(levels[noisy])} is far above the other levels'.": noisy.any(),
    }
    return [text for text, holds in doubts.items() if holds]
