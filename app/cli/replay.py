from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stillear.cli.live import Keys, Out, Publish, Speed, record_and_print
from stillear.cli.options import with_file_options
from stillear.cli.output import Json

if TYPE_CHECKING:
    from stillear.acq.files.options import AnalyzeOptions


@with_file_options
def command(
    file: Annotated[Path, typer.Argument(help="A BrainVision, BDF, EDF or XDF recording.")],
    options: "AnalyzeOptions",
    speed: Speed = None,
    out: Out = None,
    publish: Publish = None,
    keys: Keys = None,
    as_json: Json = False,
) -> None:
    """Play a recorded file through LSL and the dashboard, as if it were live."""
    from stillear.jobs.replay import replay_with
    from stillear.live.front import Operator

    where, operator = out or Path("sessions"), Operator(dashboard=True)
    record_and_print(partial(replay_with, file, options, speed, where, publish, keys, operator), as_json)
