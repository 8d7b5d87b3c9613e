"""Plays one take of a step, in one ear or both, two blocks ahead of what has been counted."""

import itertools
import time
from collections import defaultdict, deque
from collections.abc import Sequence

from stillear.acq.rigs.interface import Block, Take
from stillear.acq.session.approval import approved
from stillear.acq.session.attempt import Attempt
from stillear.acq.session.ear_session import EarSession, on_rig
from stillear.acq.session.operator_link import OperatorLink
from stillear.acq.session.plan import Plan
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.schedule import Jittered, Recorded, Schedule
from stillear.acq.session.tracker import LeadTrouble, Settled, TakeTracker, Trouble
from stillear.acq.store import events
from stillear.dsp.core.lanes import side_by_side, turns
from stillear.dsp.core.seeds import generator

SPOILED_BLOCKS = 3
"""An electrode that is useless for this many blocks in a row has not just been bumped."""


class TakeRunner:
    def __init__(self, plan: Plan, rig_link: RigLink, operator: OperatorLink) -> None:
        self._plan, self._rig_link, self._operator = plan, rig_link, operator
        self._numbers = itertools.count(1)
        self._spoiled = 0
        self._advice: deque[list[str]] = deque(maxlen=5)
        self.blocks_heard = 0
        self.heard_at = time.monotonic()

    def next_number(self) -> int:
        return next(self._numbers)

    def begin_with(self, advice: list[str]) -> None:
        """What the check has just found of the electrodes holds until a block shows otherwise."""
        self._advice.extend([advice] * 5)
        self._operator.passing = advice

    def exhausted(self, attempt: Attempt) -> bool:
        """Whether a replayed file has no more of what the attempt still wants."""
        timeline = self._plan.timeline
        return timeline is not None and all(
            attempt.heard.get(each.name, 0) >= timeline.trains.count(each.name) for each in attempt.choose()
        )

    def play(self, ears: Sequence[EarSession]) -> str | None:
        """Play until the step needs no more, or something else must come first. Then the sound is off.

        Returns the operator's action, if one stopped it. Raises Trouble.
        """
        reach_s: dict[str, dict[str, float]] = defaultdict(dict)
        for ear in ears:
            self._rig_link.teach(on_rig(each, ear.side) for each in ear.attempt.conditions.values())
            ear.record(events.TakeBegan(step=ear.attempt.step.name))
            for condition in (on_rig(each, ear.side) for each in ear.attempt.conditions.values()):
                for analysis in condition.analyses:
                    span, train = ear.attempt.recordings[analysis.name].span, condition.train_of(analysis)
                    rate_hz, own = ear.state.layouts[analysis.stream].rate_hz, reach_s[analysis.stream]
                    own[train.name] = max(own.get(train.name, 0), span[1] / rate_hz)
        schedule = self._schedule(ears[0], max(max(each.values()) for each in reach_s.values()))
        blocks = (schedule.lead_in(), self._next_block(ears, schedule))
        take = Take(self.next_number(), ears[0].take_key, schedule.position)
        tracker = TakeTracker(self._rig_link, take, blocks, reach_s)
        self._spoiled, problem = 0, None
        try:
            return self._follow(ears, schedule, tracker)
        except Trouble as trouble:
            problem = str(trouble)
            raise
        finally:
            self._rig_link.silence()
            tracker.close()
            self._operator.passing = []
            matchers = [track.matcher for track in tracker.tracks.values()]
            eeg = tracker.tracks.get("eeg")
            ended = events.TakeEnded(
                problem=problem,
                drift_ppm=eeg.matcher.drift_ppm if eeg else None,
                lost_triggers=sum(each.lost for each in matchers),
                extra_triggers=sum(each.extra for each in matchers),
            )
            for ear in ears:
                ear.record(ended)

    def _schedule(self, ear: EarSession, reach_s: float) -> Schedule:
        rate_hz = self._rig_link.opened.audio_rate_hz
        if self._plan.timeline is None:
            return Jittered(rate_hz, generator(ear.folder.info.seed, *ear.take_key, "jitter"))
        heard = {each.name: ear.attempt.heard.get(each.name, 0) for each in ear.attempt.choose()}
        return Recorded(self._plan.timeline, heard, rate_hz, reach_s)

    def _follow(self, ears: Sequence[EarSession], schedule: Schedule, tracker: TakeTracker) -> str | None:
        operator, ending = self._operator, False
        while not tracker.over:
            settled = tracker.settle()
            if settled:
                self._count(ears, tracker, settled)
                chosen = [(ear, ear.attempt.choose()) for ear in ears]
                if not any(conditions for _, conditions in chosen) or any(
                    ear.comfort.unasked(conditions) or ear.attempt.step.trouble(ear.attempt.recordings)
                    for ear, conditions in chosen
                ):
                    return None
                if not ending:
                    block = self._next_block(ears, schedule)
                    tracker.queue(block)
                    ending = block.last
            operator.tick(0.0 if settled else 0.02)
            while command := operator.command():
                if command.action == "extend":
                    for ear in ears:
                        ear.extend()
                    operator.forecast_anew()
                elif command.action in ("pause", "mute", "skip", "redo"):
                    return command.action
        return None

    def _adjust(self, ear: EarSession) -> None:
        attempt = ear.attempt
        if not attempt.adjusted and (gains_db := attempt.step.adjustment(attempt.recordings)):
            ear.record(events.Adjusted(step=attempt.step.name, gains_db=gains_db))
            self._rig_link.teach(on_rig(each, ear.side) for each in attempt.adjusted.values())

    def _next_block(self, ears: Sequence[EarSession], schedule: Schedule) -> Block:
        for ear in ears:
            self._adjust(ear)
        chosen, rate_hz = {ear: ear.attempt.choose() for ear in ears}, self._rig_link.opened.audio_rate_hz
        rows = [turns([on_rig(each, ear.side) for each in own]) for ear, own in chosen.items()]
        block = schedule.next_block(side_by_side(rows))
        # An ear that waits its turn logs the time too.
        for ear in self._operator.ears:
            ear.record(approved(ear.own(block), chosen.get(ear, ()), ear.plan.rig, rate_hz, ear.plan.account))
        return block

    def _count(self, ears: Sequence[EarSession], tracker: TakeTracker, settled: Settled) -> None:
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
        origins = {stream: track.origin for stream, track in tracker.tracks.items()}
        spoiled = f"electrode {broken[0].name}: {broken[0].problem}" if broken else None
        for ear in ears:
            ear.hear(
                events.Heard(origins=origins, presentations=labels, onsets=settled.onsets, spoiled=spoiled)
            )
        self.blocks_heard += 1
        self.heard_at = time.monotonic()
        self._spoiled = self._spoiled + 1 if broken else 0
        if self._spoiled >= SPOILED_BLOCKS:
            raise LeadTrouble("fault", " ".join(each.advice for each in broken))
