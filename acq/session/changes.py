"""The operator's changes to a running session. Each passes the safety checks, and is then logged."""

import itertools
import re
from collections.abc import Callable, Sequence

import msgspec

from stillear.acq.ipc.commands import Command
from stillear.acq.safety import levels
from stillear.acq.safety.preflight import preflight
from stillear.acq.session.ear_session import EarSession
from stillear.acq.store import events
from stillear.configs.protocol import Protocol
from stillear.configs.typed import number
from stillear.dsp.core.analysis import Goal
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.findings import conclude
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.waves import metric_names
from stillear.dsp.results import Correction

ACTIONS = ("target", "cap", "level", "next", "pick")
CAPS = 20, 200_000


def change(command: Command, ears: Sequence[EarSession]) -> str:
    """Make the change in every ear, or in none. Returns what to tell the operator."""
    try:
        if command.action == "pick":
            return _pick(command, addressed(command, ears))
        if ears[0].plan.timeline is not None:
            raise InputError("A replay plays what its file holds.")
        if command.action == "next":
            return _choose_next(command.text, ears)
        name = command.name or next(iter(_in_hand(ears)), None) or _due(ears)[0]
        if not (ears := [ear for ear in ears if name in ear.state.steps]):
            raise InputError(f"There is no step {name!r}.")
        if command.action == "level":
            return _add_level(name, _number(command.text, -20, 130), ears)
        if command.action == "target":
            return _aim(name, Goal(target=_number(command.text, -80, 10_000)), ears)
        if (cap := _number(command.text, *CAPS)) % 1:
            raise InputError("A cap is a whole number of trials.")
        return _aim(name, Goal(cap=int(cap)), ears)
    except InputError as refusal:
        return f"Not changed. {refusal}"


def addressed(command: Command, ears: Sequence[EarSession]) -> EarSession:
    return next((ear for ear in ears if ear.folder.info.ear == command.ear), ears[0])


def merged_order(ears: Sequence[EarSession]) -> list[str]:
    """The ears' own orders differ only if the recorder was killed in the middle of a change."""
    return list(dict.fromkeys(name for ear in ears for name in ear.state.order))


def _number(text: str, low: float, high: float) -> float:
    try:
        return number(text, low=low, high=high)
    except ValueError as error:
        raise InputError(f"{text!r} {error}.") from None


def _in_hand(ears: Sequence[EarSession]) -> list[str]:
    return [ear.state.current.step.name for ear in ears if ear.state.current]


def _due(ears: Sequence[EarSession]) -> list[str]:
    due = {step.name for ear in ears for step in ear.state.remaining()}
    if not due:
        raise InputError("Every step has ended.")
    return [name for name in merged_order(ears) if name in due]


def _aim(name: str, goal: Goal, ears: Sequence[EarSession]) -> str:
    if not (ears := [ear for ear in ears if any(step.name == name for step in ear.state.remaining())]):
        raise InputError(f"{name} has ended. Choose it as the next step first.")
    caps: dict[str, int] = {}
    for ear in ears:
        trial = ear.state.try_step(ear.state.steps[name])
        trial.aim(goal)
        shown = [each.counts() for each in trial.recordings.values()]
        caps |= {each.name: each.cap for each in shown if each.cap and goal.cap}
        asked = goal.cap or goal.target
        aimed = [
            p for p in shown if round((p.cap if goal.cap else p.target) or -999, 6) == round(asked or 0, 6)
        ]
        if not aimed:
            raise InputError(f"{name} takes no {'cap' if goal.cap else 'target'}.")
    _claim(ears, lambda ear: _to_come(ear, ear.state.remaining(), caps))
    if goal.target is None:
        what = f"cap of {name} is now {goal.cap:,} trials"
    else:
        what = f"target of {name} is now {goal.target:g} {aimed[0].noise_unit}"
    for ear in ears:
        ear.folder.amend()
        ear.record(events.Aimed(step=name, target=goal.target, cap=goal.cap, text=f"The {what}."))
    return f"The {what}."


def _choose_next(name: str, ears: Sequence[EarSession]) -> str:
    if name in _in_hand(ears):
        raise InputError(f"{name} is running. Redo starts it again.")
    if not (steps := {ear: ear.state.steps[name] for ear in ears if name in ear.state.steps}):
        raise InputError(f"There is no step {name!r}. The steps are: {', '.join(merged_order(ears))}.")
    return _put_next(steps, f"{name} comes next.")


