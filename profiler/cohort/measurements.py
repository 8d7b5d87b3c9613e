"""What each ear gave at each visit, and the grand averages of its recordings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.caveats import caveats
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import RecordingResult
from stillear.profiler import evidence
from stillear.profiler.amplitude import Setting
from stillear.profiler.case import Case
from stillear.profiler.cohort.groups import ear_groups
from stillear.profiler.cohort.metrics import WAVE_METRICS, Member
from stillear.profiler.cohort.places import ear_visits
from stillear.profiler.results import GrandAverage, Measured, Measurements


def measurements(members: Sequence[Member]) -> list[Measurements]:
    """One for each member. They are in the order of their visits."""
    ears, groups = ear_visits(members)[0], ear_groups(members)
    visits = {id(part): each for ear in ears for each in ear for part in each.parts}
    found = []
    for member in members:
        case, visit = member.case, visits.get(id(member))
        found.append(
            Measurements(
                group=groups.get((case.person, case.ear)),
                visit_number=visit.of_study if visit else None,
                left_out=None if visit else member.unusable or "there is no EFR or click ABR to compare",
                repeat=bool(visit and visit.repeat),
                values=[value for each in case.recordings for value in _values(each)],
                compared={name: value for name, (value, _) in member.compared.items()},
                corrected=sorted(member.corrected & member.compared.keys()),
                undetected=sorted(member.undetected & member.compared.keys()),
                caveats=_caveats(case),
                change_caveats=_caveats(case, case.baseline),
                ears_caveats=_caveats(case, case.other_ear),
            )
        )
    return found


def _caveats(*cases: Case | None) -> list[str]:
    return list(dict.fromkeys(text for c in cases if c for text in caveats(c.recordings, c.complete)))


def _values(recording: RecordingResult) -> Iterator[Measured]:
    """An ABR's waves I and V, and any other recording's main metric."""
    found = evidence.measured(recording)
    # A table's row has no trials, and warns where its SD is only the protocol's usual one.
    assumed = not recording.trials and any("is assumed" in each for each in recording.warnings)
    for name in WAVE_METRICS if recording.test == "abr" else list(recording.metrics)[:1]:
        if (metric := found.get(name)) and metric.value is not None:
            yield Measured(
                recording=recording.name,
                test=recording.test,
                metric=name,
                value=metric.value,
                sd=None if assumed else metric.sd,
                detected=evidence.detected(recording, name),
                corrected=name in recording.corrected,
            )


class _Curve(NamedTuple):
    person: str
    recording: RecordingResult
    plot: Plot
    trace: Trace


def grand_averages(members: Sequence[Member]) -> list[GrandAverage]:
    """For each recording, group and visit. Only those of one sound, filter and reference are pooled."""
    groups = ear_groups(members)
    pools: dict[bytes, dict[tuple[str | None, int], list[_Curve]]] = defaultdict(lambda: defaultdict(list))
    for visit in (each for ear in ear_visits(members)[0] for each in ear):
        for case in (each.case for each in visit.parts):
            for setting, curve in _curves(case):
                if visit.of_study:
                    pools[setting][groups.get((case.person, case.ear)), visit.of_study].append(curve)
    return [
        _averaged(curves, series, *place)
        for series, pool in enumerate(pools.values())
        for place, curves in pool.items()
    ]


def _curves(case: Case) -> Iterator[tuple[bytes, _Curve]]:
    """Each recording's first plot has its response: an ABR's waveform, or an EFR's spectrum."""
    recordings = {each.name: each for each in case.recordings if each.plots and evidence.measured(each)}
    for condition in evidence.profiled(case.conditions):
        for analysis in condition.analyses:
            if recording := recordings.get(analysis.name):
                plot = recording.plots[0]
                setting = msgspec.json.encode([analysis.name, Setting.of(condition, analysis).keys])
                for trace in [each for each in plot.traces if each.role == "signal" and each.x][:1]:
                    yield setting, _Curve(case.person, recording, plot, trace)


def _averaged(curves: Sequence[_Curve], series: int, group: str | None, visit_number: int) -> GrandAverage:
    """On the first curve's axis, as far as all reach: amplifiers differ in their sample rates."""
    first = curves[0]
    x = np.array(first.trace.x)
    x = x[(x >= max(each.trace.x[0] for each in curves)) & (x <= min(each.trace.x[-1] for each in curves))]
    ears: dict[str, list[Floats]] = defaultdict(list)
    for each in curves:
        ears[each.person].append(np.interp(x, each.trace.x, each.trace.y))
    people = np.array([np.mean(each, axis=0) for each in ears.values()])
    return GrandAverage(
        recording=first.recording.name,
        stimulus=first.recording.stimulus,
        series=series,
        group=group,
        visit_number=visit_number,
        people=len(people),
        ears=len(curves),
        x_unit=first.plot.x_label,
        unit=first.plot.y_label,
        x=x.tolist(),
        mean=people.mean(axis=0).tolist(),
        standard_error=(people.std(axis=0, ddof=1) / len(people) ** 0.5).tolist() if len(ears) > 1 else None,
    )
