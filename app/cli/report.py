from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.output import Json, emit
from stillear.dsp.errors import InputError


def command(
    sessions: Annotated[list[Path], typer.Argument(help="Sessions, or folders that hold them.")],
    out: Annotated[
        Path | None, typer.Option(help="Write one session's report here, not in its folder.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write each session's report.html again, with its visit's other ear and the earlier visits."""
    from stillear.jobs.report import report
    from stillear.stored.sessions import find_sessions

    found = find_sessions(sessions)
    if out is not None and len(found) > 1:
        raise InputError(f"--out names one file, but there are {len(found)} sessions. Give one session.")
    paths = [str(report(each, out)) for each in found]
    emit({"format": 1, "reports": paths}, as_json, lambda: "\n".join(paths))
