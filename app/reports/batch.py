"""The report of an analysis of files, for checking by eye: each series stacked, with its threshold."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from stillear.dsp.core.origin import Origin
from stillear.dsp.kinds.abr.series import stack
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import RecordingResult, Result
from stillear.reports.figures import recording_plots
from stillear.reports.file import write_page
from stillear.views.batch import (
    is_stacked,
    series_name,
    settings_text,
    threshold_text,
    thresholds_table,
    waves_table,
)
from stillear.views.tables import Table


class _Section(NamedTuple):
    title: str
    origin: Origin
    summary: str
    warnings: list[str]
    plots: list[Plot]
    table: Table


def write_batch_report(result: Result, path: Path) -> None:
    groups = defaultdict(list)
    for each in result.recordings:
        frequency = each.frequency_hz if each.test == "abr" else None
        groups[each.details.get("series"), each.test, frequency].append(each)
    thresholds = {(each.get("series"), "abr", each["frequency_hz"]): each for each in result.thresholds}
    write_page(
        path,
        "batch.html",
        title=f"{len(result.files):,} files" if len(result.files) > 1 else Path(result.files[0]).name,
        result=result,
        thresholds=thresholds_table(result),
        plots=[each for each in result.plots if each.x_label != "ms"],
        sections=[_section(group, thresholds.get(key)) for key, group in groups.items()],
    )


def _section(group: Sequence[RecordingResult], threshold: Mapping[str, Any] | None) -> _Section:
    first, origin = group[0], Origin.of(threshold or group[0].details)
    if is_stacked(group):
        group = sorted(group, key=lambda each: each.level_db or 0, reverse=True)
        plots = [_stack(group, threshold)]
    else:
        plots = [replace(plot, title=each.name) for each in group for plot in recording_plots(each, ())[:1]]
    doubts = [f"Check by eye. {threshold['check']}"] if threshold and threshold.get("check") else []
    return _Section(
        series_name(origin, first.frequency_hz if first.test == "abr" else None) or first.test.upper(),
        origin,
        " ".join(
            filter(
                None, (f"Threshold: {threshold_text(threshold)}." if threshold else "", settings_text(first))
            )
        ),
        doubts + list(dict.fromkeys(text for each in group for text in each.warnings))[:5],
        plots,
        waves_table(group, is_stacked(group)),
    )


def _stack(group: Sequence[RecordingResult], threshold: Mapping[str, Any] | None) -> Plot:
    """A line runs just under the softest level that responds."""
    plot = stack("", group)
    marks = [Mark(each.label, each.x, each.y, each.label.endswith("*")) for each in plot.marks]
    across = [plot.traces[0].x[0], plot.traces[0].x[-1]] if plot.traces else []
    under = float(np.median(np.diff(np.unique([each.level_db or 0 for each in group])))) / 2
    lines = [
        Trace(f"{name} {level:g} dB", across, [level - under] * len(across), role)  # type: ignore[arg-type]
        for key, name, role in (
            ("threshold_db", "threshold", "target"),
            ("corrected_db", "corrected", "model"),
        )
        if threshold and (level := threshold.get(key)) is not None
    ]
    return replace(plot, traces=plot.traces + lines, marks=marks)
