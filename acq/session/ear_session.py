"""One ear's session while it is recorded. A recorder has one, or two that share its rig."""

from collections.abc import Callable

import msgspec

from stillear.acq.ipc.processes import Pipe
from stillear.acq.rigs.interface import Block, Opened
from stillear.acq.safety.levels import Comfort
from stillear.acq.session.attempt import Attempt
from stillear.acq.session.plan import Plan
from stillear.acq.session.profiler_link import ProfilerLink
from stillear.acq.session.snapshots import SnapshotMaker
from stillear.acq.session.state import SessionState
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.acq.store.raw import MarkerWriter
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.step import Step
from stillear.dsp.core.train import LockedTo, Side, Train
from stillear.dsp.errors import Fault

_OTHER = "other ear: "
"""The rig knows the second ear's trains by this prefix, as both ears use the same names."""


def on_rig(condition: Condition, side: Side) -> Condition:
    """A session's condition as the rig knows it, when that session's ear is on this side."""
    if side == "test":
        return condition

    def moved(train: Train) -> Train:
        timing = train.timing
        if isinstance(timing, LockedTo):
            timing = LockedTo(_OTHER + timing.train, timing.delay_s)
        return msgspec.structs.replace(train, name=_OTHER + train.name, timing=timing, side=side)

    return msgspec.structs.replace(
        condition,
        name=_OTHER + condition.name,
        trains=tuple(map(moved, condition.trains)),
        analyses=tuple(
            msgspec.structs.replace(each, train=each.train and _OTHER + each.train)
            for each in condition.analyses
        ),
        maskers=tuple(msgspec.structs.replace(each, side=side) for each in condition.maskers),
    )


class EarSession:
    def __init__(
        self,
        plan: Plan,
        side: Side,
        profiler: Pipe | None,
        positions: Callable[[], dict[str, tuple[int, int]]],
    ) -> None:
        """`side` is "test" for the recorder's first ear. `positions` says how far each stream has come."""
        self.plan, self.side, self._positions = plan, side, positions
        self.folder = SessionFolder(plan.folder)
        self.folder.mend_markers()
        self.state = SessionState(self.folder, plan.steps)
        self.state.follow_log()
        self.snapshots = SnapshotMaker(plan, self.state)
        self.profiler = ProfilerLink(profiler)
        self.comfort = Comfort(plan.prompts, plan.rig)
        self._log = events.EventWriter(self.folder.log)
        self._markers = MarkerWriter(self.folder.raw)
        self._prefix = _OTHER * (side == "other")
        self._learn_trains()

    def _learn_trains(self) -> None:
        self._codes = {label: code for code, label in self.folder.info.codes.items()}
        conditions = (each for step in self.state.steps.values() for each in step.conditions())
        self._trains = {self._prefix + t.name: t.name for each in conditions for t in each.trains}

    def add_step(self, step: Step) -> None:
        self.folder.amend(step)
        self.state.add_step(step)
        self._learn_trains()

    @property
    def attempt(self) -> Attempt:
        """The one in hand."""
        assert self.state.current is not None
        return self.state.current

    @property
    def take_key(self) -> tuple[str, int, int]:
        return self._prefix + self.attempt.step.name, self.attempt.number, self.attempt.takes

    def record(self, event: events.Event) -> None:
        """Log an event, and then act on it."""
        # Files that were deleted still take writes, and the listener would sit on for nothing.
        if isinstance(event, events.Heard) and (loss := self.folder.loss()):
            raise Fault(loss)
        event.samples = self._positions()
        self._log.write(event)
        self.state.apply(event)

    def warn(self, text: str) -> None:
        if text not in self.state.warnings:
            self.record(events.Warned(text=text))

    def layout(self, stored: events.Layout, opened: Opened) -> events.Layout:
        """A stream with the delay of this ear's earphone."""
        late_ms = 0.0 if self.side == "test" else opened.other_late_ms
        delay_ms = None if late_ms is None or stored.delay_ms is None else stored.delay_ms + late_ms
        return msgspec.structs.replace(stored, delay_ms=delay_ms)

    def own(self, block: Block) -> Block:
        """The block with this ear's trains under their own names, and all others silent."""
        named = (
            msgspec.structs.replace(each, train=self._trains.get(each.train or ""))
            for each in block.presentations
        )
        return msgspec.structs.replace(block, presentations=tuple(named))

    def hear(self, heard: events.Heard) -> None:
        """Count this ear's part of a block that was found in the raw data."""
        rows = [row for row, (train, _) in enumerate(heard.presentations) if train in self._trains]
        if not rows:
            return
        labels = [(self._trains[train], sign) for train, sign in (heard.presentations[row] for row in rows)]
        onsets = {stream: [found[row] for row in rows] for stream, found in heard.onsets.items()}
        running = [each for each in self.attempt.recordings.values() if each.stop is None]
        self.record(msgspec.structs.replace(heard, presentations=labels, onsets=onsets))
        for stream, (segment, origin) in heard.origins.items():
            pairs = zip(onsets[stream], labels, strict=True)
            marks = [(origin + int(at + 0.5), self._codes[label]) for at, label in pairs if at is not None]
            self._markers.add(stream, segment, marks)
        for recording in running:
            if recording.stop:
                name, trials = recording.analysis.name, recording.progress().trials
                self.record(events.Stopped(recording=name, stop=recording.stop, trials=trials))

    def end_attempt(self, outcome: events.Outcome, reason: str) -> None:
        """Of the step in hand, or else of the next one."""
        name = self.state.remaining()[0].name
        if self.state.current is None:
            self.record(events.AttemptBegan(step=name))
        self.record(events.AttemptEnded(step=name, outcome=outcome, reason=reason))

    def extend(self) -> None:
        names = [each.name for condition in self.attempt.choose() for each in condition.analyses]
        self.record(events.Extended(step=self.attempt.step.name, recordings=names))

    def close(self) -> None:
        self._log.close()
