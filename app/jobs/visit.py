"""A visit: both ears of one person, as a session each."""

import datetime
from pathlib import Path

import msgspec

from stillear.configs.loader import load_rig
from stillear.configs.rig import RigConfig
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.results import Result
from stillear.jobs.run import Request, prepare, record
from stillear.live.front import Operator, Watch
from stillear.live.outcomes import Unfinished, Visit


def run_visit(
    protocol: str | Path = "standard",
    *,
    rig: str | Path = "virtual",
    listener: str | Path | None = None,
    subject: str | None = None,
    ear: str | None = None,
    visit: str | None = None,
    audiogram: str | Path | None = None,
    out: str | Path = "sessions",
    speed: float | str | None = None,
    seed: int | None = None,
    gain_sd_db: float | None = None,
    publish: str | None = None,
    keys: str | Path | None = None,
    yes: bool = False,
    dashboard: bool = False,
    watch: Watch | None = None,
) -> Visit:
    """Record both ears."""
    if ear is not None and ear.lower() != "both":
        raise InputError(f'A visit records both ears, not {ear!r}. Give ear="both", or call `run` for one.')
    _check_earphones(load_rig(rig), yes)
    right = Request(
        protocol=protocol,
        rig=rig,
        listener=listener,
        subject=subject,
        ear="right",
        # Fixed now, as the ears may fall on either side of midnight.
        visit=visit or datetime.date.today().isoformat(),
        audiogram=audiogram,
        out=Path(out),
        speed=speed,
        seed=seed,
        gain_sd_db=gain_sd_db,
        publish=publish,
        keys=keys,
        operator=Operator(dashboard=dashboard, yes=yes, watch=watch),
    )
    left = msgspec.structs.replace(right, ear="left", seed=None if seed is None else seed + 1)
    for request in (right, left):
        prepare(request)
    return _in_turn([right, left])


def _check_earphones(config: RigConfig, yes: bool) -> None:
    if config.audio and yes:
        raise InputError(
            "Somebody must move the earphone between the ears. Leave out --yes, or run each ear."
        )
    if config.audio and not config.audio.left:
        raise InputError("The rig has no earphone for the left ear. Give `left` in its [audio].")


def _in_turn(requests: list[Request]) -> Visit:
    sessions: list[Result] = []
    try:
        for request in requests:
            sessions.append(record(request))
            if not sessions[-1].complete:
                break
    except Unfinished as fault:
        fault.visit = Visit(sessions=[*sessions, fault.result])
        raise
    except (Fault, InputError) as error:
        if not sessions:
            raise
        message = f"The {sessions[-1].ear} ear is stored, but the {request.ear} gave no result. {error}"
        raise Unfinished(message, sessions[-1], Visit(sessions=sessions)) from error
    return Visit(sessions=sessions)
