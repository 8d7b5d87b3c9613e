"""DPOAE points together: a DP-gram across frequency, and growth functions across level."""

from collections import defaultdict
from collections.abc import Sequence

from stillear.dsp.core.details import Details
from stillear.dsp.core.scales import SPL
from stillear.dsp.core.species import species_of
from stillear.dsp.kinds.oae.details import DpoaeDetails
from stillear.dsp.kinds.oae.growth import (
    ANIMAL_CROSSING_DB,
    CROSSING_DB,
    Growth,
    Threshold,
    criterion_threshold,
    cubic_threshold,
    linear_threshold,
)
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import RecordingResult

Points = Sequence[RecordingResult]


def dpoae_points(results: Points) -> list[RecordingResult]:
    """Those that have a level."""
    return [
        each for each in results if each.test == "dpoae" and each.metrics["dpoae_db_spl"].value is not None
    ]


def growth_functions(points: Points) -> list[list[RecordingResult]]:
    """The points of each pair of tones that was played at three levels or more."""
    groups = defaultdict(list)
    for each in points:
        # Frequencies that were found in files differ in their last digits.
        details = DpoaeDetails.of(each)
        tones = tuple(float(f"{hz:.3g}") for hz in (each.frequency_hz, details.f1_hz))
        groups[*tones, details.swept, each.level_scale or SPL].append(each)
    return [
        sorted(group, key=lambda each: each.level_db or 0)
        for _, group in sorted(groups.items())
        if len({round(each.level_db or 0) for each in group}) >= 3
    ]


def thresholds(points: Points) -> dict[str, Threshold]:
    if not species_of(DpoaeDetails.of(points[0])).person:
        return {"criterion": criterion_threshold(points)}
    growth = Growth.of(points)
    return {"cubic": cubic_threshold(growth), "linear": linear_threshold(growth)}


def dpoae_plots(results: Points) -> list[Plot]:
    """The DP-gram, unless there is just one frequency; then each growth function."""
    points = dpoae_points(results)
    grams = [_gram(points)] if len({round(each.frequency_hz or 0) for each in points}) > 1 else []
    return grams + [_growth(group) for group in growth_functions(points)]


def _trace(label: str, x: list[float], points: Points) -> Trace:
    levels = [each.metrics["dpoae_db_spl"] for each in points]
    floors = [noise - 10 for noise in _noise(points)]
    return Trace(
        label,
        x,
        [each.value or 0.0 for each in levels],
        style="line-points",
        low=[
            max(each.low or 0.0, min(at, each.value or 0.0)) for each, at in zip(levels, floors, strict=True)
        ],
        high=[each.high or 0.0 for each in levels],
    )


def _noise(points: Points) -> list[float]:
    return [each.metrics["noise_db_spl"].value or 0.0 for each in points]


def _gram(points: Points) -> Plot:
    by_level = defaultdict(list)
    for each in sorted(points, key=lambda each: each.frequency_hz or 0):
        by_level[round(each.level_db or 0), DpoaeDetails.of(each).swept, each.level_scale or SPL].append(each)
    traces, floor = [], defaultdict(list)
    for (level, swept, scale), group in sorted(by_level.items(), reverse=True):
        label = f"L2 {level} {scale}" + ", swept" * swept
        sweeps = [sweep for each in group if (sweep := DpoaeDetails.of(each).sweep)]
        if sweeps and len(sweeps[0].f2_hz) > 1:
            columns = [zip(s.f2_hz, s.dpoae_db_spl, s.noise_db_spl, strict=True) for s in sweeps]
            f2_hz, levels, noise = map(list, zip(*sorted(row for c in columns for row in c), strict=True))
            traces.append(Trace(label, f2_hz, levels))
        else:
            f2_hz, noise = [each.frequency_hz or 0.0 for each in group], _noise(group)
            traces.append(_trace(label, f2_hz, group))
        for hz, value in zip(f2_hz, noise, strict=True):
            floor[hz].append(value)
    traces.append(Trace("noise floor", sorted(floor), [max(floor[hz]) for hz in sorted(floor)], "noise"))
    title = "The rig's own distortion" if Details.of(points[0]).control else "DP-gram"
    return Plot(title, "f2 (Hz)", "dB SPL", traces, log_x=True, y_span=(-30.0, 15.0))


def _growth(points: Points) -> Plot:
    l2_db = [each.level_db or 0.0 for each in points]
    traces = [_trace("DPOAE", l2_db, points), Trace("noise floor", l2_db, _noise(points), "noise")]
    marks = []
    for rule, threshold in thresholds(points).items():
        if threshold.curve and threshold.l2_db.value is not None:
            x, y = (each.round(2).tolist() for each in threshold.curve)
            traces.append(Trace(rule, x, y, "model"))
            marks.append(Mark(rule, threshold.l2_db.value, CROSSING_DB))
        elif threshold.l2_db.value is not None:
            marks.append(Mark("threshold", threshold.l2_db.value, ANIMAL_CROSSING_DB))
    scale = points[0].level_scale or SPL
    return Plot(f"DPOAE growth at {points[0].frequency_hz:.0f} Hz", f"L2 ({scale})", "dB SPL", traces, marks)
