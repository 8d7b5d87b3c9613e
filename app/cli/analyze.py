"""`stillear analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stillear.cli.options import with_file_options
from stillear.cli.output import Json, emit

if TYPE_CHECKING:
    from stillear.acq.files.options import AnalyzeOptions


@with_file_options
def command(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="SESSION|FILE...",
            help="A session; or files, or folders of them: EEG, epochs, averages, WAV or DP-grams.",
        ),
    ],
    options: "AnalyzeOptions",
    corrections: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Apply this table of corrected picks and thresholds."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report, with each series stacked.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write a table, with a row for each number.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Analyse a stored session again, or files from another system."""
    from stillear.jobs.analyze import Files, analyze_with
    from stillear.reports.answers import headlines
    from stillear.views.summary import result_text

    result = analyze_with(paths, options, Files(corrections, report, table))
    emit(result, as_json, lambda: result_text(result, headlines(result) if result.session else ()))
