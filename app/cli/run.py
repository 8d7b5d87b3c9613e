from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.live import Keys, Out, Publish, Speed, record_and_print
from stillear.cli.output import Json
from stillear.cli.profile_options import Age, Baseline, Sex
from stillear.dsp.errors import InputError


def command(
    protocol: Annotated[
        str | None, typer.Argument(help="A shipped protocol's name, or a file.", show_default="standard")
    ] = None,
    rig: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="The rig.", show_default="virtual")
    ] = None,
    listener: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="The virtual listener.")] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="The listener's code, not a name.")
    ] = None,
    ear: Annotated[
        str | None, typer.Option(metavar="left|right|both", help="With both, the right ear comes first.")
    ] = None,
    visit: Annotated[
        str | None, typer.Option(metavar="ID", help="The visit.", show_default="the date")
    ] = None,
    audiogram: Annotated[
        str | None, typer.Option(metavar="FILE|none", help="Hearing levels, as CSV, TOML or XML.")
    ] = None,
    out: Out = None,
    speed: Speed = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="One seed gives one virtual session.")] = None,
    gain_sd_db: Annotated[
        float | None, typer.Option(metavar="X", help="How much the head's gain varies between people.")
    ] = None,
    baseline: Baseline = None,
    age: Age = None,
    sex: Sex = None,
    publish: Publish = None,
    keys: Keys = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="SESSION", help="Carry on with a session that ended early.")
    ] = None,
    redo: Annotated[
        list[str] | None, typer.Option(metavar="STEP", help="With --resume: record this step again.")
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Answer yes to every question, ear and level too.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Record a session, and end it with the listener's profile."""
    from stillear.jobs import run as job
    from stillear.jobs.visit import run_visit

    if resume is not None:
        if any(
            each is not None
            for each in (
                protocol,
                rig,
                listener,
                subject,
                ear,
                visit,
                audiogram,
                out,
                seed,
                gain_sd_db,
                baseline,
                age,
                sex,
            )
        ):
            raise InputError(
                "A resumed session keeps its settings. Give only --speed, --redo, --publish, --keys or --yes."
            )
        again = partial(
            job.resume,
            resume,
            redo=redo or (),
            speed=speed,
            publish=publish,
            keys=keys,
            yes=yes,
            dashboard=True,
        )
        record_and_print(again, as_json)
        return
    if redo:
        raise InputError("--redo is for a stored session. Add --resume SESSION.")
    recording = partial(
        run_visit if ear and ear.lower() == "both" else job.run,
        protocol or "standard",
        rig=rig or "virtual",
        listener=listener,
        subject=subject,
        ear=ear,
        visit=visit,
        audiogram=audiogram,
        out=out or "sessions",
        speed=speed,
        seed=seed,
        gain_sd_db=gain_sd_db,
        baseline=baseline,
        age=age,
        sex=sex,
        publish=publish,
        keys=keys,
        yes=yes,
        dashboard=True,
    )
    record_and_print(recording, as_json)
