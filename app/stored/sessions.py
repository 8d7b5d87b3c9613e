"""Stored sessions: finding them, and working their results out again from the log and the raw data."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from stillear.acq.ipc import processes
from stillear.acq.ipc.threads import single_threaded
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.configs.listener import Listener
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.scales import threshold_scales, with_scale
from stillear.dsp.core.species import species_of
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.kinds.abr.ears import between_ears
from stillear.dsp.profile import read_profile, read_truth
from stillear.dsp.results import Result
from stillear.stored.beside import other_ear, siblings, started
from stillear.stored.judgements import with_session_loudness
from stillear.stored.recorded import recorded_state as recorded_state
from stillear.stored.recorded import result_for_comparing
from stillear.stored.recorded import steps_of as steps_of

if TYPE_CHECKING:
    from stillear.profiler.listener import Profiler
    from stillear.reports.ear import Ear

_REDOING = "Its end is not known here: `stillear report` brings this page up to date."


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


def profiler_for(folder: SessionFolder) -> "Profiler":
    from stillear.profiler.listener import Profiler
    from stillear.stored.cases import case_of

    return Profiler(case_of(folder))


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
            profile = profiler_for(folder).update(result.recordings, final=True, complete=result.whole)
            return msgspec.structs.replace(result, profile=msgspec.to_builtins(profile))
        except InputError as error:
            problem = str(processes.explain(error)).rstrip(".")
    return msgspec.structs.replace(result, warnings=[*result.warnings, f"There is no profile: {problem}."])


def completed(folder: SessionFolder, result: Result) -> Result:
    """The result with what is worked out after the recordings, and a virtual listener's truth."""
    if folder.info.listener is not None and result.truth is None:
        from stillear.acq.rigs.virtual.scalp import true_profile

        listener = folder.setting(folder.info.listener, Listener)
        if species_of(listener).person:
            truth = true_profile(listener.of_ear(str(folder.info.ear)))
            result = msgspec.structs.replace(result, truth=msgspec.to_builtins(truth))
    return _with_other_ear(folder, with_session_loudness(folder, result))


def _comes_second(folder: SessionFolder, other: SessionFolder) -> bool:
    """Of two ears that were recorded together, the left."""
    if folder.info.pair and folder.info.pair == other.info.pair:
        return folder.info.ear == "left"
    return started(folder.info) > started(other.info)


def _with_other_ear(folder: SessionFolder, result: Result) -> Result:
    """A visit's second ear holds the differences between the two."""
    if (other := other_ear(folder)) and _comes_second(folder, other):
        with contextlib.suppress(InputError, OSError):
            ears = result.recordings, other.read_result().recordings
            right, left = ears if folder.info.ear == "right" else ears[::-1]
            return msgspec.structs.replace(result, between_ears=between_ears(right, left))
    return result


def _compare_ears_again(folder: SessionFolder) -> None:
    """The second ear's result follows a change to the first's, unless it is being recorded."""
    if (other := other_ear(folder)) and _comes_second(other, folder):
        with contextlib.suppress(InputError, OSError), other.locked():
            if (new := _with_other_ear(other, old := other.read_result())) != old:
                other.write_result(new)


def load_result(path: Path | str) -> Result:
    """Read a session's stored result. If that is missing or damaged, work it out from the raw data.

    Args:
        path: A session's folder.

    Example:
        >>> result = stillear.load_result("sessions/S01/2026-03-01T1030-right")
    """
    folder = SessionFolder(path)
    try:
        result = msgspec.structs.replace(_stored_result(folder), session=str(folder.path))
    except FileNotFoundError:
        return analyze_session(path)
    except events.Damaged:
        result = analyze_session(path)
        damage = "result.json is damaged, so the result was worked out again from the raw data."
        return msgspec.structs.replace(result, warnings=[*result.warnings, damage])
    if result.whole and not (result.complete or result.profile):
        # What killed the redo killed its profiler too, but the whole attempts still have their profile.
        return _with_profile(folder, without_profile_warning(result), revised_too=False)
    return result


def without_profile_warning(result: Result) -> Result:
    kept = [each for each in result.warnings if not each.startswith("There is no profile")]
    return msgspec.structs.replace(result, warnings=kept)


