"""Takes one ear or two through the steps, and answers the operator and any trouble on the way."""

import time
from collections.abc import Sequence

from stillear.acq.safety.levels import LOUD_DB
from stillear.acq.session.attempt import Attempt
from stillear.acq.session.changes import merged_order
from stillear.acq.session.check import raise_problems, silent_check
from stillear.acq.session.ear_session import EarSession
from stillear.acq.session.operator_link import OperatorLink, Quit
from stillear.acq.session.plan import Plan, ProfileWanted
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.take import TakeRunner
from stillear.acq.session.tracker import LeadTrouble, Trouble
from stillear.acq.store import events
from stillear.dsp.errors import Fault

GLITCHES = 5
"""In a row with nothing recorded between them, after which trying again only wastes time."""
OUTAGE_S = 15.0
READING_S = 3.0
"""The cause of a pause shows for at least this long."""
_UNCLAMP = "The last step kept the sound from the ear. See that it reaches the ear again."
_BOTH_IN = "See that each ear has its own earphone, well seated."


class Runner:
    def __init__(self, plan: Plan, rig_link: RigLink, operator: OperatorLink) -> None:
        self._plan, self._ears, self._rig_link, self._operator = plan, operator.ears, rig_link, operator
        self._takes = TakeRunner(plan, rig_link, operator)
        steps = (step for ear in self._ears for step in ear.plan.steps)
        self._probed = {step.name for step in steps if any(c.needs_probe for c in step.conditions())}
        self._paused: str | None = None
        self._cause: tuple[Trouble, float] | None = None
        """What made it pause, and when."""
        self._checked = plan.timeline is not None
        self._prompted: set[Attempt] = set()
        self._after_control = False
        self._probe_in: EarSession | None = None
        self._probe_moves = len(self._ears) > 1 or bool(plan.rig.audio and plan.rig.audio.probe)
        self._glitches = self._blocks_at_glitch = 0
        self._last_step: tuple[str, set[EarSession]] = "", set()
        """The step that ended last, and the ears in which it did."""

    @property
    def last_epoch_at(self) -> float:
        return self._takes.heard_at

    def run(self) -> str:
        """Returns why the session is over. Raises Quit or Fault if it ends early."""
        for ear in self._ears:
            if ear.plan.question and not self._operator.ask(ear.plan.question):
                raise Quit("The operator did not confirm the start, so nothing was played.")
        for ear in self._ears:
            for name in ear.plan.redo:
                self._redo(ear, name)
        while ears := self._in_hand():
            try:
                self._advance(ears)
            except Trouble as trouble:
                self._mend(trouble)
        last = (each[-1] for ear in self._ears for each in ear.state.attempts.values())
        unneeded = any(each.outcome == "unneeded" for each in last)
        return "More recording could not have changed the profile." if unneeded else "Every step has ended."

    def _in_hand(self) -> list[EarSession]:
        """The ears whose step comes next. They keep step, and the probe serves one at a time."""
        due = {ear: steps[0].name for ear in self._ears if (steps := ear.state.remaining())}
        name = min(due.values(), key=merged_order(self._ears).index, default=None)
        ears = [ear for ear in due if due[ear] == name]
        return sorted(ears, key=lambda ear: ear is not self._probe_in)[:1] if name in self._probed else ears

    def _advance(self, ears: Sequence[EarSession]) -> None:
        """Do the next thing, whatever it is."""
        operator = self._operator
        if command := operator.command():
            self._obey(command.action, ears)
        elif ears != self._in_hand():
            return  # The operator has chosen another step.
        elif self._paused is not None:
            mended = self._mended()
            operator.say("paused", mended or self._paused, trouble=self._cause is not None and not mended)
            operator.tick()
        elif not self._checked:
            self._check()
        elif waiting := [ear for ear in ears if ear.state.current is None]:
            for ear in waiting:
                ear.record(events.AttemptBegan(step=ear.state.remaining()[0].name))
        elif all(self._ready(ear, ears) for ear in ears):
            operator.say("recording")
            if action := self._takes.play(ears):
                self._obey(action, ears)

    def _mended(self) -> str | None:
        """What to say instead, once the cause of the pause is seen to be gone."""
        trouble, since = self._cause or (None, 0.0)
        if time.monotonic() - since < READING_S:
            return None
        electrodes = self._operator.leads.electrodes
        if isinstance(trouble, LeadTrouble) and electrodes and not any(each.fatal for each in electrodes):
            return "The electrodes work again. Space goes on."
        if trouble and trouble.kind == "outage" and self._rig_link.flowing(time.monotonic() - 1):
            return "The stream is back. Space goes on."
        return None

    def _check(self) -> None:
        self._operator.say("starting", "Checking the triggers and the electrodes")
        streams = {each.stream for condition in self._plan.conditions() for each in condition.analyses}
        number = self._takes.next_number()
        checked = silent_check(
            self._rig_link, sorted(streams), self._plan.rig.mains_hz, number, self._operator.attend
        )
        raise_problems(checked)
        self._takes.begin_with(advice := [each.advice for each in checked.electrodes if each.advice])
        for text in advice:
            self._operator.warn(f"At the check, {text}")
        self._checked = True

    def _ready(self, ear: EarSession, ears: Sequence[EarSession]) -> bool:
        """Whether its step can play. If not, the next thing in its way has now been dealt with."""
        attempt, operator = ear.attempt, self._operator
        step, conditions = attempt.step, attempt.choose()
        # A protocol has its own prompts around a control, but a changed order can pass them by.
        prompt = step.prompt or _UNCLAMP * (self._after_control and bool(ear.state.wanted))
        if problem := step.trouble(attempt.recordings):
            self._end(ear, "redone", problem)
            raise Trouble("fault", problem)
        if not conditions or self._takes.exhausted(attempt):
            self._end(ear, "done", "the file has no more of it" if conditions else "")
            self._end_if_settled(ear)
        elif self._probe_moves and self._probe_in is not (ear if step.name in self._probed else None):
            self._move_probe(ear if step.name in self._probed else None)
        elif self._plan.prompts and prompt and attempt not in self._prompted:
            self._prompted |= {each.attempt for each in ears}
            for each in () if operator.ask(f"{prompt} Start {step.name}?") else ears:
                self._end(each, "skipped", "the operator declined it")
        elif sound := ear.comfort.unasked(conditions):
            where = f" in the {ear.folder.info.ear} ear" * (len(self._ears) > 1)
            where = " in the other ear" if sound.side == "other" else where
            if operator.ask(
                f"Next is above {LOUD_DB:g} dB{where}: {sound.label}. Is the listener comfortable to go on?"
            ):
                ear.comfort.agree(sound)
            else:
                self._end(ear, "skipped", "too loud for comfort")
        else:
            return True
        return False

    def _move_probe(self, ear: EarSession | None) -> None:
        """Into this ear. None: it is done with, and each ear needs its earphone."""
        side = str((ear or self._ears[0]).folder.info.ear).upper()
        back = _BOTH_IN if self._ears[1:] else f"Take the probe out, and put the earphone in the {side} ear."
        task = f"Put the probe in the {side} ear." if ear else back
        if self._plan.prompts and not self._operator.ask(f"{task} Is that done?"):
            raise Trouble("fault", task)
        self._probe_in = ear

    def _end(self, ear: EarSession, outcome: events.Outcome, reason: str) -> None:
        name = ear.state.remaining()[0].name
        if ear.state.current and ear.attempt in self._prompted:
            control = any(each.control for each in ear.attempt.conditions.values())
            self._after_control = control or (self._after_control and not ear.attempt.heard)
        ear.end_attempt(outcome, reason)
        if outcome != "redone":
            shared = name == self._last_step[0] and name not in self._probed
            self._last_step = name, {ear, *(self._last_step[1] if shared else ())}

    def _end_if_settled(self, ear: EarSession) -> None:
        def needless() -> bool:
            due = {step.name for step in ear.state.remaining()}
            return bool(due) and not due & ear.state.wanted

        if not (self._plan.stop_when_settled and needless()):
            return
        self._operator.say("profiling", "Seeing whether more recording could change the profile")
        profile = ear.profiler.wait_for(ProfileWanted(ear.state.findings().recordings), self._idle)
        while profile and profile.settled and needless():
            ear.end_attempt("unneeded", "profile settled")

    def _idle(self) -> None:
        self._rig_link.poll()
        self._operator.attend()

    def _obey(self, action: str, ears: Sequence[EarSession]) -> None:
        """The sound is off by now."""
        begun = [ear for ear in ears if ear.state.current]
        self._operator.forecast_anew()
        if action == "pause" and self._paused is not None:
            # The listener may have been unplugged meanwhile.
            self._paused, self._checked, self._glitches = None, self._plan.timeline is not None, 0
            self._cause = None
        elif action in ("pause", "mute"):
            self._paused = self._paused or "The sound is off. Space goes on."
        elif action == "skip":
            for ear in ears:
                self._end(ear, "skipped", "skipped by the operator")
        elif action == "redo":
            # Before a step has its first sweep, the operator means the one that has just ended.
            name, again = self._last_step
            if any(ear.attempt.heard for ear in begun):
                now = begun[0].attempt.step.name
                name, again = now, {*begun, *(again if name == now and now not in self._probed else ())}
            for ear in (each for each in self._ears if each in again):
                self._redo(ear, name)
        elif action == "extend":
            for ear in begun:
                ear.extend()

    def _redo(self, ear: EarSession, name: str) -> None:
        attempt = ear.state.current
        if attempt and (attempt.step.name == name or not attempt.heard):
            self._end(ear, "redone", "redone by the operator")
        ear.record(events.Reopened(step=name))

    def _mend(self, trouble: Trouble) -> None:
        operator, message = self._operator, str(trouble)
        operator.tell_of(message)
        if self._takes.blocks_heard > self._blocks_at_glitch + 2:
            self._glitches = 0
        self._glitches, self._blocks_at_glitch = self._glitches + 1, self._takes.blocks_heard
        if trouble.kind == "glitch" and self._glitches <= GLITCHES:
            return
        if self._plan.attended:
            self._paused, self._cause = f"{message} Then press space.", (trouble, time.monotonic())
            operator.forget_trouble()
            return
        if trouble.kind == "outage" and self._glitches <= GLITCHES:
            operator.say("paused", f"{message} Waiting {OUTAGE_S:g} s for it.", trouble=True)
            since = time.monotonic()
            if operator.wait_until(lambda: self._rig_link.flowing(since), OUTAGE_S):
                return
        raise Fault(message)
