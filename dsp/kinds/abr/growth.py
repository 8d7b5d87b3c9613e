"""Plots across several level series: the threshold at each frequency, and how wave I grows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from stillear.dsp.core.scales import UNKNOWN, scale_of_series
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import RecordingResult


def thresholds_plots(thresholds: Sequence[Mapping[str, Any]]) -> list[Plot]:
    """A line for each sound, rate and masker. None unless there are several frequencies, on one scale."""
    tones = sorted(
        (each for each in thresholds if each["frequency_hz"]), key=lambda each: each["frequency_hz"]
    )
    scales = {each["scale"] for each in tones}
    if len({each["frequency_hz"] for each in tones}) < 2 or len(scales) > 1:
        return []
    points = defaultdict(list)
    for each in tones:
        level, label = each["threshold_db"], "threshold" + each["name"].partition(" Hz")[2]
        points[None if level is None else label].append(
            (each["frequency_hz"], each["levels_db"][-1] if level is None else level)
        )
    traces = [
        Trace(label, [hz for hz, _ in found], [db for _, db in found], style="line-points")
        if label
        else Trace(
            "none found up to here", [hz for hz, _ in found], [db for _, db in found], "noise", "points"
        )
        for label, found in points.items()
    ]
    return [Plot("Thresholds", "Hz", scales.pop() or UNKNOWN, traces, log_x=True, y_span=(0.0, 60.0))]


def growth_plots(series: Mapping[str, Sequence[RecordingResult]]) -> list[Plot]:
    """Wave I against level, where it was detected. `series` are by name."""
    traces = []
    for name, results in series.items():
        trace = Trace(
            name + "*" * any("wave1_uv" in each.corrected for each in results), [], [], style="line-points"
        )
        for each in sorted(results, key=lambda each: each.level_db or 0):
            size = (each.metrics | each.corrected)["wave1_uv"]
            if size.detected is not False and size.value is not None:
                trace.x.append(each.level_db or 0.0)
                trace.y.append(size.value)
        traces += [trace] * (len(trace.x) > 1)
    scale = scale_of_series([each for results in series.values() for each in results]) or UNKNOWN
    return [Plot("Wave I growth", scale, "µV", traces, y_span=(0.0, 1.0))] * bool(traces)


def responses_plots(series: Mapping[str, Sequence[RecordingResult]]) -> list[Plot]:
    """A column for each series, which shows the levels that respond so far."""
    found, not_yet = (
        Trace("response", [], [], "signal", "points"),
        Trace("none yet", [], [], "noise", "points"),
    )
    for column, results in enumerate(series.values()):
        for each in results:
            trace = found if each.response == "present" else not_yet
            trace.x.append(column)
            trace.y.append(each.level_db or 0.0)
    traces = [each for each in (found, not_yet) if each.x]
    scale = scale_of_series([each for results in series.values() for each in results]) or UNKNOWN
    return [Plot("Responses so far", "", scale, traces, x_names=list(series))] * bool(traces)
