"""The report of an analysis of files, for checking by eye: each series stacked, with its threshold."""

from collections import defaultdict
from pathlib import Path

from msgspec.structs import replace

from stillear.dsp.core.caveats import CORRECTED
from stillear.dsp.core.origin import Origin
from stillear.dsp.results import RecordingResult, Result
from stillear.reports.answers import MOST_ALONE, own_answers, quality_answer
from stillear.reports.ear import marks_of
from stillear.reports.emissions import dpoae_points, dpoae_table
from stillear.reports.figures import recording_plots
from stillear.reports.file import write_page
from stillear.reports.layout import Block, Row, Section, Warned, side_by_side
from stillear.reports.methods import methods
from stillear.reports.responses import metrics_table
from stillear.reports.series import level_series, other_measures, stacks, waves_table
from stillear.reports.session import write_report
from stillear.views.batch import series_name, settings_text, threshold_text, thresholds_table
from stillear.views.ear_chart import ear_chart, suits
from stillear.views.tables import Table, ears_table, emission_tables
from stillear.views.words import counted

_MOST_WARNINGS = 5


def write_batch_report(result: Result, path: Path) -> None:
    """One ear's files get the report that a session does."""
    groups: dict[str | None, list[RecordingResult]] = defaultdict(list)
    for each in result.recordings:
        groups[each.details.get("series")].append(each)
    if len(groups) < 2:
        return write_report(result, path)
    answers = [
        [each.question, each.text, each.detail] for each in (*own_answers(result), quality_answer(result))
    ]
    corrected = bool(marks_of(result)) or any(each.get("corrected") for each in result.thresholds)
    heading = counted(len(result.files), "file") if len(result.files) > 1 else Path(result.files[0]).name
    write_page(
        path,
        "batch.html",
        title=", ".join([*[CORRECTED.upper()] * corrected, heading, "Stillear"]),
        heading=heading,
        result=result,
        tables=[
            thresholds_table(result),
            ears_table(result),
            *emission_tables(result.emissions or {}),
            Table("", ["", "", ""], answers),
        ],
        sections=[_section(result, label, group) for label, group in groups.items()],
        methods=methods(result),
    )


def _section(whole: Result, label: str | None, recordings: list[RecordingResult]) -> Section:
    """Of one ear, or one channel."""
    origin = Origin.of(recordings[0].details)
    side = origin.ear if origin.ear in ("right", "left") else ""
    own = Result(
        files=whole.files,
        recordings=recordings,
        thresholds=[each for each in whole.thresholds if each.get("series") == label],
    )
    across = [each for each in whole.plots if each.title.startswith(f"{label}: ") and each.x_label != "ms"]
    figures: list[Block] = [ear_chart({side: each}) if suits(each) else each for each in across]
    points = dpoae_points(own)
    rows = side_by_side({side: [*figures, dpoae_table(points)]})
    shown = {each.name for each in points}
    for series in level_series(own):
        found = series.threshold or {}
        blocks: list[Block] = [
            " ".join(
                [f"Threshold: {threshold_text(found)}."] * bool(found)
                + list(map(settings_text, series.recordings[:1]))
            ),
            *[Warned(f"Check by eye. {found.get('check')}")] * bool(found.get("check")),
            stacks({side: series}, {})[side],
            waves_table(series),
            other_measures(series),
        ]
        rows += side_by_side({side: blocks})
        shown |= {each.name for each in series.recordings}
    rest = [each for each in recordings if each.name not in shown]
    rows += _alone(rest, side, drawn=not across or len(rest) <= MOST_ALONE)
    warnings = list(dict.fromkeys(text for each in recordings for text in each.warnings))
    notes: list[Block] = [
        Origin.of(own.thresholds[0]).file or "" if own.thresholds else origin.file or "",
        *map(Warned, warnings[:_MOST_WARNINGS]),
    ]
    return Section(series_name(origin, None), side_by_side({side: notes}) + rows)


def _alone(recordings: list[RecordingResult], side: str, drawn: bool) -> list[Row]:
    plots = [
        replace(plot, title=each.name) for each in recordings for plot in recording_plots(each, ())[:drawn]
    ]
    return side_by_side({side: [*plots, metrics_table(recordings)]})
