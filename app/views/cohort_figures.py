"""A cohort's figures: each person by group and visit, the grand averages, and the profiles."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from stillear.dsp.core.caveats import CORRECTED
from stillear.dsp.plots import Plot, Trace
from stillear.profiler.cohort.effects import by_person
from stillear.profiler.cohort.groups import MOST_GROUPS
from stillear.profiler.ladder import NAMES
from stillear.profiler.results import GrandAverage
from stillear.views.cohort_words import Entry, Study, counted, metric_name
from stillear.views.paper import GREY, INK, Figure, Pen
from stillear.views.words import sound_name

# Red and blue are kept for the ears. The first five are told apart by colour-blind readers too.
_COLOURS = (
    "#0f7482", "#d97b00", "#7a4fc9", "#1b2028", "#cc79a7", "#6a8a2c",
    "#8c564b", "#56b4e9", "#b8a500", "#009e73", "#6b6b6b", "#b8439c", "#334a7d",
)  # fmt: skip
_DASHES = ("none", "6 3", "2 3", "9 3 2 3")
_MOST_COLUMNS = 8
_AXES = {"ms": "Time (ms)", "Hz": "Frequency (Hz)"}


def metric_figures(study: Study, metrics: Sequence[str], paired: bool) -> list[Figure]:
    """For each metric, a point for each person in each group: at the first visit, or joined across visits."""
    figures = []
    for metric in metrics:
        measured = [each for each in study.tested if metric in each.found.compared]
        entries = [each for each in measured if each.found.visit_number == 1]
        if paired:  # As in the paired test, an ear that came only once is left out.
            again = {each.ear for each in entries} & {e.ear for e in measured if e.found.visit_number != 1}
            entries = [each for each in measured if each.ear in again]
        visits = sorted({each.found.visit_number or 0 for each in entries})
        groups = [name for name in _groups(study) if any(_group(study, each) == name for each in entries)]
        together = len(visits) == 1 or len(groups) * len(visits) <= _MOST_COLUMNS
        values = [each.found.compared[metric] for each in entries]
        for panel in [groups] * bool(groups) if together else [[name] for name in groups]:
            shown = [each for each in entries if _group(study, each) in panel]
            span = None if together else (min(values), max(values))
            figures.append(_by_person(study, metric, shown, panel, visits, span))
    return figures


def _groups(study: Study) -> list[str | None]:
    """Too many groups are not compared, and are drawn as one."""
    return study.groups if len(study.groups) <= MOST_GROUPS + 1 else [None]


def _group(study: Study, entry: Entry) -> str | None:
    return entry.found.group if _groups(study) != [None] else None


def _name(study: Study, group: str | None) -> str:
    return study.group(group) if _groups(study) != [None] else "all"


def _colour(study: Study, group: str | None) -> str:
    return _COLOURS[study.groups.index(group) % len(_COLOURS) if group in study.groups else 0]


def _by_person(
    study: Study,
    metric: str,
    entries: Sequence[Entry],
    groups: Sequence[str | None],
    visits: Sequence[int],
    span: tuple[float, float] | None,
) -> Figure:
    (name, unit), paired = metric_name(metric), len(visits) > 1
    people: list[Trace] = []
    means: list[Trace] = []
    for at, group in enumerate(groups):
        own = [each for each in entries if _group(study, each) == group]
        columns = {
            at * len(visits) + float(place): by_person(
                (each.person, each.found.compared[metric]) for each in own if each.found.visit_number == visit
            )
            for place, visit in enumerate(visits)
        }
        persons = list(dict.fromkeys(each.person for each in own))
        # One visit's points are spread sideways, so that none hides another.
        for person, aside in zip(persons, np.linspace(-0.3, -0.05, len(persons)).tolist(), strict=True):
            points = {x + aside * (not paired): each[person] for x, each in columns.items() if person in each}
            people.append(Trace("", list(points), list(points.values()), style="line-points"))
        label = f"{_name(study, group)} (n = {len(persons)})"
        means.append(
            _mean(label, {x + 0.12 * (not paired): list(v.values()) for x, v in columns.items() if v})
        )
    ticks = (
        [study.visit(each) for each in visits] * len(groups) if paired else [_name(study, g) for g in groups]
    )
    of_group = f", {_name(study, groups[0])}" * (span is not None)
    when = "" if paired or len(study.cohort.visit_names) < 2 else f", at {study.visit(1)}"
    corrected = any(metric in each.found.corrected for each in entries)
    faint = sum(metric in each.found.undetected for each in entries)
    return _figure(
        study,
        f"{'paired' if paired else 'people'} {name}{of_group}",
        Plot(
            name + of_group + when,
            "",
            f"{_quantity(unit)} ({unit})",
            people + means,
            x_names=ticks,
            y_span=span,
        ),
        [Pen(GREY, 0.8)] * len(people) + [Pen(_colour(study, each), 2.6) for each in groups],
        f"Grey: each person, as the mean of their ears{' that were measured again' * paired}. "
        "Colour: the mean of n people, with its standard error."
        + f" Of the {len(entries)} values, {faint} {'is' if faint == 1 else 'are'} lost in the noise."
        * bool(faint),
        [CORRECTED] * corrected,
    )


def _quantity(unit: str) -> str:
    return {"µV": "Amplitude", "ms": "Latency"}.get(unit, "Slope")


def _mean(label: str, columns: dict[float, list[float]]) -> Trace:
    mean = np.array([np.mean(each) for each in columns.values()])
    error = np.array([np.std(v, ddof=1) / math.sqrt(len(v)) if len(v) > 1 else 0 for v in columns.values()])
    low, high = (mean - error).tolist(), (mean + error).tolist()
    return Trace(label, list(columns), mean.tolist(), style="line-points", low=low, high=high)


def average_figures(study: Study) -> list[Figure]:
    """With one visit, the groups share a figure. With more, each group has its own, all on one scale."""
    figures = []
    for _, found in groupby(study.cohort.grand_averages, lambda each: each.series):
        series = sorted(found, key=lambda each: (study.groups.index(each.group), each.visit_number))
        by_visit = any(each.visit_number > 1 for each in series)
        panels = defaultdict(list)
        for each in series:
            panels[each.group if by_visit else None].append(each)
        traces = [_average(study, each, by_visit) for each in series]
        values = [value for each in traces for value in (*(each.low or each.y), *(each.high or each.y))]
        span = min(values, default=0.0), max(values, default=0.0)
        figures += [_averages(study, each, by_visit, span) for each in panels.values()]
    return figures


def _average(study: Study, found: GrandAverage, by_visit: bool) -> Trace:
    label = (
        f"{study.visit(found.visit_number) if by_visit else study.group(found.group)} (n = {found.people})"
    )
    if found.standard_error is None:
        return Trace(label, found.x, found.mean)
    mean, error = np.array(found.mean), np.array(found.standard_error)
    return Trace(label, found.x, found.mean, low=(mean - error).tolist(), high=(mean + error).tolist())


def _averages(
    study: Study, found: Sequence[GrandAverage], by_visit: bool, span: tuple[float, float]
) -> Figure:
    first = found[0]
    of_group = f", {study.group(first.group)}" * (by_visit and len(study.groups) > 1)
    pens = [
        Pen(INK, 1.2)
        if by_visit and each.visit_number == 1
        else Pen(_colour(study, each.group), 1.6, _DASHES[max(each.visit_number - 2, 0) % len(_DASHES)])
        for each in found
    ]
    if by_visit and _colour(study, first.group) == INK:
        pens = [
            Pen(GREY, 1.2) if each.visit_number == 1 else pen for each, pen in zip(found, pens, strict=True)
        ]
    shape = "amplitude spectra, which include the noise" if first.x_unit == "Hz" else "waveforms"
    traces = [_average(study, each, by_visit) for each in found]
    if first.x_unit == "Hz":  # The spectra's lines lie on each other, so a dot shows how high each reaches.
        peaks = [max(zip(each.mean, each.x, strict=True)) for each in found]
        traces, pens = traces + [Trace("", [x], [y], style="points") for y, x in peaks], 2 * pens
    x_label = _AXES.get(first.x_unit, first.x_unit)
    return _figure(
        study,
        f"average {first.recording}{of_group}",
        Plot(
            f"Grand average of {first.recording}{of_group}",
            x_label,
            f"Amplitude ({first.unit})",
            traces,
            y_span=span,
        ),
        pens,
        f"Sound: {sound_name(first.stimulus)}. The mean of n people's {shape}. "
        "The band is its standard error.",
    )


def profile_figures(study: Study) -> Iterator[Figure]:
    """Every ear once, at its first visit."""
    firsts, pen = study.firsts(), [Pen(_COLOURS[0], 1.4)]
    counts = Counter(each.profile and each.profile.finding for each in firsts)
    if counts[None] == len(firsts):
        return
    caveats = list(dict.fromkeys(caveat for each in firsts for caveat in each.found.caveats))
    names = [*NAMES, *[None] * bool(counts[None])]
    bars = Trace(
        "", [float(x) for x in range(len(names))], [float(counts[each]) for each in names], style="bars"
    )
    yield _figure(
        study,
        "profiles",
        Plot("Most probable profiles", "Profile", "Ears", [bars], x_names=[each or "none" for each in names]),
        pen,
        f"{counted(len(firsts), 'ear')}, each at its first visit. N is no loss, and E the greatest.",
        caveats,
    )
    found = [e.profile.survival for e in firsts if e.profile and e.profile.finding and e.profile.survival]
    rows = sorted(((100 * each.value, 100 * each.low, 100 * each.high) for each in found), reverse=True)
    value, low, high = map(list, zip(*rows, strict=True))
    points = Trace("", [float(x + 1) for x in range(len(rows))], value, style="points", low=low, high=high)
    yield _figure(
        study,
        "survival",
        Plot("Synapse survival", "Ear, by rank", "Survival (%)", [points], y_span=(0.0, 100.0)),
        pen,
        f"{counted(len(rows), 'ear')}, each at its first visit: the median and its 90% interval.",
        caveats,
    )


def consistency_figures(study: Study) -> Iterator[Figure]:
    found = study.cohort.forward_backward
    if found and len(found["best_by_size"]) > 1:
        scores = [100 * each["self_consistency"] for each in found["best_by_size"]]
        line = Trace("", [float(x + 1) for x in range(len(scores))], scores, style="line-points")
        yield _figure(
            study,
            "self-consistency",
            Plot("Self-consistency", "Number of metrics", "Self-consistency (%)", [line]),
            [Pen(_COLOURS[0], 1.4)],
            "The best subset of each size. It does not say how often a label is right.",
            [CORRECTED] * bool(found.get("corrected")),
        )


def _figure(
    study: Study, name: str, plot: Plot, pens: Sequence[Pen], caption: str, caveats: Sequence[str] = ()
) -> Figure:
    """The caption says all that must not be lost when the figure leaves the page."""
    caption += f" Includes: {', '.join(caveats)}." * bool(caveats) + " SIMULATED." * study.cohort.simulated
    return Figure(re.sub(r"\W+", "-", name.lower())[:60].strip("-"), plot, pens, caption)
