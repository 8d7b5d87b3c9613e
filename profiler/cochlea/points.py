"""The DPOAE points that the fit can use, and why it cannot use the others."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.species import species_of
from stillear.dsp.kinds.oae.details import DpoaeDetails
from stillear.dsp.kinds.oae.sounds import FPL, usual_l1_db
from stillear.dsp.results import Metric, RecordingResult

THRESHOLD_DB_SPL = -25.0  # a DPOAE threshold is the L2 that gives this level (Keshishzadeh 2021, 4.2.2)
_LEAST_L2_DB = 15.0
_CERTAIN_SD_DB = 2.0  # that of a point 10 dB over its noise, which noise alone gives once in 20,000


class Point(NamedTuple):
    name: str
    f1_hz: float
    f2_hz: float
    l1_db: float
    l2_db: float
    db_spl: float
    """The emission's level; if it was not detected, an upper bound on it."""
    sd_db: float
    detected: bool
    noise_db_spl: float
    forward_db: tuple[float, ...] = ()
    """L1 and L2 in dB FPL, if they were set so. The others are at the eardrum."""

    @property
    def setting(self) -> tuple[float, ...]:
        """What two visits must share for their emissions to be compared."""
        return self.f2_hz, *(self.forward_db or (self.l2_db, round(self.l1_db))), bool(self.forward_db)

    @property
    def primaries(self) -> tuple[float, float, float, float]:
        return self.f1_hz, self.f2_hz, self.l1_db, self.l2_db

    def objection(self) -> str:
        """Why the networks do not cover these primaries, or nothing if they do."""
        if not 700 <= self.f2_hz <= 8500:
            return "f2 is outside 0.7-8.5 kHz"
        if not _LEAST_L2_DB <= self.l2_db <= 72:
            return f"L2 is outside {_LEAST_L2_DB:g}-72 dB SPL"
        if not 1.17 * self.f1_hz <= self.f2_hz <= 1.25 * self.f1_hz:
            return "f2/f1 is outside 1.17-1.25"
        if not -6.5 <= self.l1_db - usual_l1_db(self.l2_db) <= 8.5:
            return "L1 is too far from 0.4 L2 + 39"
        return ""


def upper_bound_db(level_db: Floats | float, noise_db: Floats | float) -> Floats:
    """What an emission stays under (97.5%), given the level that was read and the rms noise in it."""
    return np.asarray(20 * np.log10(10 ** (level_db / 20) + 1.4 * 10 ** (noise_db / 20)))


def level_sd_db(level_db: Floats | float, noise_db: Floats | float) -> Floats:
    """The standard error of a level. Half of the noise's power is in phase with the emission."""
    return np.asarray(20 / np.log(10) / np.sqrt(2) * 10 ** ((noise_db - level_db) / 20))


def read_points(recordings: Sequence[RecordingResult]) -> tuple[list[Point], dict[str, str]]:
    """The usable points, and the reason for each other one by name. Controls are no points."""
    points, unused = [], {}
    for each in recordings:
        if each.test != "dpoae" or (details := DpoaeDetails.of(each)).control:
            continue
        emission = each.metrics.get("dpoae_db_spl", Metric(None))
        measured = _numbers(emission.value, each.metrics.get("noise_db_spl", Metric(None)).value)
        named = _numbers(details.l1_db, each.level_db)
        forward = each.level_scale == FPL
        levels = (details.eardrum_db_spl if forward else named) or [math.nan]
        primaries = _numbers(details.f1_hz, each.frequency_hz, *levels)
        if each.stop == "fault":
            unused[each.name] = "it ended in a fault"
        elif not species_of(details).person:
            unused[each.name] = "the model is of a person's ear"
        elif not measured or not each.trials:
            unused[each.name] = "nothing was measured"
        elif not primaries:
            unused[each.name] = "its primaries are unknown"
        else:
            (f1, f2, l1, l2), (level, noise) = primaries, measured
            detected = bool(emission.detected)
            db_spl = level if detected else float(upper_bound_db(level, noise))
            sd_db = float(level_sd_db(level, noise))
            points.append(
                Point(each.name, f1, f2, l1, l2, db_spl, sd_db, detected, noise, tuple(named) * forward)
            )
    return _covered(points, unused)


def threshold_points(thresholds: Mapping[float, Metric]) -> tuple[list[Point], dict[str, str]]:
    """As ``read_points``. A threshold is the point of a growth function at which the level is known."""
    points, unused = [], {}
    for f2, threshold in thresholds.items():
        name = f"the threshold at {f2:g} Hz"
        if threshold.value is None:
            unused[name] = "nothing was measured"
            continue
        # Near threshold an emission grows by about a decibel for each decibel, which carries the error over,
        # and lifts a threshold that is lower than the networks know.
        l2 = max(threshold.value, _LEAST_L2_DB)
        db_spl = THRESHOLD_DB_SPL + l2 - threshold.value
        (sd_db,) = _numbers(threshold.sd) or [1.0]
        l1, reached = float(usual_l1_db(l2)), threshold.detected is not False
        points.append(Point(name, f2 / 1.2, f2, l1, l2, db_spl, sd_db, reached, math.nan))
    return _covered(points, unused)


def emits(points: Sequence[Point]) -> bool:
    """Whether the ear emits at all. Among many points, a faint one or two are expected by chance."""
    found = [point for point in points if point.detected]
    return any(point.sd_db < _CERTAIN_SD_DB for point in found) or len(found) >= max(2, len(points) / 5)


def _covered(points: Sequence[Point], unused: dict[str, str]) -> tuple[list[Point], dict[str, str]]:
    objections = {point.name: point.objection() for point in points if point.objection()}
    return [point for point in points if not point.objection()], unused | objections


def _numbers(*values: object) -> list[float]:
    """All of the values if all are finite numbers, and otherwise none."""
    numbers = [float(each) for each in values if isinstance(each, int | float) and math.isfinite(each)]
    return numbers if len(numbers) == len(values) else []
