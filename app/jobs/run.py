"""A live session: everything is checked, a folder is made, and the recorder starts."""

import datetime
import math
import secrets
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from stillear.acq.ipc.publish import check_address
from stillear.acq.rigs.choose import rig_maker
from stillear.acq.rigs.virtual.audiometer import measured_audiogram
from stillear.acq.rigs.virtual.mouse import DESCRIPTIVE
from stillear.acq.rigs.virtual.person import drawn
from stillear.acq.rigs.virtual.scalp import true_profile
from stillear.acq.rigs.virtual.suited import listener_for, with_rate
from stillear.acq.safety.preflight import check_together, preflight
from stillear.acq.safety.species import with_species
from stillear.acq.session.plan import Plan
from stillear.acq.store.folder import SessionFolder, SessionInfo, marker_codes
from stillear.acq.store.formats import with_format
from stillear.acq.store.history import rig_distortion
from stillear.acq.store.ledger import Account
from stillear.configs.audiogram import load_audiogram
from stillear.configs.listener import Listener
from stillear.configs.loader import in_pressure, load_protocol, load_rig
from stillear.configs.rig import VIRTUAL_RATE_HZ, RigConfig
from stillear.dsp.core.hearing import Hearing
from stillear.dsp.core.seeds import generator
from stillear.dsp.core.species import species_of
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result
from stillear.jobs.arguments import checked_code, checked_seed, checked_speed
from stillear.live.front import Operator, Watch, conduct
from stillear.profiler.case import checked_age_and_sex
from stillear.profiler.priors import Priors
from stillear.stored.cases import named_baseline
from stillear.stored.sessions import profiler_for, recorded_state, redoing


class Request(msgspec.Struct, frozen=True, kw_only=True):
    """The arguments of `run`, not yet checked."""

    protocol: str | Path
    rig: str | Path
    listener: str | Path | None
    subject: str | None
    ear: str | None
    visit: str | None
    audiogram: str | Path | None
    out: Path
    speed: float | str | None
    seed: int | None
    gain_sd_db: float | None
    baseline: str | Path | None
    age: float | None
    sex: str | None
    publish: str | None
    keys: str | Path | None
    operator: Operator
    person: tuple[int, str] | None = None
    """The seed and the visit that a virtual person is drawn by, if not this session's."""


def run(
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
) -> Result:
    """Record one ear.

    A real rig asks questions before it plays, which `yes`, the `dashboard` or `watch` must answer.

    Args:
        protocol: A shipped protocol's name, or a TOML file.
        rig: A shipped rig's name, or a TOML file. The virtual rig plays no sound.
        listener: The virtual listener: a shipped name or a TOML file. By default "normal", or "mouse".
        subject: The listener's code. Monitors see it, so use no names. A real rig needs one.
        ear: "left" or "right". A real rig needs one; a virtual one takes the right.
        visit: The code that a sitting's sessions share. By default today's date.
        audiogram: A CSV, TOML or XML file of levels in dB HL, or "none" to withhold a virtual listener's.
        out: The folder that holds all sessions.
        speed: A multiple of real time, or "max". By default 1, at which a real rig must run.
        seed: Sets the jitter, the bootstrap and a virtual listener's noise. By default a new one.
        gain_sd_db: How much the head's gain varies between people, as an SD in dB. See `Priors`.
        baseline: The session to measure change from. By default this ear's first complete visit under `out`.
        age: The listener's, in years, to show what is usual at that age. No verdict uses it.
        sex: "female" or "male", likewise.
        publish: An address, as "tcp://HOST:PORT", at which monitors can watch.
        keys: The recorder's folder from `stillear keys`, needed to publish beyond loopback.
        yes: Answer yes to every question, those on the ear and on loud levels too.
        dashboard: Show the dashboard in the terminal, and take the operator's keys.
        watch: Gets each `Snapshot`, about five a second, and may return a `Command`.

    Returns:
        The result, which the session's new folder under `out` also holds.

    Raises:
        InputError: Before any sound, if the session cannot run as asked.
        Unfinished: A fault ended the session. Its `result` has what was recorded.

    Example:
        >>> result = stillear.run("quick", listener="demo", speed="max", seed=1)
        >>> result.profile["probabilities"]
    """
    (result,) = record(
        Request(
            protocol=protocol,
            rig=rig,
            listener=listener,
            subject=subject,
            ear=ear,
            visit=visit,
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
        )
    )
    return result


def record(*requests: Request) -> list[Result]:
    """One ear, or two at the same time."""
    infos, plans = zip(*map(prepare, requests), strict=True)
    _check_pair(plans)
    out, pair = requests[0].out, secrets.token_hex(8) if len(plans) > 1 else None
    with ExitStack() as claims:
        with ExitStack() as unless_ready:
            folders = []
            for info, plan in zip(infos, plans, strict=True):
                claims.enter_context(_claimed(plan))
                stored = msgspec.structs.replace(info, distortion_db=rig_distortion(out, info), pair=pair)
                folders.append(SessionFolder.create(out, stored))
                unless_ready.callback(folders[-1].discard_if_unused)
                profiler_for(folders[-1])
            unless_ready.pop_all()
        placed = [msgspec.structs.replace(p, folder=f.path) for p, f in zip(plans, folders, strict=True)]
        return conduct(_joined(placed), requests[0].operator)


