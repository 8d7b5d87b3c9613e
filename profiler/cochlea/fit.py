"""The listener's loss of outer hair cells, with its uncertainty, from DPOAEs, an audiogram or both."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stillear.dsp.errors import InputError
from stillear.dsp.results import Metric, RecordingResult
from stillear.model.ear import most_loss_db
from stillear.model.human_levels import LevelMapping
from stillear.profiler.cochlea.inverse import gather, knot_of, loss_quantiles
from stillear.profiler.cochlea.network import shipped_arrays
from stillear.profiler.cochlea.points import Point, emits, read_points, threshold_points
from stillear.profiler.cochlea.population import KNOTS_HZ

AUDIOMETER_SD_DB = 4.0
UNKNOWN_SD_DB = 10.0
NO_RESPONSE_DB = 130.0
NORMAL_HEARING_DB = 20.0
CLASH_DB = 5.0  # how far outside the emissions' interval an audiogram may lie
_AT_LIMIT_DB = 3.0
_Z = 1.96

Estimates = dict[int, dict[str, Any]]


@dataclass(frozen=True)
class CochleaFit:
    loss_db: dict[int, float]
    """The best estimate by frequency in Hz, as ``Ear.from_audiogram`` takes it. Empty: a normal cochlea."""
    ohc_loss_db: dict[str, dict[str, Any]]
    """By frequency: value, sd, low and high (95%), and the marks `beyond_model` and `measured`."""
    source: str
    """One of "emissions", "emissions and audiogram", "audiogram" and "assumed"."""
    warnings: list[str] = field(default_factory=list)
    cannot_tell: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    """The names of the DPOAE points that served as `levels` and as `bounds`, and why others are `unused`."""

    def draws(self, rng: np.random.Generator, n: int) -> list[dict[int, float]]:
        """Other cochleae that the measurements allow, in the form of ``loss_db``."""
        if not self.loss_db:
            return [{4000: abs(rng.normal(0, UNKNOWN_SD_DB))} for _ in range(n)]
        if self.source == "audiogram":
            return [
                {hz: rng.normal(db, AUDIOMETER_SD_DB) for hz, db in self.loss_db.items()} for _ in range(n)
            ]
        correlation = np.eye(len(self.loss_db))
        knots = [list(self.loss_db).index(hz) for hz in KNOTS_HZ]
        correlation[np.ix_(knots, knots)] = shipped_arrays()["correlation"]
        z = rng.normal(size=(n, len(correlation))) @ np.linalg.cholesky(correlation).T
        value, low, high = (
            np.array([each[key] for each in self.ohc_loss_db.values()]) for key in ("value", "low", "high")
        )
        losses = np.maximum(value + z / _Z * np.where(z > 0, high - value, value - low), 0)
        return [dict(zip(self.loss_db, row, strict=True)) for row in losses.tolist()]


def fit_cochlea(
    recordings: Sequence[RecordingResult],
    audiogram: Mapping[int, float] | None,
    mapping: LevelMapping | None = None,
) -> CochleaFit:
    """The cochlea behind these recordings' DPOAEs and the audiogram (Hz -> dB HL; inf is no response)."""
    return _fit(*read_points(recordings), audiogram, mapping)


def fit_thresholds(
    thresholds: Mapping[float, Metric],
    audiogram: Mapping[int, float] | None = None,
    mapping: LevelMapping | None = None,
) -> CochleaFit:
    """The cochlea behind DPOAE thresholds: by f2 in Hz, the L2 at which the emission is -25 dB SPL.

    Where no threshold was reached, give the highest L2 that was tried, with ``detected=False``.
    """
    return _fit(*threshold_points(thresholds), audiogram, mapping)


def _fit(
    points: list[Point],
    unused: dict[str, str],
    audiogram: Mapping[int, float] | None,
    mapping: LevelMapping | None,
) -> CochleaFit:
    hearing = {hz: min(float(db), NO_RESPONSE_DB) for hz, db in sorted((audiogram or {}).items())}
    if not np.isfinite(list(hearing.values())).all():
        raise InputError("The audiogram holds a level that is not a number. Leave that frequency out.")
    mapping = mapping or LevelMapping()
    if emits(points):
        fit, used = _from_emissions(points, hearing, mapping)
        unused |= {point.name: "it clashes with the audiogram" for point in points if point not in used}
    else:
        fit, used = _without_emissions(points, hearing, tried=bool(points or unused)), []

    warnings = list(fit.warnings)
    if beyond := [hz for hz, each in fit.ohc_loss_db.items() if each["beyond_model"]]:
        verb = "may be" if fit.source == "emissions" else "is"
        warnings.append(
            f"The hearing loss at {_listed(beyond)} Hz {verb} more than the model can represent. "
            "The rest of it may be mistaken for a loss of synapses."
        )
    if used and mapping.simulated:
        warnings.append("The mapping of emission levels was fitted to virtual listeners, not to people.")
    for reason in dict.fromkeys(unused.values()):
        names = [name for name, why in unused.items() if why == reason]
        more = f" and {len(names) - 4} more" if len(names) > 4 else ""
        warnings.append(f"Not used for the cochlea, as {reason}: {_listed(names[:4])}{more}.")
    details = {
        "levels": [point.name for point in used if point.detected],
        "bounds": [point.name for point in used if not point.detected],
        "unused": unused,
        "mapping_ears": mapping.ears,
    }
    return replace(fit, warnings=warnings, details=details if points or unused else {})


