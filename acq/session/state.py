"""A session as its events have made it. The live recorder, a resume and an analysis all go through here."""

from collections.abc import Sequence
from typing import Any

import msgspec

from stillear.acq.safety.dose import Dose
from stillear.acq.session.attempt import Attempt, Revise
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.acq.store.raw import SegmentReader
from stillear.dsp.core.analysis import Goal, Recording
from stillear.dsp.core.findings import conclude
from stillear.dsp.core.step import Step
from stillear.dsp.results import Correction, Left, Result, Stop

UNFINISHED = (
    "The recorder stopped unexpectedly, or its log was cut short. `stillear run --resume` carries on."
)
_STOPS: dict[str, Stop] = {"done": "end", "unneeded": "end", "skipped": "operator", "redone": "operator"}


class SessionState:
    def __init__(self, folder: SessionFolder, steps: Sequence[Step], revise: Revise | None = None) -> None:
        self.folder, self.steps, self._revise = folder, {step.name: step for step in steps}, revise
        self.layouts: dict[str, events.Layout] = {}
        self.attempts: dict[str, list[Attempt]] = {name: [] for name in self.steps}
        self.current: Attempt | None = None
        self.ended: events.RunEnded | None = None
        self.warnings: dict[str, None] = {}
        self.seconds, self.dose = 0.0, Dose()
        self._audio_rate_hz = 1.0
        self._due = set(self.steps)
        self.order = list(self.steps)
        self.wanted: set[str] = set()
        """The steps that the operator has asked for."""
        self.goals: dict[str, list[Goal]] = {}
        self._choices: dict[str, int] = {}
        self._corrections: list[tuple[Correction, Recording | None]] = []
        """Each with the recording whose average it was made on, if there was one."""
        self._notes: list[dict[str, Any]] = []
        self._timing: dict[str, Any] = {"drift_ppm": None, "lost_triggers": 0, "extra_triggers": 0}
        self._readers: dict[str, tuple[tuple[int, int], SegmentReader]] = {}

    def follow_log(self, epochs: bool = True) -> None:
        """Act on what is stored. Raises events.Damaged at a line that cannot be read.

        Without `epochs` it is quick, and tells only which steps are done.
        """
        for event in self.folder.events():
            if epochs or not isinstance(event, events.Heard):
                self.apply(event)

    def apply(self, event: events.Event) -> None:
        match event:
            case events.RunBegan():
                self.layouts, self.ended = event.streams, None
                self._audio_rate_hz = event.audio_rate_hz
            case events.AttemptBegan(step=name):
                self.current = self.try_step(self.steps[name])
                self.attempts[name].append(self.current)
            case events.TakeBegan(step=name):
                self.attempts[name][-1].begin_take()
            case events.Scheduled():
                if self.current:
                    self.current.expect(event, self._audio_rate_hz)
                self.seconds += event.seconds
                self.dose += Dose(event.dose_percent, event.other_dose_percent)
            case events.Heard():
                self._hear(event)
            case events.TakeEnded():
                self._timing["lost_triggers"] += event.lost_triggers
                self._timing["extra_triggers"] += event.extra_triggers
                if event.drift_ppm is not None:
                    self._timing["drift_ppm"] = round(event.drift_ppm, 1)
            case events.Adjusted(step=name):
                self.attempts[name][-1].adjust(event.gains_db)
            case events.Extended(step=name):
                for recording in event.recordings:
                    self.attempts[name][-1].recordings[recording].extend()
            case events.AttemptEnded():
                self._end_attempt(event)
            case events.Reopened(step=name):
                self._reopen(name)
            case events.Aimed(step=name):
                self.goals.setdefault(name, []).append(Goal(event.target, event.cap))
                if self.current and self.current.step.name == name:
                    self.current.aim(self.goals[name][-1])
                self._note(event)
            case events.Ordered(step=name):
                self.order = [
                    each for each in dict.fromkeys([*event.steps, *self.order]) if each in self.steps
                ]
                self.wanted.add(name)
                self._reopen(name)
                self._note(event)
            case events.Note():
                self._note(event)
            case events.Warned():
                self.warnings[event.text] = None
            case events.Corrected():
                made = Correction(event.recording, event.wave, event.latency_ms, event.trough_ms)
                # Only a pick that was made while the streams ran says where they stood.
                on = self.recording(event.recording, live=bool(event.samples))
                self._corrections.append((made, on if on and on.result().waveform else None))
            case events.Chosen():
                self._choices[event.step] = event.attempt
            case events.RunEnded():
                self.ended = event

    def add_step(self, step: Step) -> None:
        self.steps[step.name], self.attempts[step.name] = step, []
        self.order.append(step.name)
        self._due.add(step.name)

    def try_step(self, step: Step) -> Attempt:
        number = len(self.attempts.get(step.name, ())) + 1
        attempt = Attempt(step, number, self.folder.info, self.layouts, self._revise)
        for goal in self.goals.get(step.name, ()):
            attempt.aim(goal)
        return attempt

    def _reopen(self, name: str) -> None:
        self._due.add(name)
        self._choices.pop(name, None)

    def _note(self, event: events.Note | events.Aimed | events.Ordered) -> None:
        step = self.current.step.name if self.current else None
        seconds = round(self.seconds, 1)
        self._notes.append({"text": event.text, "time": event.time, "seconds": seconds, "step": step})

    def _hear(self, event: events.Heard) -> None:
        if self.current is None:
            raise events.Damaged(f"{self.folder.log} has epochs outside any step. Restore it from a copy.")
        readers = {stream: self._reader(stream, origin) for stream, origin in event.origins.items()}
        self.current.hear(event, readers, self.layouts)
        for reader in readers.values():
            if reader.fell_short:
                damage = f"raw/{reader.path.name} is cut short or missing, so some epochs are left out."
                self.warnings[damage] = None

    def _reader(self, stream: str, origin: tuple[int, int]) -> SegmentReader:
        known, reader = self._readers.get(stream, (None, None))
        if reader is None or known != origin:
            if reader:
                reader.close()
            channels = len(self.layouts[stream].channels)
            reader = SegmentReader(self.folder.raw, stream, origin[0], channels, origin[1])
            self._readers[stream] = origin, reader
        return reader

    def _end_attempt(self, event: events.AttemptEnded) -> None:
        attempt = self.attempts[event.step][-1]
        attempt.outcome, attempt.reason, self.current = event.outcome, event.reason, None
        if attempt.heard or event.outcome == "skipped":
            attempt.finish(_STOPS[event.outcome], event.reason)
        if event.outcome != "redone":
            self._due.discard(event.step)

    def remaining(self) -> list[Step]:
        """The steps still to do, the one in hand first."""
        due = [self.steps[name] for name in self.order if name in self._due]
        return sorted(due, key=lambda step: self.current is None or step is not self.current.step)

    def chosen(self, name: str) -> Attempt | None:
        """The attempt that counts: the operator's choice, else the last to run to its end, else the last."""
        attempts = self.attempts[name]
        if name in self._choices:
            return attempts[self._choices[name] - 1]
        return max(attempts, key=lambda a: (a.outcome == "done", bool(a.heard), a.number), default=None)

    def unfinished(self) -> dict[str, Left]:
        def left(attempt: Attempt | None) -> Left:
            if attempt and attempt.outcome == "done":
                return "redo cut short"
            return "cut short" if attempt and attempt.heard else "not run"

        return {name: left(self.chosen(name)) for name in self.order if name in self._due}

    def recordings(self) -> list[Recording]:
        attempts = filter(None, map(self.chosen, self.steps))
        return [recording for attempt in attempts for recording in attempt.recordings.values()]

    def recording(self, name: str, live: bool = True) -> Recording | None:
        """The one of this name that the operator sees: while a step is being redone, its new one."""
        if live and self.current and self.current.heard and name in self.current.recordings:
            return self.current.recordings[name]
        return next((each for each in self.recordings() if each.analysis.name == name), None)

    def findings(self, only: Recording | None = None) -> Result:
        """What the recordings show so far. A pick counts for the attempt on which it was made."""
        recordings = [only] if only else self.recordings()
        picks = [
            made
            for made, on in self._corrections
            if (on in recordings and on.result().waveform if on else not only)
        ]
        return conclude(recordings, picks)

    def result(self) -> Result:
        """The session's result. It ends the step in hand, so no event may follow."""
        if self.current:
            by_operator = self.ended is not None and self.ended.outcome == "operator"
            self.current.finish("operator" if by_operator else "fault", self._why_ended())
        for _, reader in self._readers.values():
            reader.close()
        info, found = self.folder.info, self.findings()
        return msgspec.structs.replace(
            found,
            version=info.version,
            session=str(self.folder.path),
            files=self.folder.replayed_files(),
            subject=info.subject,
            visit=info.visit,
            ear=info.ear,
            started=info.started,
            protocol=info.protocol_name,
            seed=info.seed,
            simulated=info.simulated,
            ended=self._why_ended(),
            complete=not self._due,
            unfinished=self.unfinished(),
            audiogram={str(hz): level for hz, level in info.audiogram.items()} if info.audiogram else None,
            attempts=[self._describe(each) for attempts in self.attempts.values() for each in attempts],
            notes=self._notes,
            calibration=info.calibration,
            timing=self._timing,
            dose_percent=self.dose.test,
            warnings=list(dict.fromkeys([*self.warnings, *found.warnings])),
        )

    def _why_ended(self) -> str:
        return self.ended.reason if self.ended else UNFINISHED

    def _describe(self, attempt: Attempt) -> dict[str, Any]:
        return {
            "step": attempt.step.name,
            "attempt": attempt.number,
            "outcome": attempt.outcome or "unfinished",
            "reason": attempt.reason,
            "presentations": sum(attempt.heard.values()),
            "chosen": attempt is self.chosen(attempt.step.name),
        }
