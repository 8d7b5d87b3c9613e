"""What `run` and `replay` share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stillear.cli.output import emit

if TYPE_CHECKING:
    from stillear.dsp.results import Result

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where sessions go.", show_default="sessions")]
Speed = Annotated[
    str | None, typer.Option(metavar="X|max", help="Times real time, for a virtual or replayed rig.")
]
Publish = Annotated[str | None, typer.Option(metavar="tcp://HOST:PORT", help="Send snapshots to monitors.")]
Keys = Annotated[
    Path | None, typer.Option(metavar="DIR", help="From `stillear keys`; needed to publish beyond loopback.")
]


def conduct_all(sessions: Sequence[Callable[[], "Result"]], as_json: bool) -> None:
    """Run sessions in turn until one ends early, and print what there is, also after a fault."""
    from stillear.live.outcomes import Unfinished
    from stillear.views.summary import result_text

    results = []
    try:
        for session in sessions:
            results.append(session())
            if not results[-1].complete:
                break
    except Unfinished as fault:
        results.append(fault.result)
        raise
    finally:
        if results:
            document = results[0] if len(sessions) == 1 else {"format": 1, "sessions": results}
            emit(document, as_json, lambda: "\n\n".join(map(result_text, results)))