def _without_emissions(points: Sequence[Point], hearing: dict[int, float], tried: bool) -> CochleaFit:
    """Silence may come from the probe or the middle ear, so by itself it says nothing of the hair cells."""
    if not hearing and not tried:
        return CochleaFit({}, {}, "assumed", ["There is no audiogram, so a normal cochlea is assumed."])
    if not hearing:
        warning = (
            f"No emission was {'found' if points else 'usable'} and there is no audiogram, so the state of "
            "the hair cells is unknown: cannot tell; check the probe and the middle ear."
        )
        return CochleaFit({}, {}, "assumed", [warning], cannot_tell=True)
    warnings = []
    if points:
        warnings.append("No emission was found, so the cochlea is fitted to the audiogram alone.")
        tested = np.log([point.f2_hz for point in points])
        if np.interp(tested, np.log(list(hearing)), list(hearing.values())).min() <= NORMAL_HEARING_DB:
            warnings[0] += " An ear that hears this well should emit: check the probe and the middle ear."
    return CochleaFit(hearing, _by_name(_from_audiogram(hearing)), "audiogram", warnings)


def _from_emissions(
    points: list[Point], hearing: dict[int, float], mapping: LevelMapping
) -> tuple[CochleaFit, list[Point]]:
    """The fit, and the points that went into it."""
    alone, heard = _from_network(points, {}, mapping), _from_audiogram(hearing)
    tested = {knot_of(point.f2_hz) for point in points}
    both = {hz: int(KNOTS_HZ[knot]) for hz in hearing if (knot := knot_of(hz)) is not None and knot in tested}
    too_weak = [hz for hz, knot in both.items() if heard[hz]["value"] < alone[knot]["low"] - CLASH_DB]
    too_strong = [hz for hz, knot in both.items() if heard[hz]["value"] > alone[knot]["high"] + CLASH_DB]

    # Much can weaken an emission or raise a threshold, but only hair cells can make either good.
    used = [point for point in points if knot_of(point.f2_hz) not in map(knot_of, too_weak)]
    trusted = {hz: db for hz, db in hearing.items() if hz not in too_strong}
    estimates = _from_network(used, trusted, mapping) if used else dict(heard)
    estimates |= {hz: each for hz, each in heard.items() if knot_of(hz) is None}
    for hz in too_weak + too_strong:
        lesser, greater = sorted([alone[both[hz]], heard[hz]], key=lambda each: each["value"])
        estimates[both[hz] if used else hz] = _estimate(lesser["value"], lesser["low"], greater["high"])

    warnings = []
    if too_weak:
        warnings.append(
            f"At {_listed(too_weak)} Hz the emissions are too weak for the audiogram, which is believed. "
            "Check the probe, the middle ear, and that the audiogram is this ear's."
        )
    if too_strong:
        warnings.append(
            f"At {_listed(too_strong)} Hz the emissions are too strong for the audiogram. They are believed: "
            "the hearing loss may lie beyond the outer hair cells. Check that the audiogram is this ear's."
        )
    source = "audiogram" if not used else "emissions and audiogram" if trusted else "emissions"
    loss_db = {hz: estimates[hz]["value"] for hz in sorted(estimates)}
    return CochleaFit(loss_db, _by_name(estimates), source, warnings), used


def _from_network(points: Sequence[Point], hearing: Mapping[int, float], mapping: LevelMapping) -> Estimates:
    evidence = gather(points, hearing, mapping)
    quantiles = loss_quantiles(evidence)[:, 0].T.tolist()
    measured = [knot for hz in [*hearing, *(p.f2_hz for p in points)] if (knot := knot_of(hz)) is not None]
    estimates = {}
    for knot, (hz, most) in enumerate(zip(KNOTS_HZ.tolist(), most_loss_db(KNOTS_HZ), strict=True)):
        value, low, high = quantiles[knot]
        heard = evidence.audiogram_db[0, knot]
        inside = min(measured) <= knot <= max(measured)
        beyond = (
            inside and high >= most and (value > most - _AT_LIMIT_DB if np.isnan(heard) else heard > most)
        )
        estimates[hz] = _estimate(value, low, high, bool(beyond), inside)
    return estimates


def _from_audiogram(hearing: Mapping[int, float]) -> Estimates:
    """As much gain is lost as hearing (Keshishzadeh 2021, 4.3.1)."""
    estimates = {}
    for (hz, db), most in zip(hearing.items(), most_loss_db(list(hearing)), strict=True):
        value, low, high = np.clip(db + _Z * AUDIOMETER_SD_DB * np.array([0, -1, 1]), 0, most).tolist()
        estimates[hz] = _estimate(value, low, high, bool(db > most)) | {"sd": AUDIOMETER_SD_DB}
    return estimates


def _estimate(
    value: float, low: float, high: float, beyond_model: bool = False, measured: bool = True
) -> dict[str, Any]:
    sd = (high - low) / (2 * _Z)
    return {
        "value": value,
        "sd": sd,
        "low": low,
        "high": high,
        "beyond_model": beyond_model,
        "measured": measured,
    }


def _by_name(estimates: Estimates) -> dict[str, dict[str, Any]]:
    return {str(hz): estimates[hz] for hz in sorted(estimates)}


def _listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))
