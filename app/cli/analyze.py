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
            help="A session; BrainVision, BDF, EDF or XDF recordings; exported averages; or WAV files.",
        ),
    ],
    options: "AnalyzeOptions",
    as_json: Json = False,
) -> None:
    """Analyse a stored session again, or files from another system."""
    from stillear.jobs.analyze import analyze_with
    from stillear.views.summary import result_text

    result = analyze_with(paths, options)
    emit(result, as_json, lambda: result_text(result))
