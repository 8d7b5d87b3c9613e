"""Takes a session through its steps, and answers the operator and any trouble on the way."""

import time

from stillear.acq.safety.levels import LOUD_DB
from stillear.acq.session.attempt import Attempt
from stillear.acq.session.check import raise_problems, silent_check
from stillear.acq.session.operator_link import OperatorLink, Quit
from stillear.acq.session.plan import Plan, ProfileWanted
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.state import SessionState
from stillear.acq.session.take import TakeRunner
from stillear.acq.session.tracker import Trouble
from stillear.acq.store import events
from stillear.dsp.errors import Fault

GLITCHES = 5
"""In a row with nothing recorded between them, after which trying again only wastes time."""
OUTAGE_S = 15.0


class Runner:
    def __init__(self, plan: Plan, state: SessionState, rig_link: RigLink, operator: OperatorLink) -> None:
        self._plan, self._state, self._rig_link, self._operator = plan, state, rig_link, operator
        self._takes = TakeRunner(plan, state, rig_link, operator)
        self._paused: str | None = None
        self._checked = plan.timeline is not None
        self._prompted: Attempt | None = None
        self._glitches = self._blocks_at_glitch = 0
        self._last_step: str | None = None

    @property
    def last_epoch_at(self) -> float:
        return self._takes.heard_at

    def run(self) -> str:
        """Returns why the session is over. Raises Quit or Fault if it ends early."""
        if self._plan.question and not self._operator.ask(self._plan.question):
            raise Quit("The operator did not confirm the start, so nothing was played.")
        for name in self._plan.redo:
            self._redo(name)
        while self._state.remaining():
            try:
                self._advance()
            except Trouble as trouble:
                self._mend(trouble)
        unneeded = any(each[-1].outcome == "unneeded" for each in self._state.attempts.values())
        return "More recording could not have changed the profile." if unneeded else "Every step has ended."

    def _advance(self) -> None:
        """Do the next thing, whatever it is."""
        state, operator = self._state, self._operator
        if command := operator.command():
            self._obey(command.action)
        elif self._paused is not None:
            operator.say("paused", self._paused)
            operator.tick()
        elif not self._checked:
            self._check()
        elif state.current is None:
            operator.record(events.AttemptBegan(step=state.remaining()[0].name))
        else:
            self._work_on(state.current)

    def _check(self) -> None:
        self._operator.say("starting", "Checking the triggers and the electrodes")
        streams = {each.stream for condition in self._plan.conditions() for each in condition.analyses}
        number = self._takes.next_number()
        checked = silent_check(
            self._rig_link, sorted(streams), self._plan.rig.mains_hz, number, self._operator.attend
        )
        raise_problems(checked)
        for electrode in checked.electrodes:
            if electrode.advice:
                self._operator.warn(f"At the check, {electrode.advice}")
        self._checked = True

    def _work_on(self, attempt: Attempt) -> None:
        operator, conditions = self._operator, attempt.choose()
        if problem := attempt.step.trouble(attempt.recordings):
            self._end(attempt, "redone", problem)
            raise Trouble("fault", problem)
        if not conditions or self._takes.exhausted(attempt):
            self._end(attempt, "done", "the file has no more of it" if conditions else "")
            self._end_if_settled()
        elif self._plan.prompts and attempt.step.prompt and self._prompted is not attempt:
            self._prompted = attempt
            if not operator.ask(f"{attempt.step.prompt} Start {attempt.step.name}?"):
                self._end(attempt, "skipped", "the operator declined it")
        elif sound := self._takes.comfort.unasked(conditions):
            if operator.ask(
                f"Next is above {LOUD_DB:g} dB: {sound.label}. Is the listener comfortable to go on?"
            ):
                self._takes.comfort.agree(sound)
            else:
                self._end(attempt, "skipped", "too loud for comfort")
        else:
            operator.say("recording")
            if action := self._takes.play(attempt):
                self._obey(action)

    def _end(self, attempt: Attempt, outcome: events.Outcome, reason: str) -> None:
        self._operator.record(events.AttemptEnded(step=attempt.step.name, outcome=outcome, reason=reason))
        if outcome != "redone":
            self._last_step = attempt.step.name

    def _end_if_settled(self) -> None:
        state, operator = self._state, self._operator
        if not (self._plan.stop_when_settled and state.remaining()):
            return
        operator.say("profiling", "Seeing whether more recording could change the profile")
        profile = operator.profiler.wait_for(ProfileWanted(state.findings().recordings), self._idle)
        if profile and profile.settled:
            for step in state.remaining():
                operator.record(events.AttemptBegan(step=step.name))
                operator.record(
                    events.AttemptEnded(step=step.name, outcome="unneeded", reason="profile settled")
                )

    def _idle(self) -> None:
        self._rig_link.poll()
        self._operator.attend()

    def _obey(self, action: str) -> None:
        """The sound is off by now."""
        state, attempt = self._state, self._state.current
        if action == "pause" and self._paused is not None:
            # The listener may have been unplugged meanwhile.
            self._paused, self._checked, self._glitches = None, self._plan.timeline is not None, 0
        elif action in ("pause", "mute"):
            self._paused = self._paused or "The sound is off. Space goes on."
        elif action == "skip":
            if attempt is None:
                self._operator.record(events.AttemptBegan(step=state.remaining()[0].name))
            self._end(state.attempts[state.remaining()[0].name][-1], "skipped", "skipped by the operator")
        elif action == "redo":
            # Before a step has its first sweep, the operator means the one that has just ended.
            name = attempt.step.name if attempt and attempt.heard else self._last_step
            if name:
                self._redo(name)
        elif action == "extend" and attempt:
            self._takes.extend(attempt)

    def _redo(self, name: str) -> None:
        attempt = self._state.current
        if attempt and (attempt.step.name == name or not attempt.heard):
            self._end(attempt, "redone", "redone by the operator")
        self._operator.record(events.Reopened(step=name))

    def _mend(self, trouble: Trouble) -> None:
        operator, message = self._operator, str(trouble)
        operator.warn(message)
        if self._takes.blocks_heard > self._blocks_at_glitch + 2:
            self._glitches = 0
        self._glitches, self._blocks_at_glitch = self._glitches + 1, self._takes.blocks_heard
        if trouble.kind == "glitch" and self._glitches <= GLITCHES:
            return
        if self._plan.attended:
            self._paused = f"{message} Then press space."
            return
        if trouble.kind == "outage" and self._glitches <= GLITCHES:
            operator.say("paused", f"{message} Waiting {OUTAGE_S:g} s for it.")
            since = time.monotonic()
            if operator.wait_until(lambda: self._rig_link.flowing(since), OUTAGE_S):
                return
        raise Fault(message)
