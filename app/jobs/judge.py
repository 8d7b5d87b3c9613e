"""A listener's own loudness judgements, added to their session: from a task, or from a table."""

from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec

from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.configs.judgements import load_judgements, subject_key
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.kinds.loudness.details import loudness_step
from stillear.dsp.results import Result
from stillear.jobs.judge_task import Task
from stillear.profiler.loudness.judged import judged_curve, string_exponent
from stillear.stored.judgements import judged_events, with_session_loudness
from stillear.stored.sessions import load_result, store


def judge(
    session: str | Path,
    *,
    table: str | Path | None = None,
    exponent: float | None = None,
    levels_db: Sequence[float] | None = None,
    repeats: int | None = None,
    speed: float | str | None = None,
    yes: bool = False,
    ask: Callable[[str], str] | None = None,
    tell: Callable[[str], None] = lambda text: None,
) -> Result:
    """Add the listener's own judgements to a loudness session, from a task or from a table.

    Each answer is stored as it comes, and none is ever replaced.

    Args:
        session: A loudness session's folder.
        table: A file of magnitude estimates or string lengths. Without one, the session's rig plays tones.
        exponent: The power to which the table's string lengths are raised, from 0.1 to 20.
        levels_db: The levels to play, in dB peSPL. By default those that were recorded.
        repeats: How often each level is played. By default 8.
        speed: A multiple of real time, or "max". By default 1, at which a real rig must run.
        yes: Confirm the ear and the loud levels.
        ask: Gets a prompt, and returns what was typed. Without it, a virtual listener answers.
        tell: Gets instructions and warnings.

    Returns:
        The session's result, with the errors between the judged and the estimated curves.

    Example:
        >>> stillear.judge("sessions/S01/2026-03-01T1030-right", table="estimates.csv").loudness
    """
    folder = SessionFolder(session)
    if table is not None and not (levels_db is None and repeats is None and speed is None):
        raise InputError("A table plays no sound. Leave out --levels, --repeats and --speed.")
    if table is None and exponent is not None:
        raise InputError("--exponent is for a table of string lengths. Add --table FILE.")
    with folder.locked():
        result = load_result(folder.path)
        tones = {each.frequency_hz or 0.0 for each in result.recordings if loudness_step(each)}
        if not tones:
            raise InputError(f"{session} has no loudness recordings. Record some: `stillear run loudness`.")
        number = 1 + max((each.round for each in judged_events(folder)), default=0)
        fault = None
        if table is None:
            task = Task(folder, result, number, levels_db, repeats, speed, yes, ask, tell)
            try:
                task.run()
            except Fault as error:
                fault = error
            dose_percent = (result.dose_percent or 0.0) + task.dose_percent
            result = msgspec.structs.replace(result, dose_percent=dose_percent)
        else:
            answers = _from_table(folder, Path(table), tones, exponent, number, tell)
            log = events.EventWriter(folder.log)
            for event in answers:
                log.write(event)
            log.close()
        result = with_session_loudness(folder, result)
        store(folder, result)
    if fault:
        raise Fault(f"{fault} The answers so far are kept.")
    return result


def _from_table(
    folder: SessionFolder,
    path: Path,
    tones: set[float],
    exponent: float | None,
    number: int,
    tell: Callable[[str], None],
) -> list[events.Judged]:
    if exponent is not None and not 0.1 <= exponent <= 20:
        raise InputError(f"The exponent is {exponent:g}. Give one from 0.1 to 20.")
    answers, warnings = load_judgements(path, min(tones) if len(tones) == 1 else None)
    info = folder.info
    own = [
        each.judgements
        for each in answers
        if each.subject in ("", subject_key(info.subject)) and each.ear in (None, info.ear)
    ]
    if not own:
        raise InputError(
            f"{path} has no rows for the {info.ear} ear of {info.subject}. Check its `subject` and `ear`."
        )
    if len({(each.frequency_hz, each.scale) for each in own}) < len(own):
        raise InputError(f"{path} gives `ear` in only some of this listener's rows. Fill in all of them.")
    if others := sorted({each.frequency_hz for each in own} - tones):
        judged, recorded = (", ".join(f"{hz:g}" for hz in each) for each in (others, sorted(tones)))
        problem = f"{path} has judgements at {judged} Hz, and the session's tones are {recorded} Hz."
        if not (own := [each for each in own if each.frequency_hz in tones]):
            raise InputError(f"{problem} Check its `frequency_hz`.")
        warnings.append(f"{problem} Those are left out.")
    strings = [each for each in answers if each.judgements.scale == "string"]
    if exponent is not None and not strings:
        raise InputError(f"{path} has no string lengths. Leave out --exponent.")
    if exponent is None and len({each.subject for each in strings}) > 1:
        exponent = string_exponent([each.judgements for each in strings])
    for each in own:
        if reason := judged_curve(msgspec.structs.replace(each, exponent=exponent)).declined:
            raise InputError(f"{path} gives no curve at {each.frequency_hz:g} Hz. {reason} Check its values.")
    for warning in warnings:
        tell(f"Warning: {warning}")
    return [
        events.Judged(
            round=number,
            planned=len(each.values),
            frequency_hz=each.frequency_hz,
            scale=each.scale,
            level_db=level,
            value=value,
            exponent=exponent if each.scale == "string" else None,
        )
        for each in own
        for level, value in zip(each.levels_db, each.values, strict=True)
    ]
