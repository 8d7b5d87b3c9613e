"""Plays one take of an attempt, two blocks ahead of what has been counted."""

import itertools
import time
from collections import deque

from stillear.acq.rigs.interface import Block, Take
from stillear.acq.safety.levels import Comfort
from stillear.acq.session.approval import approved
from stillear.acq.session.attempt import Attempt
from stillear.acq.session.operator_link import OperatorLink
from stillear.acq.session.plan import Plan
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.schedule import Jittered, Recorded, Schedule
from stillear.acq.session.state import SessionState
from stillear.acq.session.tracker import Settled, TakeTracker, Trouble
from stillear.acq.store import events
from stillear.acq.store.raw import MarkerWriter
from stillear.dsp.core.seeds import generator

SPOILED_BLOCKS = 3
"""An electrode that is useless for this many blocks in a row has not just been bumped."""


class TakeRunner:
    def __init__(self, plan: Plan, state: SessionState, rig_link: RigLink, operator: OperatorLink) -> None:
        self._plan, self._state, self._rig_link, self._operator = plan, state, rig_link, operator
        self._markers = MarkerWriter(state.folder.raw)
        self._codes = {label: code for code, label in state.folder.info.codes.items()}
        self._numbers = itertools.count(1)
        self._spoiled = 0
        self._advice: deque[list[str]] = deque(maxlen=5)
        self.comfort = Comfort(plan.prompts)
        self.blocks_heard = 0
        self.heard_at = time.monotonic()

    def next_number(self) -> int:
        return next(self._numbers)

    def exhausted(self, attempt: Attempt) -> bool:
        """Whether a replayed file has no more of what the attempt still wants."""
        timeline = self._plan.timeline
        return timeline is not None and all(
            attempt.heard.get(each.name, 0) >= timeline.trains.count(each.name) for each in attempt.choose()
        )

    def extend(self, attempt: Attempt) -> None:
        names = [each.name for condition in attempt.choose() for each in condition.analyses]
        self._operator.record(events.Extended(step=attempt.step.name, recordings=names))

    def play(self, attempt: Attempt) -> str | None:
        """Play until the step needs no more, or something else must come first. Then the sound is off.

        Returns the operator's action, if one stopped it. Raises Trouble.
        """
        operator, name = self._operator, attempt.step.name
        operator.record(events.TakeBegan(step=name))
        reach_s: dict[str, float] = {}
        for recording in attempt.recordings.values():
            stream = recording.analysis.stream
            reach_s[stream] = max(
                reach_s.get(stream, 0), recording.span[1] / self._state.layouts[stream].rate_hz
            )
        key = (name, attempt.number, attempt.takes)
        schedule = self._schedule(attempt, key, max(reach_s.values()))
        blocks = (schedule.lead_in(), self._next_block(attempt, schedule))
        take = Take(self.next_number(), key, schedule.position)
        tracker = TakeTracker(self._rig_link, take, blocks, reach_s)
        self._spoiled, problem = 0, None
        try:
            return self._follow(attempt, schedule, tracker)
        except Trouble as trouble:
            problem = str(trouble)
            raise
        finally:
            self._rig_link.silence()
            tracker.close()
            operator.passing = []
            matchers = [track.matcher for track in tracker.tracks.values()]
            eeg = tracker.tracks.get("eeg")
            operator.record(
                events.TakeEnded(
                    problem=problem,
                    drift_ppm=eeg.matcher.drift_ppm if eeg else None,
                    lost_triggers=sum(each.lost for each in matchers),
                    extra_triggers=sum(each.extra for each in matchers),
                )
            )

    def _schedule(self, attempt: Attempt, key: tuple[str, int, int], reach_s: float) -> Schedule:
        rate_hz = self._rig_link.opened.audio_rate_hz
        if self._plan.timeline is None:
            return Jittered(rate_hz, generator(self._state.folder.info.seed, *key, "jitter"))
        heard = {each.name: attempt.heard.get(each.name, 0) for each in attempt.choose()}
        return Recorded(self._plan.timeline, heard, rate_hz, reach_s)

    def _follow(self, attempt: Attempt, schedule: Schedule, tracker: TakeTracker) -> str | None:
        operator, ending = self._operator, False
        while not tracker.over:
            settled = tracker.settle()
            if settled:
                self._count(attempt, tracker, settled)
                conditions = attempt.choose()
                if (
                    not conditions
                    or self.comfort.unasked(conditions)
                    or attempt.step.trouble(attempt.recordings)
                ):
                    return None
                if not ending:
                    block = self._next_block(attempt, schedule)
                    tracker.queue(block)
                    ending = block.last
            operator.tick(0.0 if settled else 0.02)
            while command := operator.command():
                if command.action == "extend":
                    self.extend(attempt)
                elif command.action in ("pause", "mute", "skip", "redo"):
                    return command.action
        return None

    def _next_block(self, attempt: Attempt, schedule: Schedule) -> Block:
        conditions, rate_hz = attempt.choose(), self._rig_link.opened.audio_rate_hz
        block = schedule.next_block(conditions)
        self._operator.record(approved(block, conditions, self._plan.rig, rate_hz, self._plan.account))
        return block

    def _count(self, attempt: Attempt, tracker: TakeTracker, settled: Settled) -> None:
        operator = self._operator
        labels = [(each.train, each.polarity) for each in settled.block.presentations if each.train]
        if not labels:
            return
        # A file may hold anything between its sweeps, and there is no electrode to mend.
        live = self._plan.timeline is None
        electrodes = tracker.electrodes(settled.block, self._plan.rig.mains_hz) if live else []
        broken = [each for each in electrodes if each.fatal]
        self._advice.append([each.advice for each in electrodes if each.advice])
        # A cough comes and goes, and needs nothing from the operator.
        operator.passing = [
            text for text in self._advice[-1] if sum(text in each for each in self._advice) > 3
        ]
        running = [each for each in attempt.recordings.values() if each.stop is None]
        origins = {stream: track.origin for stream, track in tracker.tracks.items()}
        spoiled = f"electrode {broken[0].name}: {broken[0].problem}" if broken else None
        operator.record(
            events.Heard(origins=origins, presentations=labels, onsets=settled.onsets, spoiled=spoiled)
        )
        for stream, (segment, origin) in origins.items():
            found = zip(settled.onsets[stream], labels, strict=True)
            marks = [(origin + int(at + 0.5), self._codes[label]) for at, label in found if at is not None]
            self._markers.add(stream, segment, marks)
        for recording in running:
            if recording.stop:
                trials = recording.progress().trials
                operator.record(
                    events.Stopped(recording=recording.analysis.name, stop=recording.stop, trials=trials)
                )
        self.blocks_heard += 1
        self.heard_at = time.monotonic()
        self._spoiled = self._spoiled + 1 if broken else 0
        if self._spoiled >= SPOILED_BLOCKS:
            raise Trouble("fault", " ".join(each.advice for each in broken))
