"""What `run` and `replay` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stillear.cli.output import emit
from stillear.dsp.errors import InputError

if TYPE_CHECKING:
    from stillear.dsp.results import Result
    from stillear.live.outcomes import Visit

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where sessions go.", show_default="sessions")]
Speed = Annotated[
    str | None, typer.Option(metavar="X|max", help="Times real time, for a virtual or replayed rig.")
]
Publish = Annotated[str | None, typer.Option(metavar="tcp://HOST:PORT", help="Send snapshots to monitors.")]
Keys = Annotated[
    Path | None, typer.Option(metavar="DIR", help="From `stillear keys`; needed to publish beyond loopback.")
]


def record_and_print(job: Callable[[], "Result | Visit"], as_json: bool) -> None:
    """Print what the job has recorded, also after a fault."""
    from stillear.live.outcomes import Unfinished, Visit
    from stillear.reports.answers import headlines
    from stillear.views.summary import result_text

    def show(found: "Result | Visit") -> None:
        results = found.sessions if isinstance(found, Visit) else [found]
        emit(found, as_json, lambda: "\n\n".join(result_text(each, headlines(each)) for each in results))

    try:
        show(job())
    except Unfinished as fault:
        show(fault.visit or fault.result)
        # A second ear that was refused exits as bad input does.
        if isinstance(fault.__cause__, InputError):
            raise InputError(str(fault)) from fault
        raise
