from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.options import parse_pick
from stillear.cli.output import Json, emit
from stillear.dsp.errors import InputError


def command(
    session: Annotated[Path, typer.Argument(help="A session's folder.")],
    pick: Annotated[
        list[str] | None,
        typer.Option(metavar="RECORDING:WAVE=MS", help="Move a wave's pick, such as click-100:V=5.6."),
    ] = None,
    attempt: Annotated[
        list[str] | None, typer.Option(metavar="STEP=N", help="Choose which attempt of a step counts.")
    ] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Add a note.")] = None,
    as_json: Json = False,
) -> None:
    """Correct a pick, choose an attempt or add a note. What was there is kept."""
    from stillear.jobs.correct import correct
    from stillear.reports.answers import headlines
    from stillear.views.summary import result_text

    attempts = {}
    for text in attempt or ():
        step, _, number = text.rpartition("=")
        if not (step and number.strip().isdecimal()):
            raise InputError(f"--attempt {text} is unclear. Give a step and a number, such as ram-efr=1.")
        attempts[step.strip()] = int(number)
    picks = [(p.recording, p.wave, p.latency_ms, p.trough_ms) for p in map(parse_pick, pick or ())]
    result = correct(session, picks=picks, attempts=attempts, note=note)
    emit(result, as_json, lambda: result_text(result, headlines(result)))
