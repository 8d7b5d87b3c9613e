"""`stillear norms`."""

from pathlib import Path
from typing import Annotated

import typer

from stillear.cli import profile_options as shared
from stillear.cli.output import Json, emit, say


def command(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="SESSIONS...|TABLE.csv", help="Young listeners with normal hearing."),
    ],
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("norms.json"),
    protocol: shared.Protocol = None,
    fibres: shared.Fibres = None,
    jobs: shared.Jobs = None,
    as_json: Json = False,
) -> None:
    """Fit a rig's gains to the lab's own normal listeners, for the profiles of all others."""
    from stillear.jobs.norms import norms
    from stillear.jobs.profile_cases import ProfileOptions
    from stillear.views.listeners import norms_text

    fitted = norms(sources, out, ProfileOptions(protocol=protocol, fibres=fibres, jobs=jobs), progress=say)
    emit(fitted, as_json, lambda: norms_text(fitted))
    say(f"Wrote {out}. Name it as `norms` in the rig's file, or give it with --norms.")
