"""Where each amplitude stands among the rig's norms, without the model. No verdict reads this."""

import math
from statistics import NormalDist

import numpy as np

from stillear.dsp.people import FAMILY, Measure, Spreads
from stillear.dsp.profile import Standing
from stillear.profiler.amplitude import Amplitude
from stillear.profiler.case import Case
from stillear.profiler.norms import Norms
from stillear.profiler.posterior import NEPER_PER_DB, decibels

# Weighted means over the public tables that `dsp.people` names. Neither EFR shows an effect of sex.
_DB_A_DECADE: dict[Measure, float] = {"wave1": -1.9, "wave5": -0.7, "efr": -0.6, "reference": -0.2}
_MEN_DB: dict[Measure, float] = {"wave1": -1.1, "wave5": -1.2}
_YOUNG_YEARS = 24.0
_AGES = (18, 77)  # that the tables span


def standing(
    amplitude: Amplitude, detected: bool, case: Case, norms: Norms | None, spreads: Spreads
) -> Standing:
    value_uv, sd_uv, _ = amplitude.reading
    percentile = median_uv = None
    if offset := norms and norms.offset(amplitude.setting, amplitude.metric):
        if offset.values_uv:
            values = np.array(offset.values_uv)
            below = np.sum(values < value_uv) + np.sum(values == value_uv) / 2
            percentile, median_uv = float(100 * (below + 0.5) / (len(values) + 1)), float(np.median(values))
        else:
            # Norms that hold no ears' values describe a bell curve in dB.
            median_uv = float(amplitude.rungs_uv[0])
            parts = spreads.gain_db[FAMILY[amplitude.measure]], spreads.own_db[amplitude.measure]
            bell = NormalDist(0, math.hypot(*parts, sd_uv / median_uv / NEPER_PER_DB))
            percentile = 100 * bell.cdf(float(decibels(max(value_uv / median_uv, 1e-3))))
    usual_db = _usual_db(amplitude.measure, case, norms)
    return Standing(
        recording=amplitude.recording,
        metric=amplitude.metric,
        value_uv=value_uv,
        detected=detected,
        percentile=percentile,
        median_uv=median_uv,
        usual_db=usual_db,
        usual_uv=None if median_uv is None or usual_db is None else median_uv * 10 ** (usual_db / 20),
    )


def _usual_db(measure: Measure, case: Case, norms: Norms | None) -> float | None:
    """What the listener's age and sex add on average, against the norms' people."""
    if (case.age is None and case.sex is None) or not _AGES[0] <= (case.age or _YOUNG_YEARS) <= _AGES[1]:
        return None
    young = norms.age if norms and norms.age is not None else _YOUNG_YEARS
    men = norms.men if norms and norms.men is not None else 0.5
    by_age = 0.0 if case.age is None else _DB_A_DECADE[measure] * (case.age - young) / 10
    return by_age + (0.0 if case.sex is None else _MEN_DB.get(measure, 0.0) * ((case.sex == "male") - men))
