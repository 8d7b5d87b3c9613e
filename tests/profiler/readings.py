"""Recordings whose amplitudes are the model's own, times a gain, with what noise adds on average."""

import functools
import math

from stillear.configs.loader import VIRTUAL_NORMS, load_protocol
from stillear.dsp.results import Metric, RecordingResult
from stillear.profiler import evidence
from stillear.profiler.case import Case
from stillear.profiler.listener import Profiler
from stillear.profiler.priors import DEFAULT_PRIORS

CONDITIONS = evidence.profiled(load_protocol("standard").conditions())
SDS_UV = {"ram-efr": 0.015, "click-70": 0.07, "click-100": 0.05}
FLOORS = {"efr_uv": 1.1, "wave1_uv": 0.7, "wave5_uv": 0.5}
_DONE = {}


def case(conditions=CONDITIONS, norms=VIRTUAL_NORMS, **fields):
    return Case(conditions=conditions, norms=norms, **fields)


def profiler(conditions=CONDITIONS, priors=DEFAULT_PRIORS, **fields):
    """One that shares its simulations with the other tests'."""
    return Profiler(case(conditions, **fields), priors, done=_DONE)


def final(recordings, complete=True, **options):
    return profiler(**options).update(recordings, final=True, complete=complete)


@functools.cache
def predicted():
    normal = profiler()
    normal.update([])
    return normal.predicted([])


def recording(name, profile, gain=1.0, sd=None, stop="target", response="present"):
    sd = sd or SDS_UV[name]
    metrics = {
        metric: Metric(math.hypot(gain * value, FLOORS[metric] * sd), sd)
        for metric, value in predicted()[name][profile].items()
        if metric in evidence.AMPLITUDES
    }
    test = "efr" if "efr_uv" in metrics else "abr"
    return RecordingResult(name=name, test=test, trials=500, stop=stop, response=response, metrics=metrics)


def session(profile, gain=1.0, **options):
    return [recording(name, profile, gain, **options) for name in SDS_UV]