def _claimed(plan: Plan) -> AbstractContextManager[None]:
    assert plan.account is not None
    return plan.account.claimed(plan.conditions(), plan.rig)


def _check_pair(plans: Sequence[Plan]) -> None:
    if len(plans) > 1:
        check_together([each for plan in plans for each in plan.conditions()], plans[0].rig)


def _joined(plans: Sequence[Plan]) -> Plan:
    return msgspec.structs.replace(plans[0], partner=plans[1]) if len(plans) > 1 else plans[0]


def prepare(request: Request) -> tuple[SessionInfo, Plan]:
    """Raises InputError if the session could not run. Nothing is written or played."""
    protocol, config = load_protocol(request.protocol, None), load_rig(request.rig)
    virtual = config.kind == "virtual"
    if request.listener is not None and not virtual:
        raise InputError("A real rig has a real listener. Leave out --listener.")
    ear = None if request.ear is None else request.ear.lower()
    if ear == "both":
        raise InputError("`run` records one ear. For both, call `run_visit`.")
    if ear not in (None, "left", "right"):
        raise InputError(f"The ear is {ear!r}. Give --ear left or --ear right.")
    seed = secrets.randbelow(2**31) if request.seed is None else checked_seed(request.seed)
    who = request.person or (seed, request.visit or "")
    species = with_species(config, protocol.steps).species
    person = drawn(listener_for(species, request.listener), *who) if virtual else None
    levels = _audiogram(request.audiogram, request.subject, ear or "right", person, seed)
    protocol = in_pressure(request.protocol, protocol, Hearing(config.reference_levels, levels))
    protocol = protocol.for_session(ear or "right", config.crossing_db)
    config = with_rate(config, protocol.conditions(), animal=not species_of(person).person)
    if person and person.species != (species or "human") and config.audio_rate_hz > VIRTUAL_RATE_HZ:
        raise InputError(
            f"The protocol is for a {species}, and the listener is a person. Leave out --listener."
        )
    age, sex = checked_age_and_sex(request.age, request.sex)
    now = datetime.datetime.now().astimezone()
    info = SessionInfo(
        version=version("stillear"),
        subject=checked_code(request.subject or "virtual", "subject"),
        visit=checked_code(request.visit or now.date().isoformat(), "visit"),
        ear=ear or "right",
        started=now.isoformat(timespec="milliseconds"),
        seed=seed,
        simulated=virtual,
        protocol_name=Path(request.protocol).stem,
        protocol=msgspec.to_builtins(protocol),
        rig_name=Path(request.rig).stem,
        rig=msgspec.to_builtins(config),
        listener=person.stored() if person else None,
        audiogram={hz: None if math.isinf(db) else db for hz, db in levels.items()} if levels else None,
        gain_sd_db=Priors(gain_sd_db=request.gain_sd_db).gain_sd_db,
        age=age,
        sex=sex,
        baseline=str(Path(request.baseline).resolve()) if request.baseline else None,
        codes=marker_codes(protocol.conditions()),
    )
    if request.baseline:
        named_baseline(Path(request.baseline), info)
    plan, calibration = _plan(
        info,
        with_species(config, protocol.steps),
        protocol.steps,
        request.out,
        (request.subject, ear),
        request.speed,
        request.publish,
        request.keys,
        request.operator,
    )
    return (
        with_format(msgspec.structs.replace(info, calibration=calibration), protocol, config, person),
        msgspec.structs.replace(plan, stop_when_settled=protocol.stop_when_settled),
    )


def resume(
    session: str | Path,
    *,
    redo: Sequence[str] = (),
    speed: float | str | None = None,
    publish: str | None = None,
    keys: str | Path | None = None,
    yes: bool = False,
    dashboard: bool = False,
    watch: Watch | None = None,
) -> Result:
    """Carry on with a session that ended early, keeping its sweeps and its settings.

    If its ear was recorded at the same time as the other, that session goes on with it.

    Args:
        session: A session's folder.
        redo: The names of steps to record again. Their earlier attempts are kept.
        speed: A multiple of real time, or "max". By default 1, at which a real rig must run.
        publish: An address, as "tcp://HOST:PORT", at which monitors can watch.
        keys: The recorder's folder from `stillear keys`, needed to publish beyond loopback.
        yes: Answer yes to every question, those on the ear and on loud levels too.
        dashboard: Show the dashboard in the terminal, and take the operator's keys.
        watch: Gets each `Snapshot`, about five a second, and may return a `Command`.

    Returns:
        The result of the whole session.

    Raises:
        InputError: Before any sound, if the session cannot run as asked.
        Unfinished: A fault ended the session. Its `result` has what was recorded.

    Example:
        >>> stillear.resume("sessions/S01/2026-03-01T1030-right", redo=["ram-efr"], speed="max")
    """
    folder, operator = SessionFolder(session), Operator(dashboard=dashboard, yes=yes, watch=watch)
    due, whole = _resumed(folder, redo, speed, publish, keys, operator)
    pairs = [(due, whole)]
    if (other := folder.partner()) and recorded_state(other, epochs=False).remaining():
        pairs.append(_resumed(other, (), speed, publish, keys, operator))
    elif folder.info.pair and not other and due.steps:
        alone = "The other ear's session is no longer beside this one, so this ear went on by itself."
        pairs = [(due, msgspec.structs.replace(whole, warnings=(*whole.warnings, alone)))]
    _check_pair([each for each, _ in pairs])
    with ExitStack() as claims:
        for each, _ in pairs:
            claims.enter_context(_claimed(each))
        claims.enter_context(redoing(folder, redo))
        return conduct(_joined([each for _, each in pairs]), operator)[0]