def _add_level(like: str, level_db: float, ears: Sequence[EarSession]) -> str:
    """A step of its own, so that the first recording of a repeated level is kept beside it."""
    taken = {each for ear in ears for each in _names(ear)}
    stem = re.sub(r"(--?[\d.]+)?(-again\d*)?$", "", like) + f"-{level_db:g}"
    names = itertools.chain((stem, f"{stem}-again"), (f"{stem}-again{n}" for n in itertools.count(2)))
    name = next(each for each in names if each not in taken)
    steps: dict[EarSession, Step] = {}
    for ear in ears:
        try:
            if (step := ear.state.steps[like].at_new_level(level_db)) is None:
                raise InputError(
                    f"{like} has no single level to change. Levels can be added to ABRs and EFRs."
                )
            steps[ear] = msgspec.structs.replace(step, name=name)
            excess = Protocol(steps=(*ear.state.steps.values(), steps[ear])).excess()
        except ValueError as error:
            raise InputError(f"{str(error)[:1].upper()}{str(error)[1:].rstrip('.')}.") from None
        if excess:
            raise InputError(f"With it, the protocol {excess}.")
        ear.state.try_step(steps[ear])
    told = _put_next(
        steps, f"{name} is added, and comes next: {steps[ears[0]].conditions()[0].sounds[0].label}."
    )
    # A listener who needed a looser target needs it at this level too.
    targets = [goal.target for goal in ears[0].state.goals.get(like, ()) if goal.target is not None]
    return " ".join([told, *(_aim(name, Goal(target), ears) for target in targets[-1:])])


def _names(ear: EarSession) -> list[str]:
    conditions = [each for step in ear.state.steps.values() for each in step.conditions()]
    recordings = (analysis.name for each in conditions for analysis in each.analyses)
    return [*ear.state.steps, *recordings, *(train.name for each in conditions for train in each.trains)]


def _put_next(steps: dict[EarSession, Step], text: str) -> str:
    """Each ear's version of the step follows the one in hand."""
    ears, name = list(steps), next(iter(steps.values())).name
    due = {step.name for ear in ears for step in ear.state.remaining()}
    ended = (each for each in merged_order(ears) if each not in (*due, name))
    order = list(dict.fromkeys([*ended, *_in_hand(ears), name, *merged_order(ears)]))
    cautions: list[str] = []

    def coming(ear: EarSession) -> list[Step]:
        own = {step.name: step for step in (*ear.state.remaining(), steps[ear])}
        return [own[each] for each in order if each in own]

    for ear, step in steps.items():
        info, rig, attempts = ear.folder.info, ear.plan.rig, itertools.chain(*ear.state.attempts.values())
        had = [each for one in attempts for each in one.conditions.values() if each.lead.name in one.heard]
        cautions += preflight(
            step.conditions(), rig, subject=info.subject, ear=info.ear, audiogram=info.hearing_levels()
        ).warnings
        waiting = [each for each in coming(ear) if each.name not in _in_hand([ear])]
        had += ear.attempt.choose() if ear.state.current else ()
        levels.check_levels([each for one in waiting for each in one.conditions()], rig, had)
    _claim(ears, lambda ear: _to_come(ear, coming(ear), {}))
    cautions = [each for each in dict.fromkeys(cautions) if each not in ears[0].state.warnings]
    for ear, step in steps.items():
        if name not in ear.state.steps:
            ear.add_step(step)
        ear.folder.amend()
        ear.record(events.Ordered(step=name, steps=order, text=text))
        for caution in cautions:
            ear.warn(caution)
    return " ".join([text, *cautions])


def _to_come(ear: EarSession, steps: Sequence[Step], caps: dict[str, int]) -> list[Condition]:
    """Their conditions, each with the most presentations that it may still have. `caps` are by recording."""
    attempt, found = ear.state.current, []
    for each in (condition for step in steps for condition in step.conditions()):
        most, heard = each.most, 0
        if attempt and each.name in attempt.conditions:
            if not each.running(attempt.recordings):
                continue
            most, heard = attempt.of(each)[0].counts().cap or most, attempt.heard.get(each.lead.name, 0)
        found.append(
            msgspec.structs.replace(each, most=max(caps.get(each.analyses[0].name, most) - heard, 0))
        )
    return found


def _claim(ears: Sequence[EarSession], conditions: Callable[[EarSession], list[Condition]]) -> None:
    for trial, ear in itertools.product((True, False), ears):
        if ear.plan.account:
            ear.plan.account.claim_instead(conditions(ear), ear.plan.rig, trial)


def _pick(command: Command, ear: EarSession) -> str:
    wave, _, latency = command.text.strip().partition(" ")
    if (recording := ear.state.recording(command.name)) is None or not wave.isdecimal():
        raise InputError('A pick needs a recording\'s name, and a wave with its latency, as "5 5.62".')
    pick = Correction(command.name, int(wave), _number(latency, -1000, 1000), None)
    (result,) = conclude([recording], [pick]).recordings
    ear.record(events.Corrected(recording=pick.recording, wave=pick.wave, latency_ms=pick.latency_ms))
    ear.snapshots.expire()
    size = result.corrected[metric_names(pick.wave)[0]].value
    doubts = [each for each in result.warnings if each not in recording.result().warnings]
    wave, span = (
        (f"Wave {pick.wave}", "from peak to trough") if pick.wave else ("The SP", "above the baseline")
    )
    told = f"{wave} of {command.name} is now at {pick.latency_ms:.2f} ms"
    return " ".join([told + ("." if size is None else f", and {size:.2f} µV {span}."), *doubts])
