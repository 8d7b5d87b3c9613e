"""`stillear cohort`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stillear.cli import profile_options as shared
from stillear.cli.output import Json, emit, say

if TYPE_CHECKING:
    from stillear.profiler.priors import Priors


@shared.with_priors
def command(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="SESSIONS...|TABLE.csv", help="Sessions, folders of them, or tables."),
    ],
    out: Annotated[
        Path, typer.Option(help="The folder for the report and its SVG figures, and for resuming.")
    ] = Path("cohort"),
    protocol: shared.Protocol = None,
    norms: shared.Norms = None,
    fibres: shared.Fibres = None,
    groups: Annotated[
        Path | None, typer.Option(metavar="TABLE.csv", help="A table of each `subject` and their `group`.")
    ] = None,
    site: Annotated[
        str | None, typer.Option(help="The site to scale the others to (default: the largest).")
    ] = None,
    redraws: Annotated[int, typer.Option(help="How often to redraw the measurements.")] = 100,
    seed: Annotated[int, typer.Option(help="Seeds the redraws.")] = 0,
    jobs: shared.Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Simulate on this Dask cluster.")
    ] = None,
    as_json: Json = False,
    *,
    priors: "Priors",
) -> None:
    """Profile a study's ears, classify them, and compare its groups, visits and sites."""
    from stillear.jobs.cohort import cohort
    from stillear.jobs.profile_cases import ProfileOptions
    from stillear.views.cohort import cohort_text

    options = ProfileOptions(
        protocol=protocol, priors=priors, norms=norms, fibres=fibres, jobs=jobs, scheduler=scheduler
    )
    found = cohort(sources, out, options, groups=groups, site=site, redraws=redraws, seed=seed, progress=say)
    emit(found, as_json, lambda: cohort_text(found))
    say(f"The report is {out / 'cohort.html'}. Its figures are SVG files in {out / 'figures'}.")
