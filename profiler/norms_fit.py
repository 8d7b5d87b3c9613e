"""Fits a rig's norms to a lab's own normal listeners."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.people import FAMILY, PEOPLE, Measure, Spreads
from stillear.profiler.amplitude import Amplitude
from stillear.profiler.case import Case
from stillear.profiler.evidence import unrecorded
from stillear.profiler.norms import Norms, Offset, pooled_db
from stillear.profiler.posterior import NEPER_PER_DB, Grid, Posterior, decibels
from stillear.profiler.priors import DEFAULT_PRIORS

LEAST_LISTENERS = 5
_MOST_ERROR_DB = 3.0
_ROUNDS = 30
_PRIOR_REPEATS = 5  # few, since the usual retest spread is only assumed
_CLEAR_SDS = 3.0

Key = tuple[str, str]
"""A setting, as text, and a metric."""
Visit = tuple[Case, Sequence[Amplitude]]
"""Its amplitudes expect the model's own values."""


def fit_norms(ears: Sequence[Sequence[Visit]]) -> Norms:
    """From each ear's first visit. Its later ones give the retest spread."""
    cases, firsts = [visits[0][0] for visits in ears], [_by_key(visits[0][1]) for visits in ears]
    found = {key: [ear[key] for ear in firsts if key in ear] for ear in firsts for key in ear}
    errors_db = {key: _error_db(each) for key, each in found.items() if len(each) >= LEAST_LISTENERS}
    kinds = {key: found[key][0] for key, db in errors_db.items() if db < _MOST_ERROR_DB}
    if not kinds:
        raise InputError(
            f"No response stands clear of its noise in {LEAST_LISTENERS} or more of these listeners. "
            "Give more normal listeners, ideally 30."
        )
    # A person's two ears are much alike, so together they count once.
    ears_of = Counter(case.person for case in cases)
    weights = np.array([1 / ears_of[case.person] for case in cases])

    offsets_db, spreads = _fit(firsts, weights, {key: each for key, each in kinds.items() if each.plain})
    # An rms has the noise of the amplitude that it stands for, so it is fitted apart.
    if whole := {key: each for key, each in kinds.items() if not each.plain}:
        offsets_db |= _fit(firsts, weights, whole)[0]
    doubt = math.sqrt(1 + 1 / len(ears_of))
    retest_db = _retest_db(ears)
    ages = [case.age for case in cases if case.age is not None]
    sexes = [case.sex == "male" for case in cases if case.sex]
    return Norms(
        listeners=len(cases),
        people=len(ears_of),
        simulated=cases[0].simulated,
        gain_sd_db=doubt * spreads.gain_db["efr"],
        abr_gain_sd_db=doubt * spreads.gain_db["abr"],
        own_gain_sd_db={
            f"{each.measure}_uv": doubt * spreads.own_db[each.measure] for each in kinds.values()
        },
        retest_sd_db={f"{measure}_uv": db for measure, db in retest_db.items()},
        repeats=sum(len(visits) - 1 for visits in ears),
        age=float(np.mean(ages)) if ages else None,
        men=float(np.mean(sexes)) if sexes else None,
        offsets=[
            Offset(
                each.recording,
                each.metric,
                each.setting.label,
                offsets_db[key],
                errors_db[key],
                each.setting.keys,
                sorted(one.reading.value_uv for one in found[key] if one.plain),
            )
            for key, each in kinds.items()
        ],
    )


def _by_key(amplitudes: Sequence[Amplitude]) -> dict[Key, Amplitude]:
    return {(str(each.setting), each.metric): each for each in amplitudes}


def _error_db(amplitudes: Sequence[Amplitude]) -> float:
    """What recording noise leaves in their mean."""
    values, sds, floors = np.array([_relative(each) for each in amplitudes]).T
    # Noise alone gives an amplitude too, and the mean of many ears does not lower that.
    power = max(values.sum(), 0) ** 2 - (floors @ sds) ** 2
    return float(np.linalg.norm(sds) * values.sum() / power / NEPER_PER_DB) if power > 0 else math.inf


def _fit(
    ears: Sequence[Mapping[Key, Amplitude]], weights: Floats, kinds: Mapping[Key, Amplitude]
) -> tuple[dict[Key, float], Spreads]:
    """By expectation and maximisation, so that an amplitude lost in its noise counts without bias."""
    readings = np.array(
        [[_relative(ear[key]) if key in ear else unrecorded(key[1]) for key in kinds] for ear in ears]
    )
    present = weights[:, None] * np.array([[key in ear for key in kinds] for ear in ears])
    offsets_db, spreads = np.zeros(len(kinds)), PEOPLE
    loose = [{str(key): DEFAULT_PRIORS.model_sd_db} for key in kinds]

    def spread_db(posterior: Posterior, name: str, now_db: float, usual_db: float) -> float:
        if name not in posterior.grid.errors:
            return usual_db
        mean, variance = (each[:, 0] for each in posterior.error(name))
        return pooled_db(now_db**2 * float(weights @ (mean**2 + variance)), weights.sum(), usual_db)

    for number in range(2 * _ROUNDS):
        people = [spreads.at_one_visit(each.measure) for each in kinds.values()]
        posterior = Grid.of(np.ones(1), offsets_db[None], people, loose, tails={1: 1}).weigh(readings)
        offsets_db = np.average(posterior.true_db[:, 0], axis=0, weights=present)
        # Until the offsets have settled, their error would pass for a spread.
        if number >= _ROUNDS:
            spreads = spreads._replace(
                gain_db={
                    each: spread_db(posterior, f"{each} gain", db, PEOPLE.gain_db[each])
                    for each, db in spreads.gain_db.items()
                },
                own_db={
                    each: spread_db(posterior, each, spreads.own_db[each], PEOPLE.own_db[each])
                    for each in FAMILY
                },
            )
    return dict(zip(kinds, offsets_db.tolist(), strict=True)), spreads


def _relative(amplitude: Amplitude) -> tuple[float, float, float]:
    """Its reading in units of the model's normal ear."""
    value_uv, sd_uv, floor = amplitude.reading
    return value_uv / amplitude.rungs_uv[0], sd_uv / amplitude.rungs_uv[0], floor


def _retest_db(ears: Sequence[Sequence[Visit]]) -> dict[Measure, float]:
    """From the change between successive visits, less the recordings' own noise."""
    squares: dict[Measure, list[float]] = {}
    for visits in ears:
        for (_, before), (_, after) in pairwise(visits):
            earlier = _by_key(before)
            for key, each in _by_key(after).items():
                if not (each.plain and key in earlier):
                    continue
                values, sds, _ = np.array([earlier[key].reading, each.reading]).T
                if values.min() > 0 and values.mean() > _CLEAR_SDS * sds.max():
                    noise_db = np.linalg.norm(sds / values) / NEPER_PER_DB
                    square = (decibels(values[1] / values[0]) ** 2 - noise_db**2) / 2
                    squares.setdefault(each.measure, []).append(float(square))
    return {
        measure: pooled_db(max(sum(each), 0), len(each), PEOPLE.retest_db[measure], _PRIOR_REPEATS)
        for measure, each in squares.items()
    }
