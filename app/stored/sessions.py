"""Stored sessions: finding them, and working their results out again from the log and the raw data."""

import contextlib
from collections.abc import Iterable
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from stillear.acq.ipc import processes
from stillear.acq.ipc.threads import single_threaded
from stillear.acq.rigs.replay import Replayed, replayed_steps
from stillear.acq.session.state import SessionState
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.configs.listener import Listener
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.scales import threshold_scales, with_scale
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError
from stillear.dsp.profile import read_profile, read_truth
from stillear.dsp.results import Result
from stillear.stored.judgements import with_session_loudness

if TYPE_CHECKING:
    from stillear.profiler.listener import Profiler


def find_sessions(paths: Iterable[Path | str]) -> list[Path]:
    """The sessions that these folders are or hold, each once."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        patterns = ("session.json", "*/session.json", "*/*/session.json")
        inside = sorted(each.parent for pattern in patterns for each in path.glob(pattern))
        if not inside:
            raise InputError(
                f"There is no session in {path}. Give a session's folder, or one that holds some."
            )
        for each in inside:
            found.setdefault(each.resolve(), each)
    return list(found.values())


def steps_of(folder: SessionFolder) -> tuple[Step, ...]:
    if folder.info.replay is not None:
        return replayed_steps(folder.setting(folder.info.replay, Replayed))
    return folder.protocol().steps


def profiler_for(folder: SessionFolder) -> "Profiler":
    from stillear.profiler.listener import Profiler
    from stillear.stored.cases import case_of

    return Profiler(case_of(folder))


def recorded_state(
    folder: SessionFolder, options: FileOptions | None = None, epochs: bool = True
) -> SessionState:
    """The session as far as its log can be read."""
    # A running recorder holds the lock, and leaves no torn line. A read-only copy stays as it is.
    with contextlib.suppress(InputError, OSError), folder.locked():
        folder.mend_markers()
    revise = methodcaller("revised", options) if options else None
    state = SessionState(folder, steps_of(folder), revise)
    try:
        state.follow_log(epochs)
    except events.Damaged as damage:
        state.warnings[f"{damage} What came after it is left out."] = None
    return state


@single_threaded
def analyze_session(path: Path | str, options: FileOptions | None = None, seed: int | None = None) -> Result:
    """The live result again, or with `options`, what other settings make of the same epochs."""
    folder = SessionFolder(path)
    if seed is not None:
        folder.info = msgspec.structs.replace(folder.info, seed=seed)
    if options == FileOptions():
        options = None
    result = recorded_state(folder, options).result()
    if folder.info.replay is None:
        result = _with_profile(folder, result, revised_too=options is not None)
    return completed(folder, result)


def _with_profile(folder: SessionFolder, result: Result, revised_too: bool) -> Result:
    if revised_too:
        problem = "the model's predictions are for the session's own settings"
    else:
        try:
            profile = profiler_for(folder).update(result.recordings, final=True, complete=result.complete)
            return msgspec.structs.replace(result, profile=msgspec.to_builtins(profile))
        except InputError as error:
            problem = str(processes.explain(error)).rstrip(".")
    return msgspec.structs.replace(result, warnings=[*result.warnings, f"There is no profile: {problem}."])


def completed(folder: SessionFolder, result: Result) -> Result:
    """The result with what is worked out after the recordings, and a virtual listener's truth."""
    if folder.info.listener is not None and result.truth is None:
        from stillear.acq.rigs.virtual.scalp import true_profile

        truth = true_profile(folder.setting(folder.info.listener, Listener).of_ear(str(folder.info.ear)))
        result = msgspec.structs.replace(result, truth=msgspec.to_builtins(truth))
    return with_session_loudness(folder, result)


def load_result(path: Path | str) -> Result:
    """Read a session's stored result. If that is missing or damaged, work it out from the raw data.

    Args:
        path: A session's folder.

    Example:
        >>> result = stillear.load_result("sessions/S01/2026-03-01T1030-right")
    """
    folder = SessionFolder(path)
    try:
        return msgspec.structs.replace(_stored_result(folder), session=str(folder.path))
    except FileNotFoundError:
        return analyze_session(path)
    except events.Damaged:
        result = analyze_session(path)
        damage = "result.json is damaged, so the result was worked out again from the raw data."
        return msgspec.structs.replace(result, warnings=[*result.warnings, damage])


def _stored_result(folder: SessionFolder) -> Result:
    result = _with_scales(folder.read_result())
    check_profile(result, folder.result_path)
    return result


def _with_scales(result: Result) -> Result:
    """An earlier release stored levels without their scales."""
    recordings, thresholds = list(map(with_scale, result.recordings)), []
    for found in result.thresholds:
        sound = ("abr", found.get("frequency_hz"))
        series = [each for each in recordings if (each.test, each.frequency_hz) == sound]
        thresholds.append(
            found if "scale" in found else found | threshold_scales(found.get("threshold_db"), series)
        )
    return msgspec.structs.replace(result, recordings=recordings, thresholds=thresholds)


def check_profile(result: Result, file: Path) -> None:
    """A result's profile and truth are plain dicts, so reading its file has not checked them."""
    try:
        read_profile(result.profile)
        read_truth(result.truth)
    except InputError as error:
        raise events.Damaged(f"{file} is damaged. {error} Restore it from a copy.") from None


def store(folder: SessionFolder, result: Result) -> None:
    """Write `result.json` and `report.html`."""
    from stillear.reports.session import write_report

    folder.write_result(result)
    write_report(result, folder.report_path, earlier_results(folder))


def earlier_results(session: SessionFolder) -> list[Result]:
    """Of this ear's sessions in the folders beside it. A simulated ear is never set beside a real one."""
    now, results = session.info, []
    for path in session.path.resolve().parent.glob("*/session.json"):
        # Another session's damage must not cost this one its report.
        with contextlib.suppress(InputError, OSError):
            other = SessionFolder(path.parent)
            then = other.info
            same_ear = (then.subject.casefold(), then.ear) == (now.subject.casefold(), now.ear)
            if same_ear and then.simulated == now.simulated and then.started < now.started:
                results.append(_stored_result(other))
    return [each for each in results if each.recordings]
