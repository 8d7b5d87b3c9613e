"""`stillear mapping`."""

from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.output import Json, emit


def command(
    sessions: Annotated[
        list[Path],
        typer.Argument(metavar="SESSIONS...", help="Sessions with DPOAEs, of normal-hearing ears."),
    ],
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("mapping.toml"),
    as_json: Json = False,
) -> None:
    """Fit the mapping between this lab's DPOAE levels and the model's."""
    from stillear.jobs.mapping import mapping
    from stillear.views.mapping import mapping_text

    result = mapping(sessions, out)
    emit(result, as_json, lambda: mapping_text(result))
