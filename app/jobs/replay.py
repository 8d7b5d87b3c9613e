"""A recorded file run as a live session, through LSL and the dashboard."""

import datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Unpack

import msgspec

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import FilePlan, plan_file
from stillear.acq.files.readers import open_recording
from stillear.acq.ipc.publish import check_address
from stillear.acq.rigs import replay as replayed
from stillear.acq.rigs.choose import new_run_id
from stillear.acq.session.plan import Plan
from stillear.acq.store.folder import SessionFolder, SessionInfo, marker_codes
from stillear.configs.rig import RigConfig
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result
from stillear.jobs.analyze import Options, options_from
from stillear.jobs.arguments import checked_code, checked_speed
from stillear.live.front import Operator, Watch, conduct
from stillear.stored.sessions import steps_of


def replay(
    file: str | Path,
    *,
    speed: float | str | None = None,
    out: str | Path = "sessions",
    publish: str | None = None,
    keys: str | Path | None = None,
    dashboard: bool = False,
    watch: Watch | None = None,
    **options: Unpack[Options],
) -> Result:
    """Run a recorded file as a live session. A recording stops where a live one would have.

    Args:
        file: A BrainVision, BDF, EDF or XDF recording.
        speed: A multiple of real time, or "max". By default 1.
        out: The folder that holds all sessions.
        publish: An address, as "tcp://HOST:PORT", at which monitors can watch.
        keys: The recorder's folder from `stillear keys`, needed to publish beyond loopback.
        dashboard: Show the dashboard in the terminal, and take the operator's keys.
        watch: Gets each `Snapshot`, about five a second, and may return a `Command`.
        **options: The keywords of `analyze`, except `picks`, `corrections`, `report` and `table`.

    Returns:
        The result, which the session's new folder under `out` also holds.

    Example:
        >>> stillear.replay("clicks.vhdr", test="abr", markers=[(1, 2)], target=40, speed="max")
    """
    operator = Operator(dashboard=dashboard, watch=watch)
    return replay_with(Path(file), options_from(options), speed, Path(out), publish, keys, operator)


def replay_with(
    path: Path,
    options: AnalyzeOptions,
    speed: float | str | None,
    out: Path,
    publish: str | None,
    keys: str | Path | None,
    operator: Operator,
) -> Result:
    pace = checked_speed(speed)
    if options.picks:
        raise InputError("A pick is corrected afterwards. Leave out --pick, and then use `stillear correct`.")
    if publish:
        check_address(publish, Path(keys) if keys else None)
    source = open_recording(path, options)
    file_plan = plan_file(source, options)
    if not len(file_plan.onsets):
        raise InputError(f"{path} has no whole epoch to replay. {' '.join(file_plan.warnings)}")
    now = datetime.datetime.now().astimezone()
    rig = RigConfig(mains_hz=options.mains_hz)
    info = SessionInfo(
        version=version("stillear"),
        subject=checked_code(options.subject or path.stem[:64], "file"),
        visit=now.date().isoformat(),
        ear=options.ear,
        started=now.isoformat(timespec="milliseconds"),
        seed=options.seed or 0,
        simulated=False,
        protocol_name="replay",
        protocol=None,
        rig_name="replay",
        rig=msgspec.to_builtins(rig),
        replay=replayed.describe(path, file_plan),
        codes=marker_codes(file_plan.conditions),
        format=1 if _fits_format_1(file_plan) else 2,
    )
    folder = SessionFolder.create(out, info)
    plan = Plan(
        folder=folder.path,
        steps=steps_of(folder),
        rig=rig,
        make_rig=partial(replayed.ReplayRig, path, file_plan.montage, options, pace, new_run_id()),
        timeline=replayed.timeline(file_plan),
        warnings=file_plan.warnings,
        publish=publish,
        keys=Path(keys) if keys else None,
    )
    return conduct(plan, operator)[0]


def _fits_format_1(plan: FilePlan) -> bool:
    """Its release knows one channel, one tone at a time, a few sounds in dB SPL or peSPL, and no FFR."""
    analyses = [each for condition in plan.conditions for each in condition.analyses]
    sounds = {type(sound) for each in analyses if (sound := getattr(each, "sound", None))}
    newer = any(each.test == "ffr" or getattr(each, "beside_hz", ()) for each in analyses)
    newer |= any(getattr(each, "sound", None) and getattr(each, "level_scale", None) for each in analyses)
    return len(plan.montage.active) == 1 and not newer and sounds <= {*replayed.FORMAT_1_SOUNDS}
