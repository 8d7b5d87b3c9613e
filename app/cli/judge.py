import sys
from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.output import Json, emit, say
from stillear.dsp.errors import InputError


def command(
    session: Annotated[Path, typer.Argument(help="The folder of a loudness session.")],
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read magnitude estimates or string lengths instead.")
    ] = None,
    exponent: Annotated[
        float | None, typer.Option(metavar="X", help="Raise the table's string lengths to this power.")
    ] = None,
    levels: Annotated[
        str | None, typer.Option(metavar="L,...", help="In dB peSPL.", show_default="those recorded")
    ] = None,
    repeats: Annotated[int | None, typer.Option(metavar="N", help="Of each level.", show_default="8")] = None,
    typing: Annotated[
        bool, typer.Option("--type", help="Type the answers, although the listener is virtual.")
    ] = False,
    speed: Annotated[
        str | None, typer.Option(metavar="X|max", help="Times real time, for a virtual rig.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm the ear and the loud levels.")] = False,
    as_json: Json = False,
) -> None:
    """Have the listener judge loudness, and compare that with the estimate from their responses."""
    from stillear.acq.store.folder import SessionFolder
    from stillear.jobs.judge import judge
    from stillear.views.summary import table_lines
    from stillear.views.tables import loudness_tables

    result = judge(
        session,
        table=table,
        exponent=exponent,
        levels_db=None if levels is None else _levels(levels),
        repeats=repeats,
        speed=speed,
        yes=yes,
        ask=_ask if typing or not SessionFolder(session).info.simulated else None,
        tell=say,
    )
    tables = loudness_tables(result.loudness)
    emit(result, as_json, lambda: "\n\n".join("\n".join(table_lines(each)) for each in tables if each.rows))


def _levels(text: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"--levels {text} is unclear. Give numbers, such as 40,60,80.") from None


def _ask(prompt: str) -> str:
    # stdout is for the result alone.
    print(prompt, end="", file=sys.stderr, flush=True)
    return input()
