"""Turns the state of a session into a snapshot."""

import time
from collections.abc import Sequence
from typing import Literal

import msgspec

from stillear.acq.safety.dose import Dose, per_period
from stillear.acq.session.attempt import Attempt
from stillear.acq.session.plan import Plan
from stillear.acq.session.state import SessionState
from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.lanes import listening_s
from stillear.dsp.results import RecordingResult
from stillear.dsp.snapshot import Snapshot, StepStatus

_SAID = {"target": "at target", "limit": "at cap", "operator": "stopped", "fault": "fault", "end": "ended"}


class SnapshotMaker:
    def __init__(self, plan: Plan, state: SessionState) -> None:
        self._plan, self._state = plan, state
        self._conditions = {step.name: step.conditions() for step in plan.steps}
        self._per_period = {each.name: per_period(each, plan.rig) for each in plan.conditions()}
        self._dose_before = (plan.account.earlier if plan.account else Dose()) - state.dose
        self._recordings: list[RecordingResult] = []
        self._fresh_until = 0.0
        self._shown: tuple[Attempt, Recording] | None = None

    @property
    def dose(self) -> Dose:
        """Today's."""
        return self._dose_before + self._state.dose

    def snapshot(self) -> Snapshot:
        state, info = self._state, self._state.folder.info
        if state.current and (running := state.current.choose()):
            self._shown = state.current, state.current.of(running[0])[0]
        to_come = [each for step in self.to_come().values() for each in step]
        dose_to_come = sum(
            seconds / each.period_s * self._per_period[each.name].test for each, seconds in to_come
        )
        sounding = self._plan.timeline is None
        snapshot = Snapshot(
            subject=info.subject,
            ear=info.ear or "",
            protocol=info.protocol_name,
            simulated=info.simulated,
            warnings=list(state.warnings)[-4:],
            steps=[self._status(name) for name in state.steps],
            seconds=state.seconds,
            dose_percent=self.dose.test if sounding else None,
            dose_forecast_percent=self.dose.test + dose_to_come if sounding else None,
            recordings=[each.brief() for each in self.recordings()],
        )
        if self._shown is None:
            return snapshot
        attempt, recording = self._shown
        plots = [*recording.plots(), *attempt.step.plots(attempt.recordings)]
        # The operator can mend a dead lead or a tense neck only while it is being recorded.
        warnings = snapshot.warnings + (recording.result().warnings if state.current else [])
        return msgspec.structs.replace(snapshot, current=recording.progress(), plots=plots, warnings=warnings)

    def to_come(self) -> dict[str, list[tuple[Condition, float]]]:
        """By remaining step, each condition with the seconds that it is still likely to play."""
        return {
            step.name: [(each, self._seconds_left(each)) for each in self._conditions[step.name]]
            for step in self._state.remaining()
        }

    def recordings(self) -> list[RecordingResult]:
        """As the result would give them. With many, they are a little stale, to spare the recorder."""
        if (began := time.monotonic()) > self._fresh_until:
            self._recordings = self._state.findings().recordings
            self._fresh_until = began + 20 * (time.monotonic() - began)
        return self._recordings

    def _seconds_left(self, condition: Condition) -> float:
        attempt = self._state.current
        if attempt is None or condition.lead.name not in attempt.heard:
            return condition.likely * condition.period_s
        if not condition.running(attempt.recordings):
            return 0.0
        left = attempt.of(condition)[0].seconds_left()
        unplayed = max(0, condition.likely - attempt.heard[condition.lead.name])
        return unplayed * condition.period_s if left is None else left

    def _status(self, name: str) -> StepStatus:
        state = self._state
        if state.current and state.current.step.name == name:
            failed = state.ended is not None and state.ended.outcome == "fault"
            again = f"attempt {state.current.number}" if state.current.number > 1 else ""
            return StepStatus(name, "fault" if failed else "running", again)
        attempt = state.chosen(name)
        if attempt is None or any(step.name == name for step in state.remaining()):
            return StepStatus(name, "waiting")
        outcome: Literal["done", "skipped"] = "done" if attempt.outcome == "done" else "skipped"
        stops = [each.stop for each in attempt.recordings.values() if each.stop]
        short = [stop for stop in stops if stop != "target"]
        if not short or len(set(stops)) == 1:
            return StepStatus(name, outcome, _SAID[stops[0]] if stops else "")
        return StepStatus(
            name, outcome, ", ".join(f"{short.count(s)} {_SAID[s]}" for s in dict.fromkeys(short))
        )


def seconds_left(ears: Sequence[SnapshotMaker]) -> float:
    """Two ears hear a step at the same time, unless it needs the probe."""
    to_come, total = [each.to_come() for each in ears], 0.0
    for name in {name for steps in to_come for name in steps}:
        playing = [steps[name] for steps in to_come if name in steps]
        times = [listening_s(each) for each in playing]
        total += sum(times) if any(condition.needs_probe for condition, _ in playing[0]) else max(times)
    return total