def _resumed(
    folder: SessionFolder,
    redo: Sequence[str],
    speed: float | str | None,
    publish: str | None,
    keys: str | Path | None,
    operator: Operator,
) -> tuple[Plan, Plan]:
    """The plan of the steps that are still due, and that of the whole session."""
    info, protocol = folder.info, folder.protocol()
    with folder.locked():
        pass
    state = recorded_state(folder, epochs=False)
    if unknown := [name for name in redo if name not in state.steps]:
        raise InputError(f"This session has no step {unknown[0]!r}. It has: {', '.join(state.steps)}.")
    due = {step.name for step in state.remaining()} | set(redo)
    steps = [step for step in protocol.steps if step.name in due]
    config, out = (
        with_species(folder.setting(info.rig, RigConfig), protocol.steps),
        folder.path.resolve().parents[1],
    )
    plan, calibration = _plan(
        info, config, steps, out, (info.subject, info.ear), speed, publish, keys, operator, resumed=True
    )
    changed = msgspec.json.encode(calibration) != msgspec.json.encode(info.calibration)
    warnings = (*plan.warnings, "The rig's calibration changed before this session was resumed.")
    return plan, msgspec.structs.replace(
        plan,
        folder=folder.path,
        steps=protocol.steps,
        redo=tuple(redo),
        stop_when_settled=protocol.stop_when_settled,
        warnings=warnings if changed and steps else plan.warnings,
    )


def _audiogram(
    file: str | Path | None, subject: str | None, ear: str, listener: Listener | None, seed: int
) -> Mapping[int, float] | None:
    if file is None:
        if listener is None or not species_of(listener).person:
            return None
        return measured_audiogram(listener.of_ear(ear), generator(seed, "audiometer"))
    return None if file == "none" else load_audiogram(file, ear, subject)


def _plan(
    info: SessionInfo,
    config: RigConfig,
    steps: Sequence[Step],
    out: Path,
    given: tuple[str | None, str | None],
    speed: float | str | None,
    publish: str | None,
    keys: str | Path | None,
    operator: Operator,
    resumed: bool = False,
) -> tuple[Plan, dict[str, Any] | None]:
    """Refuses what is unsafe about these steps. `given` is the subject and the ear, if the user gave them."""
    virtual = config.kind == "virtual"
    if not virtual and speed is not None and checked_speed(speed) != 1:
        raise InputError("A real rig runs in real time. Leave out --speed.")
    if publish:
        check_address(publish, Path(keys) if keys else None)
    conditions = [each for step in steps for each in step.conditions()]
    account = Account(out, info)
    checked = preflight(
        conditions,
        config,
        subject=given[0],
        ear=given[1],
        audiogram=info.hearing_levels(),
        earlier=account.earlier,
        unasked=operator.yes,
        # Their order was checked at the start, and at each change of it.
        had=conditions if resumed else (),
    )
    prompts = not virtual or config.virtual.prompts
    if prompts and not (operator.yes or operator.dashboard or operator.watch):
        raise InputError("This rig asks before it plays, and nobody can answer. Pass `dashboard` or `yes`.")
    question = checked.question or f"{info.subject}, {str(info.ear).upper()} ear. Is the earphone in it?"
    listener = msgspec.convert(info.listener, Listener, str_keys=True) if info.listener else None
    cautions = [
        text for each in conditions for one in each.analyses for text in one.cautions(config.mains_hz)
    ]
    human = species_of(listener).person
    if not human:
        cautions.append(DESCRIPTIVE)
    elif listener and not species_of(config).person:
        cautions.append(
            f"The virtual listener is a person, whose waves are searched for as a {config.species}'s."
        )
    plan = Plan(
        folder=out,
        steps=tuple(steps),
        rig=config,
        make_rig=rig_maker(config, str(info.ear), listener, info.seed, checked_speed(speed)),
        question=question if prompts and steps else None,
        prompts=prompts,
        warnings=(*checked.warnings, *cautions),
        account=account,
        publish=publish,
        keys=Path(keys) if keys else None,
        truth=true_profile(listener.of_ear(str(info.ear))) if listener and human else None,
    )
    return plan, checked.calibration
