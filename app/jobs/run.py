"""A live session: everything is checked, a folder is made, and the recorder starts."""

import datetime
import math
import secrets
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from stillear.acq.ipc.publish import check_address
from stillear.acq.rigs.choose import rig_maker
from stillear.acq.rigs.virtual.audiometer import measured_audiogram
from stillear.acq.rigs.virtual.scalp import true_profile
from stillear.acq.safety.preflight import preflight
from stillear.acq.session.plan import Plan
from stillear.acq.store.folder import SessionFolder, SessionInfo, marker_codes
from stillear.acq.store.history import dose_today, rig_distortion
from stillear.configs.audiogram import load_audiogram
from stillear.configs.calibration import load_calibration
from stillear.configs.listener import Listener
from stillear.configs.loader import load_listener, load_protocol, load_rig
from stillear.configs.rig import RigConfig
from stillear.dsp.core.seeds import generator
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result
from stillear.jobs.arguments import checked_code, checked_seed, checked_speed
from stillear.live.front import Operator, Watch, conduct
from stillear.stored.sessions import profiler_for, recorded_state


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
    publish: str | None = None,
    keys: str | Path | None = None,
    yes: bool = False,
    dashboard: bool = False,
    watch: Watch | None = None,
) -> Result:
    """Record one ear, and return the result that its new folder under `out` also holds.

    `protocol`, `rig` and `listener` are shipped names or files. `audiogram` is a file, or "none" to withhold
    a virtual listener's. `speed` is a multiple of real time, or "max". A real rig asks questions, which
    `yes`, the `dashboard` or `watch` must answer. Raises InputError before any sound, or Unfinished.
    """
    steps, config = load_protocol(protocol), load_rig(rig)
    virtual = config.kind == "virtual"
    if listener is not None and not virtual:
        raise InputError("A real rig has a real listener. Leave out --listener.")
    if ear is not None and (ear := ear.lower()) not in ("left", "right"):
        raise InputError(f"The ear is {ear!r}. Give --ear left or --ear right.")
    person = load_listener(listener or "normal") if virtual else None
    seed = secrets.randbelow(2**31) if seed is None else checked_seed(seed)
    levels = _audiogram(audiogram, ear or "right", person, seed)
    now = datetime.datetime.now().astimezone()
    info = SessionInfo(
        version=version("stillear"),
        subject=checked_code(subject or "virtual", "subject"),
        visit=checked_code(visit or now.date().isoformat(), "visit"),
        ear=ear or "right",
        started=now.isoformat(timespec="milliseconds"),
        seed=seed,
        simulated=virtual,
        protocol_name=Path(protocol).stem,
        protocol=msgspec.to_builtins(steps),
        rig_name=Path(rig).stem,
        rig=msgspec.to_builtins(config),
        listener=msgspec.to_builtins(_storable(person)) if person else None,
        audiogram={hz: None if math.isinf(db) else db for hz, db in levels.items()} if levels else None,
        gain_sd_db=gain_sd_db,
        codes=marker_codes(steps.conditions()),
    )
    operator = Operator(dashboard=dashboard, yes=yes, watch=watch)
    plan, calibration = _plan(
        info, config, steps.steps, Path(out), (subject, ear), speed, publish, keys, operator
    )
    info = msgspec.structs.replace(
        info, calibration=calibration, distortion_db=rig_distortion(Path(out), info)
    )
    folder = SessionFolder.create(Path(out), info)
    try:
        profiler_for(folder)
    except InputError:
        folder.discard_if_unused()
        raise
    return conduct(
        msgspec.structs.replace(plan, folder=folder.path, stop_when_settled=steps.stop_when_settled), operator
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
    """Carry on with a session that ended early, keeping its sweeps. `redo` names steps to record again."""
    folder = SessionFolder(session)
    info, protocol = folder.info, folder.protocol()
    with folder.locked():
        pass
    state = recorded_state(folder, epochs=False)
    if unknown := [name for name in redo if name not in state.steps]:
        raise InputError(f"This session has no step {unknown[0]!r}. It has: {', '.join(state.steps)}.")
    due = {step.name for step in state.remaining()} | set(redo)
    steps = [step for step in protocol.steps if step.name in due]
    operator = Operator(dashboard=dashboard, yes=yes, watch=watch)
    config, out = folder.setting(info.rig, RigConfig), folder.path.resolve().parents[1]
    plan, calibration = _plan(
        info, config, steps, out, (info.subject, info.ear), speed, publish, keys, operator
    )
    changed = msgspec.json.encode(calibration) != msgspec.json.encode(info.calibration)
    warnings = (*plan.warnings, "The rig's calibration changed before this session was resumed.")
    plan = msgspec.structs.replace(
        plan,
        folder=folder.path,
        steps=protocol.steps,
        redo=tuple(redo),
        stop_when_settled=protocol.stop_when_settled,
        warnings=warnings if changed and steps else plan.warnings,
    )
    return conduct(plan, operator)


def _audiogram(
    file: str | Path | None, ear: str, listener: Listener | None, seed: int
) -> Mapping[int, float] | None:
    if file is None:
        return measured_audiogram(listener, generator(seed, "audiometer")) if listener else None
    return None if file == "none" else load_audiogram(file, ear)


def _storable(listener: Listener) -> Listener:
    """JSON has no infinity, and the model's ear is no deafer for it."""
    return msgspec.structs.replace(
        listener, audiogram={hz: min(db, 130) for hz, db in listener.audiogram.items()}
    )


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
) -> tuple[Plan, dict[str, Any] | None]:
    """Refuses what is unsafe about these steps. `given` is the subject and the ear, if the user gave them."""
    virtual = config.kind == "virtual"
    if not virtual and speed is not None and checked_speed(speed) != 1:
        raise InputError("A real rig runs in real time. Leave out --speed.")
    if publish:
        check_address(publish, Path(keys) if keys else None)
    conditions = [each for step in steps for each in step.conditions()]
    earlier = dose_today(out, info.subject, info.ear, info.simulated)
    checked = preflight(
        conditions,
        config,
        subject=given[0],
        ear=given[1],
        audiogram=info.hearing_levels(),
        earlier_percent=earlier,
    )
    prompts = not virtual or config.virtual.prompts
    if prompts and not (operator.yes or operator.dashboard or operator.watch):
        raise InputError("This rig asks before it plays, and nobody can answer. Pass `dashboard` or `yes`.")
    question = checked.question or f"{info.subject}, {str(info.ear).upper()} ear. Is the earphone in it?"
    listener = msgspec.convert(info.listener, Listener, str_keys=True) if info.listener else None
    cautions = [
        text for each in conditions for one in each.analyses for text in one.cautions(config.mains_hz)
    ]
    plan = Plan(
        folder=out,
        steps=tuple(steps),
        rig=config,
        make_rig=rig_maker(config, str(info.ear), listener, info.seed, checked_speed(speed)),
        question=question if prompts and steps else None,
        prompts=prompts,
        warnings=(*checked.warnings, *cautions),
        earlier_dose_percent=earlier,
        publish=publish,
        keys=Path(keys) if keys else None,
        truth=true_profile(listener) if listener else None,
    )
    return plan, checked.calibration


def check_both_ears(audiogram: str | None, yes: bool, rig: str | Path) -> None:
    """Refuse now what would stop a visit between its ears."""
    config = load_rig(rig)
    if config.audio:
        if yes:
            raise InputError(
                "Somebody must move the earphone between the ears. Leave out --yes, or run each ear."
            )
        if not config.audio.left:
            raise InputError("The rig has no earphone for the left ear. Give `left` in its [audio].")
        load_calibration(config).earphone(config.audio.left[0])
    _audiogram(audiogram, "left", None, 0)
