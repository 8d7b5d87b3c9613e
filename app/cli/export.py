"""`stillear export`."""

from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.output import Json, emit, say


def command(
    sessions: Annotated[
        list[Path], typer.Argument(help="Sessions, folders that hold them, or results saved from --json.")
    ],
    out: Annotated[Path, typer.Option(help="A folder, or a .csv file for one table.")] = Path("export"),
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", help="csv, waveforms, mne, bids or all; repeat it for more. Default: all but bids."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write sessions as one long CSV, waveforms, MNE averages or BIDS."""
    from stillear.jobs.export import export

    done = export(sessions, out, formats)
    for warning in done.warnings:
        say(f"Warning: {warning}")
    emit(done, as_json, lambda: "\n".join(done.files))