def _stored_result(folder: SessionFolder, comparing: bool = False) -> Result:
    result = _with_scales(result_for_comparing(folder) if comparing else folder.read_result())
    check_profile(result, folder.result_path)
    # An earlier release stored neither of these.
    if not (result.complete or result.unfinished):
        with contextlib.suppress(InputError, OSError):
            result = msgspec.structs.replace(
                result, unfinished=recorded_state(folder, epochs=False).unfinished()
            )
    return msgspec.structs.replace(result, files=result.files or folder.replayed_files())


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
    """Write `result.json` and `report.html`, and the other reports that show this session."""
    folder.write_result(result)
    _compare_ears_again(folder)
    _write_reports(folder, result)


def _write_reports(folder: SessionFolder, result: Result) -> None:
    write_session_report(folder, result, folder.report_path)
    for other in siblings(folder):
        later = started(other.info) > started(folder.info)
        opposite = other.info.visit == folder.info.visit and other.info.ear != folder.info.ear
        if (later or opposite) and other.report_path.exists():
            # Another session's damage must not cost this one its ending.
            with contextlib.suppress(InputError, Fault, OSError):
                write_session_report(other, _stored_result(other), other.report_path, known=result)


def write_session_report(
    folder: SessionFolder, result: Result, path: Path, known: Result | None = None
) -> None:
    """With its visit's other ear. `known` is a result that need not be read, if it is that ear's."""
    from stillear.reports.session import write_visit_report

    ears = [_with_history(folder, result)]
    if other := other_ear(folder):
        with contextlib.suppress(InputError, OSError):
            if not (known and Path(known.session or "").resolve() == other.path.resolve()):
                known = _ended_result(other)
            ears.append(_with_history(other, known))
    write_visit_report(ears, path)


def _ended_result(folder: SessionFolder) -> Result:
    """Raises InputError while it is being recorded."""
    if not folder.result_path.exists():
        with folder.locked():
            pass
    return load_result(folder.path)


def _with_history(folder: SessionFolder, result: Result) -> "Ear":
    from stillear.reports.ear import Ear

    baseline = None
    if named := folder.named_baseline():
        with contextlib.suppress(InputError, OSError):
            baseline = _stored_result(SessionFolder(named), comparing=True)
    return Ear.of(result, earlier_results(folder), baseline)


@contextlib.contextmanager
def redoing(folder: SessionFolder, steps: Sequence[str]) -> Iterator[None]:
    """Meanwhile the report says that these steps are being redone, as a killed run could not say so."""

    def report(redone: Sequence[str]) -> None:
        with contextlib.suppress(InputError, Fault, OSError):
            result = _stored_result(folder)
            if redone:
                left = {**dict.fromkeys(redone, "redo cut short"), **result.unfinished}
                result = msgspec.structs.replace(result, complete=False, unfinished=left, ended=_REDOING)
            _write_reports(folder, msgspec.structs.replace(result, session=str(folder.path)))

    if steps:
        report(steps)
    try:
        yield
    except (InputError, Fault):
        report(())
        raise


def compare_again(folder: SessionFolder) -> None:
    """After a correction, mend the stored profiles that were compared with this session."""
    from stillear.profiler.listener import Profiler
    from stillear.stored.cases import case_of

    for other in siblings(folder):
        with contextlib.suppress(InputError, Fault, OSError):
            old = read_profile((result := _stored_result(other)).profile)
            compared = [each.against for each in (old.change, old.ears) if each] if old else []
            if old and f"{folder.info.ear} {folder.info.visit}" in compared:
                with other.locked():
                    profiler = Profiler(case_of(other, result))
                    if new := profiler.update(result.recordings, final=True, complete=result.whole):
                        profile = msgspec.to_builtins(msgspec.structs.replace(new, wait_s=old.wait_s))
                        store(other, msgspec.structs.replace(result, profile=profile))


def earlier_results(session: SessionFolder) -> list[Result]:
    """Of this ear's sessions in the folders beside it."""
    results = []
    for other in siblings(session):
        if other.info.ear == session.info.ear and started(other.info) < started(session.info):
            # Another session's damage must not cost this one its report.
            with contextlib.suppress(InputError, OSError):
                results.append(_stored_result(other, comparing=True))
    return [each for each in results if each.recordings]
