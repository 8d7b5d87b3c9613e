"""A stored session as the profiler takes it, with its baseline and the other ear of its visit."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from stillear.acq.safety.species import with_species
from stillear.acq.store.folder import SessionFolder, SessionInfo
from stillear.configs.loader import VIRTUAL_NORMS
from stillear.configs.rig import RigConfig
from stillear.dsp.core.species import species_of
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result
from stillear.profiler import evidence
from stillear.profiler.case import Case, recorded
from stillear.profiler.norms import read_norms
from stillear.stored.beside import siblings, started
from stillear.stored.recorded import result_for_comparing

_VIRTUAL_NORMS_UNUSED = "The norms come from virtual listeners, so they are not used for a real one."
_BASELINE_REMEDY = "Give --baseline the folder of a complete, earlier session of this ear."


def case_of(
    folder: SessionFolder,
    result: Result | None = None,
    norms: Path | None = None,
    baseline: Path | None = None,
) -> Case:
    """`result` is None while it records. `norms` and `baseline` replace the session's own."""
    case = _alone(folder, result)
    case = with_norms(case, norms or case.norms)
    beside = list(_earlier(folder))
    earlier = [each for each in beside if each.ear == case.ear and each.visit != case.visit]
    others = [each for each in beside if each.ear != case.ear and each.visit == case.visit]
    first = _most_alike(case, earlier)
    if baseline:
        first = named_baseline(baseline, folder.info)
    elif named := folder.named_baseline():
        try:
            first = named_baseline(named, folder.info)
        except InputError as error:
            first, case = None, replace(case, warnings=[*case.warnings, f"There is no baseline. {error}"])
    return replace(
        case,
        baseline=first and _beside(case, first),
        other_ear=(other := _most_alike(case, others[::-1])) and _beside(case, other),
    )


def with_norms(case: Case, norms: Path | None) -> Case:
    if norms and read_norms(norms).simulated and not case.simulated:
        return replace(case, norms=None, warnings=[*case.warnings, _VIRTUAL_NORMS_UNUSED])
    return replace(case, norms=norms)


def named_baseline(path: Path, info: SessionInfo) -> Case:
    """Raises InputError if that session cannot be this one's baseline."""
    folder = SessionFolder(path.parent if path.is_file() else path)
    then, result = folder.info, None
    with contextlib.suppress(OSError):
        result = result_for_comparing(folder)
    for wrong, problem in (
        (then.ear != info.ear, f"is of the {then.ear} ear"),
        (then.simulated != info.simulated, f"is of a {'virtual' if then.simulated else 'real'} listener"),
        (started(then) >= started(info), "is not earlier than this session"),
        (result is None or not result.whole, "ended early"),
    ):
        if wrong:
            raise InputError(f"The baseline {path} {problem}. {_BASELINE_REMEDY}")
    return _alone(folder, result)


def session_of_ear(path: Path, ear: str) -> Path:
    """That session if it is of this ear, or else the last that its visit has of this ear."""
    named = SessionFolder(path)
    alike = [each for each in siblings(named) if (each.info.visit, each.info.ear) == (named.info.visit, ear)]
    if named.info.ear != ear and not alike:
        raise InputError(f"The visit of the baseline {path} has no {ear} ear. Run each ear by itself.")
    return path if named.info.ear == ear else alike[-1].path


def _alone(folder: SessionFolder, result: Result | None) -> Case:
    info, protocol = folder.info, folder.protocol()
    rig, conditions = with_species(folder.setting(info.rig, RigConfig), protocol.steps), protocol.conditions()
    return Case(
        subject=info.subject,
        ear=info.ear,
        conditions=recorded(conditions, result.recordings) if result else conditions,
        recordings=result.recordings if result else (),
        complete=result is None or result.whole,
        audiogram=info.hearing_levels(),
        age=info.age,
        sex=info.sex,
        simulated=info.simulated,
        norms=Path(rig.norms) if rig.norms else VIRTUAL_NORMS if rig.kind == "virtual" else None,
        mapping=Path(rig.emission_mapping_file) if rig.emission_mapping_file else None,
        gain_sd_db=info.gain_sd_db,
        visit=info.visit,
        site=Path(info.rig_name).stem,
        amplifier=rig.eeg,
        animal=not species_of(rig).person,
    )


def _earlier(session: SessionFolder) -> Iterator[Case]:
    """Those of them that are complete, and began no later than this one. Of a pair, the right comes first."""
    now = session.info
    for folder in siblings(session):
        with contextlib.suppress(InputError, OSError):
            then = folder.info
            before = (
                then.ear == "right" if now.pair and then.pair == now.pair else started(then) <= started(now)
            )
            if before and (result := result_for_comparing(folder)).whole:
                yield _alone(folder, result)


def _most_alike(case: Case, others: list[Case]) -> Case | None:
    """The first that found a response to one of the same sounds on the same rig, or else to come nearest."""
    sounds = {each.sound for each in evidence.profiled(case.conditions)}

    def likeness(other: Case) -> tuple[bool, ...]:
        present = {each.name for each in other.recordings if each.response == "present"}
        heard = {
            condition.sound
            for condition in evidence.profiled(other.conditions)
            if any(each.name in present for each in condition.analyses)
        }
        emits = any(each.test == "dpoae" for each in other.recordings)
        return bool(heard & sounds) and case.on_rig_of(other), bool(heard & sounds), bool(heard), emits

    best = max(others, key=likeness, default=None)
    return best if best and any(likeness(best)) else None


def _beside(case: Case, other: Case) -> Case:
    """On one rig, today's files hold for both. Another rig's may be gone, which only costs their use."""
    if case.on_rig_of(other):
        return replace(other, norms=case.norms, mapping=case.mapping)
    other = replace(other, mapping=other.mapping if other.mapping and other.mapping.is_file() else None)
    try:
        return with_norms(other, other.norms)
    except InputError:
        return replace(other, norms=None)
