"""A visit: both ears of one person, as a session each."""

import datetime
import secrets
from pathlib import Path

import msgspec

from stillear.configs.loader import load_protocol, load_rig
from stillear.configs.rig import RigConfig
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.results import Result
from stillear.jobs.arguments import checked_seed
from stillear.jobs.run import Request, prepare, record
from stillear.live.front import Operator, Watch
from stillear.live.outcomes import Unfinished, Visit
from stillear.stored.cases import session_of_ear
from stillear.stored.timing import listener_seconds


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
    baseline: str | Path | None = None,
    age: float | None = None,
    sex: str | None = None,
    publish: str | None = None,
    keys: str | Path | None = None,
    yes: bool = False,
    dashboard: bool = False,
    watch: Watch | None = None,
) -> Visit:
    """Record both ears, as two sessions of one visit.

    A protocol with `ears_together`, such as "rapid", records them at the same time. Any other records the
    right ear and then the left, unless the right ends early.

    Args:
        protocol: A shipped protocol's name, or a TOML file.
        rig: A shipped rig's name, or a TOML file. The virtual rig plays no sound.
        listener: The virtual listener: a shipped name or a TOML file. By default "normal".
        subject: The listener's code. Monitors see it, so use no names. A real rig needs one.
        ear: "both", or left out. For one ear, call `run`.
        visit: The code that a sitting's sessions share. By default today's date.
        audiogram: A CSV, TOML or XML file of levels in dB HL, or "none" to withhold a virtual listener's.
        out: The folder that holds all sessions.
        speed: A multiple of real time, or "max". By default 1, at which a real rig must run.
        seed: The right ear's seed; the left gets the next number. By default each gets a new one.
        gain_sd_db: How much the head's gain varies between people, as an SD in dB. See `Priors`.
        baseline: A session of the visit to measure change from. By default each ear's first under `out`.
        age: The listener's, in years, to show what is usual at that age. No verdict uses it.
        sex: "female" or "male", likewise.
        publish: An address, as "tcp://HOST:PORT", at which monitors can watch.
        keys: The recorder's folder from `stillear keys`, needed to publish beyond loopback.
        yes: Answer yes to every question. A real rig refuses it, as somebody must move the earphone.
        dashboard: Show the dashboard in the terminal, and take the operator's keys.
        watch: Gets each `Snapshot`, about five a second, and may return a `Command`.

    Returns:
        The visit, with a result for each ear that was recorded.

    Raises:
        InputError: Before any sound, if either ear cannot run as asked.
        Unfinished: A fault ended an ear, or the left could not begin. Its `visit` has each ear so far.

    Example:
        >>> visit = stillear.run_visit("quick", subject="S01", speed="max", seed=1)
        >>> right, left = visit.sessions
    """
    if ear is not None and ear.lower() != "both":
        raise InputError(f'A visit records both ears, not {ear!r}. Give ear="both", or call `run` for one.')
    steps = load_protocol(protocol, None)
    together = steps.ears_together
    _check_earphones(load_rig(rig), yes and (not together or any(c.needs_probe for c in steps.conditions())))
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
        baseline=baseline,
        age=age,
        sex=sex,
        publish=publish,
        keys=keys,
        operator=Operator(dashboard=dashboard, yes=yes, watch=watch),
        person=(secrets.randbelow(2**31) if seed is None else checked_seed(seed), visit or ""),
    )
    left = msgspec.structs.replace(right, ear="left", seed=None if seed is None else seed + 1)
    if baseline:
        right, left = (
            msgspec.structs.replace(each, baseline=session_of_ear(Path(baseline), str(each.ear)))
            for each in (right, left)
        )
    try:
        return _visit(record(right, left) if together else _in_turn([right, left]))
    except Unfinished as fault:
        fault.visit = _visit(fault.visit.sessions if fault.visit else [fault.result])
        raise


def _visit(sessions: list[Result]) -> Visit:
    return Visit(
        sessions=sessions,
        listener_s=listener_seconds([str(each.session) for each in sessions]),
        ears=(sessions[-1].profile or {}).get("ears") if sessions[1:] else None,
    )


def _check_earphones(config: RigConfig, yes: bool) -> None:
    if config.audio and yes:
        raise InputError(
            "Somebody must move the earphone or the probe between the ears. Leave out --yes, or run each ear."
        )
    if config.audio and not config.audio.left:
        raise InputError("The rig has no earphone for the left ear. Give `left` in its [audio].")


def _in_turn(requests: list[Request]) -> list[Result]:
    for request in requests:
        prepare(request)
    sessions: list[Result] = []
    try:
        for request in requests:
            sessions += record(request)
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
    return sessions
