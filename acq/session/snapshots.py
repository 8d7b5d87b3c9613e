"""Turns the state of a session into a snapshot."""

import time
from collections.abc import Sequence
from typing import Literal

import msgspec

from stillear.acq.safety.dose import Dose, per_period
from stillear.acq.session.attempt import Attempt
from stillear.acq.session.forecast import Forecast
from stillear.acq.session.plan import Plan
from stillear.acq.session.state import SessionState
from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.condition import Condition
from stillear.dsp.plots import Plot
from stillear.dsp.results import RecordingResult, Result
from stillear.dsp.snapshot import Held, Snapshot, StepStatus

_REJECTING_S = 3.0
_MOST_AT_ONCE, _SLOW_S, _TURN_S = 20, 0.4, 0.08
"""With more recordings under way than this, or findings that take longer, they take turns of this length."""
_SAID = {"target": "at target", "limit": "at cap", "operator": "stopped", "fault": "fault", "end": "ended"}


class SnapshotMaker:
    def __init__(self, plan: Plan, state: SessionState) -> None:
        self._plan, self._state = plan, state
        self._conditions: dict[str, tuple[Condition, ...]] = {}
        self._per_period: dict[str, Dose] = {}
        self._dose_before = (plan.account.earlier if plan.account else Dose()) - state.dose
        self._found = Result()
        self._step_plots: list[Plot] = []
        """Of the step on show. They are costly, so they are made anew only with `_found`."""
        self._fresh_until, self._slow = 0.0, False
        self._turns: list[str] = []
        self._shown: tuple[Attempt, Recording] | None = None
        self._rejecting = 0, 0.0
        """The count of rejected epochs, and when it last changed."""
        self.held = ""
        """The recording that the operator has asked to see."""

    @property
    def dose(self) -> Dose:
        """Today's."""
        return self._dose_before + self._state.dose

    def forecast(self) -> Forecast:
        for step in self._state.steps.values():
            if step.name not in self._conditions:
                self._conditions[step.name] = conditions = step.conditions()
                self._per_period |= {each.name: per_period(each, self._plan.rig) for each in conditions}
        return Forecast(self._state, self._conditions)

    def snapshot(self, forecast: Forecast) -> Snapshot:
        state, info = self._state, self._state.folder.info
        running = forecast.running
        if state.current and running:
            self._shown = state.current, state.current.slowest(running[0])
        dose_to_come = sum(
            seconds / each.period_s * self._per_period[each.name].test
            for step in forecast.to_come.values()
            for each, seconds in step
        )
        sounding = self._plan.timeline is None
        snapshot = Snapshot(
            subject=info.subject,
            ear=info.ear or "",
            protocol=info.protocol_name,
            simulated=info.simulated,
            warnings=list(dict.fromkeys(self._plan.warnings))[-4:],
            steps=[self._status(name) for name in state.order],
            seconds=state.seconds,
            dose_percent=self.dose.test if sounding else None,
            dose_forecast_percent=self.dose.test + dose_to_come if sounding else None,
            recordings=[each.brief() for each in self.recordings()],
            held=self._held(),
        )
        if self._shown is None:
            return snapshot
        _, recording = self._shown
        current, offer = recording.progress(), None
        if running and sounding and not state.ended:
            current = msgspec.structs.replace(current, seconds_left=forecast.recording_s(running[0]))
            offer = forecast.offer(running[0])
        own, across = recording.plots(), self._step_plots or self._found.plots[::-1]
        warnings = snapshot.warnings + (self._own_warnings(recording, current.rejected) if running else [])
        return msgspec.structs.replace(
            snapshot, current=current, offer=offer, plots=own[:2] + across + own[2:], warnings=warnings
        )

    def _own_warnings(self, recording: Recording, rejected: int) -> list[str]:
        """What the operator can still mend. One about dropped epochs goes when no more are dropped."""
        if rejected != self._rejecting[0]:
            self._rejecting = rejected, time.monotonic()
        over = time.monotonic() - self._rejecting[1] > _REJECTING_S
        return [each for each in recording.result().warnings if not (over and " dropped " in each)]

    def recordings(self) -> list[RecordingResult]:
        """As the result would give them. With many, they are a little stale, to spare the recorder."""
        if (began := time.monotonic()) > self._fresh_until:
            current, work = self._state.current, time.thread_time()
            playing = [each for each in current.recordings.values() if not each.stop] if current else []
            self._slow = self._slow or _many_begun(playing)
            if self._slow and current and not self._state.ended:
                self._refresh_some()
                self._step_plots = current.step.overview(self._found.recordings) or current.step.plots(
                    current.recordings
                )
                self._fresh_until = began + 6 * (time.thread_time() - work)
            else:
                self._found = self._state.findings()
                self._step_plots = self._shown[0].step.plots(self._shown[0].recordings) if self._shown else []
                self._slow = time.thread_time() - work > _SLOW_S
                self._fresh_until = began + 40 * (time.monotonic() - began)
        return self._found.recordings

    def _refresh_some(self) -> None:
        """A few recordings in turn, each by itself. All at once would outlast the sound's lease."""
        recordings = {each.analysis.name: each for each in self._state.recordings()}
        known, until = {each.name: each for each in self._found.recordings}, time.monotonic() + _TURN_S
        self._turns = self._turns or list(recordings)[::-1]
        due = [self.held] * (self.held in recordings)
        while due or (self._turns and time.monotonic() < until):
            recording = recordings.get(name := due.pop() if due else self._turns.pop())
            settled = name in known and known[name].stop and name != self.held
            if recording and not (settled and recording.stop):
                known |= {each.name: each for each in self._state.findings(recording).recordings}
        shown = [known[name] for name in recordings if name in known]
        self._found = msgspec.structs.replace(self._found, recordings=shown)

    def expire(self) -> None:
        self._fresh_until = 0.0

    def _held(self) -> Held | None:
        """With its waves as picked across the series, unless it is a redo that does not count yet."""
        if not self.held or (recording := self._state.recording(self.held)) is None:
            return None
        found = self._found if recording in self._state.recordings() else self._state.findings(recording)
        plots = next((each.plots for each in found.recordings if each.name == self.held), recording.plots())
        return Held(self.held, plots[0]) if plots else None

    def _status(self, name: str) -> StepStatus:
        state = self._state
        if state.current and state.current.step.name == name:
            if state.ended:
                stopped = state.ended.outcome == "operator"
                return (
                    StepStatus(name, "skipped", _SAID["operator"]) if stopped else StepStatus(name, "fault")
                )
            again = f"attempt {state.current.number}" if state.current.number > 1 else ""
            return StepStatus(name, "running", again)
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


def _many_begun(recordings: Sequence[Recording]) -> bool:
    return len(recordings) > _MOST_AT_ONCE < sum(bool(each.counts().trials) for each in recordings)


def seconds_left(ears: Sequence[Forecast]) -> float:
    """Two ears hear a step at the same time, unless it needs the probe."""
    total = 0.0
    for name in {name for each in ears for name in each.to_come}:
        due = [each for each in ears if name in each.to_come]
        times = [each.step_s(name) for each in due]
        total += sum(times) if any(each.needs_probe for each, _ in due[0].to_come[name]) else max(times)
    return total
