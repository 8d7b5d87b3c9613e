"""The profile of a stored session, or of each ear in a table."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import msgspec

from stillear.acq.ipc.threads import single_threaded
from stillear.acq.store.folder import SessionFolder, folder_name
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.profile import Profile
from stillear.dsp.results import Result
from stillear.jobs.profile_cases import (
    DEFAULT_OPTIONS,
    ProfileOptions,
    Progress,
    counted,
    load_cases,
    session_case,
    simulated_profilers,
)
from stillear.profiler import words
from stillear.profiler.case import Case, checked_age_and_sex
from stillear.profiler.fitted_ear import fitted_ear, save_fitted_ear
from stillear.profiler.listener import Profiler
from stillear.profiler.results import ListenerProfile, Profiles
from stillear.stored.sessions import store, without_profile_warning


@single_threaded
def profile_session(
    session: str | Path,
    options: ProfileOptions = DEFAULT_OPTIONS,
    *,
    save_ear: Path | None = None,
    audiogram: bool = False,
    baseline: str | Path | None = None,
    age: float | None = None,
    sex: str | None = None,
    progress: Progress = None,
) -> Result:
    """Make a session's profile anew. The session's folder stays as it is, unless it lacks a profile.

    Then a profile with the session's own settings is stored, and the report is written again.

    Args:
        session: A session's folder.
        options: The priors, the norms and where to simulate.
        save_ear: An .npz file to write the fitted ear to, which `simulate` takes.
        audiogram: Add the audiogram, in dB HL, that the fitted ear would give.
        baseline: The earlier session to measure change from, in place of the session's own.
        age: The listener's, in years, in place of the session's.
        sex: "female" or "male", in place of the session's.
        progress: Gets a line of text at each stage.

    Returns:
        The session's result, with the new profile.

    Example:
        >>> options = stillear.ProfileOptions(priors=stillear.Priors(gain_sd_db=0))
        >>> stillear.profile_session("sessions/S01/2026-03-01T1030-right", options).profile["best"]
    """
    if options.protocol:
        raise InputError("--protocol is for tables: a session holds its own. Leave it out.")
    case, result = session_case(Path(session), options, Path(baseline) if baseline else None)
    if case.animal:
        raise InputError(
            f"{session} is an animal's, and the profile describes people. Its thresholds and wave I growth"
            " are in its report."
        )
    years, given_sex = checked_age_and_sex(age, sex)
    case = dataclasses.replace(case, age=case.age if years is None else years, sex=given_sex or case.sex)
    (profiler,) = simulated_profilers([case], options, progress)
    profile = profiler.update(case.recordings, final=True, complete=case.complete)
    if profile is None:
        raise InputError(
            f"{session} has nothing to profile. A profile needs an EFR, an ABR at 65 dB peSPL or more, "
            "or DPOAEs that ended without a fault. A threshold search does not count."
        )
    if _lacks_profile(result):
        result = msgspec.structs.replace(
            without_profile_warning(result), profile=msgspec.to_builtins(profile)
        )
        changes = (options.norms, options.fibres, baseline, age, sex)
        own = options.priors == DEFAULT_OPTIONS.priors and all(each is None for each in changes)
        outcome = (
            _stored(result) if own else "This profile is not stored, as its settings are not the session's."
        )
        if progress:
            progress(outcome)
    if save_ear:
        save_fitted_ear(save_ear, profiler, case.recordings, profile)
    if audiogram:
        profile = _with_audiogram(case, profiler, profile)
    return msgspec.structs.replace(result, profile=msgspec.to_builtins(profile))


def _lacks_profile(result: Result) -> bool:
    """Whether its folder has a result without one, or none, as a killed recorder leaves it."""
    try:
        return SessionFolder(str(result.session)).read_result().profile is None
    except FileNotFoundError:
        return True
    except (InputError, OSError):
        return False


def _stored(result: Result) -> str:
    """Says what became of it."""
    folder = SessionFolder(str(result.session))
    try:
        with folder.locked():
            store(folder, result)
    except (InputError, Fault, OSError) as error:
        return f"The profile is not stored. {error}"
    return f"The session had no profile. It is now stored, and in {folder.report_path}."


@single_threaded
def profile_table(
    table: str | Path,
    options: ProfileOptions = DEFAULT_OPTIONS,
    *,
    save_ear: Path | None = None,
    audiogram: bool = False,
    progress: Progress = None,
) -> Profiles:
    """Profile each ear in a table of amplitudes.

    Args:
        table: A CSV file with a row for each ear.
        options: The table's protocol, the priors, the norms and where to simulate.
        save_ear: A folder that gets each fitted ear, which `simulate` takes; for one row, an .npz file.
        audiogram: Add the audiogram, in dB HL, that the fitted ear would give.
        progress: Gets a line of text at each stage.

    Returns:
        Its `listeners`, each with a `profile` as in a session's result, and `notes` on how it was read.

    Example:
        >>> for listener in stillear.profile_table("listeners.csv").listeners:
        ...     print(listener.subject, listener.profile["best"])
    """
    cases, notes = load_cases([table], options, progress)
    paths: Sequence[Path | None] = _ear_paths(save_ear, cases) if save_ear else [None] * len(cases)
    profilers = simulated_profilers(cases, options, progress)
    listeners = [
        listener_profile(case, profiler, save_ear=path, audiogram=audiogram)
        for case, profiler, path in zip(
            counted(cases, "Profiling ear", progress), profilers, paths, strict=True
        )
    ]
    return Profiles(listeners=listeners, notes=notes)


def listener_profile(
    case: Case, profiler: Profiler, *, save_ear: Path | None = None, audiogram: bool = False
) -> ListenerProfile:
    if profile := profiler.update(case.recordings, final=True, complete=case.complete):
        if save_ear:
            save_fitted_ear(save_ear, profiler, case.recordings, profile)
        if audiogram:
            profile = _with_audiogram(case, profiler, profile)
    return ListenerProfile(
        subject=case.subject, ear=case.ear, visit=case.visit or None, profile=msgspec.to_builtins(profile)
    )


def _ear_paths(place: Path, cases: list[Case]) -> list[Path]:
    if len(cases) == 1 and place.suffix == ".npz":
        return [place]
    if place.suffix == ".npz":
        raise InputError(f"The table has {len(cases)} ears. Give --save-ear a folder in place of {place}.")
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {place}: {error.strerror}. Choose another.") from error
    names = [folder_name(f"{case.label} {case.visit}") for case in cases]
    folded = [name.casefold() for name in names]
    return [
        place / (f"{name}.npz" if folded.count(name.casefold()) == 1 else f"{name}.{row}.npz")
        for row, name in enumerate(names, 1)
    ]


def _with_audiogram(case: Case, profiler: Profiler, profile: Profile) -> Profile:
    from stillear.model.audiogram import simulated_audiogram  # It loads the compiler.

    levels = simulated_audiogram(fitted_ear(profiler, case.recordings))
    return msgspec.structs.replace(
        profile,
        simulated_audiogram_db_hl={f"{hz:g}": round(db, 1) for hz, db in levels.items()},
        summary=[*profile.summary, words.simulated_audiogram(levels)],
    )
