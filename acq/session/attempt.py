"""One try at a step: its recordings, and the epochs that feed them."""

from collections.abc import Callable, Mapping

from stillear.acq.store import events
from stillear.acq.store.folder import SessionInfo
from stillear.acq.store.raw import SegmentReader
from stillear.dsp.core.analysis import Analysis, Goal, Recording, StreamInfo
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.roles import active_channels
from stillear.dsp.core.seeds import generator
from stillear.dsp.core.step import Gains, Step
from stillear.dsp.core.train import Side, ear_of
from stillear.dsp.errors import InputError
from stillear.dsp.results import Stop
from stillear.dsp.signal.epochs import Montage, Read, add_epoch, excerpt, nearest

Revise = Callable[[Analysis], Analysis]


def montage(analysis: Analysis, layout: events.Layout, ear: str) -> Montage:
    """The stored columns that an analysis's channels mean on this rig, for a sound in this ear."""
    columns = {role: layout.channels.index(name) for role, name in layout.electrodes.items()}
    if unknown := [name for name in analysis.channels if name not in layout.channels]:
        raise InputError(
            f"{analysis.name} needs the channel {unknown[0]!r}, which the {analysis.stream} stream lacks. It "
            f"has: {', '.join(layout.channels)}."
        )
    active = tuple(map(layout.channels.index, analysis.channels or active_channels(layout.electrodes)))
    if "vertex" not in columns:
        return Montage(active, tuple(at for role, at in columns.items() if role.startswith("reference")))
    sides = {"same": ear, "far": ear_of("other", ear)}
    # A side without a channel is the amplifier's own reference, which is subtracted already.
    present = (sides[role] for role in analysis.reference if sides[role] in columns)
    return Montage(active, tuple(columns[side] for side in present))


def _aim(recording: Recording, goal: Goal) -> None:
    # One that only goes along with another measures its noise in a unit of its own.
    recording.aim(goal if recording.analysis.waits else Goal(cap=goal.cap))


class Attempt:
    def __init__(
        self,
        step: Step,
        number: int,
        info: SessionInfo,
        layouts: Mapping[str, events.Layout],
        revise: Revise | None = None,
    ) -> None:
        """Raises InputError if the streams cannot carry the step."""
        self.step, self.number, self._ear = step, number, info.ear or "right"
        self.conditions = {each.name: each for each in step.conditions()}
        self._played_in = {train.name: each for each in self.conditions.values() for train in each.trains}
        self.recordings: dict[str, Recording] = {}
        self.outcome: events.Outcome | None = None
        self.reason = ""
        self.takes = 0
        self.heard: dict[str, int] = {}
        """Presentations so far, by train."""
        self._schedule: list[int] = []
        """The audio sample of each sound in this take, up to a block ahead of those that have been heard."""
        self._next, self._audio_rate_hz = 0, 1.0
        self.adjusted: dict[str, Condition] = {}
        """Those that play in place of the step's own, after a check in the ear."""
        self._goals: list[Goal] = []
        self._seed, self._revise = info.seed, revise
        self._sources: dict[str, StreamInfo] = {}
        for condition, analysis in ((c, each) for c in self.conditions.values() for each in c.analyses):
            if (layout := layouts.get(analysis.stream)) is None:
                raise InputError(
                    f"The step {step.name} needs the {analysis.stream} stream, which this rig lacks. Add it "
                    "to the rig file, or choose another protocol."
                )
            active = montage(analysis, layout, self._ear).active
            by_probe = condition.needs_probe and layout.probe.delay_ms is not None
            self._sources[analysis.name] = StreamInfo(
                rate_hz=layout.rate_hz,
                delay_ms=layout.probe.delay_ms if by_probe else layout.delay_ms,
                least_rms=layout.least_rms,
                distortion_db=info.distortion_db,
                mains_hz=info.rig.get("mains_hz"),
                channels=tuple(layout.channels[column] for column in active),
                response=layout.probe.response,
                sources=layout.probe.sources.get(self._ear, ()),
            )
            self._start(analysis)

    def _start(self, analysis: Analysis) -> None:
        rng = generator(self._seed, analysis.name, self.number, "bootstrap")
        revised = self._revise(analysis) if self._revise else analysis
        self.recordings[analysis.name] = recording = revised.start(self._sources[analysis.name], rng)
        for goal in self._goals:
            _aim(recording, goal)

    def aim(self, goal: Goal) -> None:
        for recording in self.recordings.values():
            _aim(recording, goal)
        self._goals.append(goal)

    def adjust(self, gains_db: Mapping[str, Gains]) -> None:
        """None of these conditions has played yet."""
        for name, gains in gains_db.items():
            self.conditions[name] = self.adjusted[name] = self.step.adjusted(self.conditions[name], gains)
            for analysis in self.conditions[name].analyses:
                self._start(analysis)

    def begin_take(self) -> None:
        self.takes += 1
        self._schedule, self._next = [], 0

    def expect(self, event: events.Scheduled, audio_rate_hz: float) -> None:
        self._schedule += [at for at, _, _ in event.presentations]
        self._audio_rate_hz = audio_rate_hz

    def _neighbours(self, row: int, onset: float, rate_hz: float) -> list[float]:
        """The sounds around one of the block that is being heard, placed in its stream by the schedule."""
        if self._next + row >= len(self._schedule):
            return []
        own, ratio = self._schedule[self._next + row], rate_hz / self._audio_rate_hz
        return [onset + (at - own) * ratio for at in nearest(self._schedule, own)]

    def choose(self) -> tuple[Condition, ...]:
        return tuple(self.adjusted.get(each.name, each) for each in self.step.choose(self.recordings))

    def of(self, condition: Condition) -> list[Recording]:
        return [self.recordings[each.name] for each in condition.analyses]

    def slowest(self, condition: Condition) -> Recording:
        """Of the recordings that its sound waits for, the one that has longest to go."""
        waiting = [each for each in self.of(condition) if each.analysis.waits and each.stop is None]
        if len(waiting) < 2:
            return (waiting or self.of(condition))[0]
        return max(waiting, key=lambda each: each.counts().seconds_left or 0)

    def hear(
        self, event: events.Heard, readers: Mapping[str, SegmentReader], layouts: Mapping[str, events.Layout]
    ) -> None:
        names = dict.fromkeys(name for name, _ in event.presentations)
        for name in names:
            rows = [
                (row, polarity) for row, (each, polarity) in enumerate(event.presentations) if each == name
            ]
            self.heard[name] = self.heard.get(name, 0) + len(rows)
            condition = self._played_in[name]
            for recording in self.of(condition):
                stream, train = recording.analysis.stream, condition.train_of(recording.analysis)
                if train.name == name and recording.stop is None:
                    self._feed(recording, event, rows, readers[stream].read, layouts[stream], train.side)
        self._next += len(event.presentations)
        for condition in (self._played_in[name] for name in names):
            if not condition.running(self.recordings):
                leader = next(each for each in self.of(condition) if each.analysis.waits)
                for recording in self.of(condition):
                    recording.finish(leader.stop or "end", f"ended with {leader.analysis.name}")

    def _feed(
        self,
        recording: Recording,
        event: events.Heard,
        rows: list[tuple[int, int]],
        read: Read,
        layout: events.Layout,
        side: Side,
    ) -> None:
        """Add a block's epochs. `rows` has the place in the block, and the polarity, of each one's sound."""
        onsets = event.onsets[recording.analysis.stream]
        spoiled = event.spoiled if recording.analysis.stream == "eeg" else None
        stored = montage(recording.analysis, layout, ear_of(side, self._ear))
        found = [onset for row, _ in rows if (onset := onsets[row]) is not None]
        if found and not spoiled:
            read = excerpt(read, stored.columns, found, recording.span)
        packed = stored.packed()
        for row, polarity in rows:
            if recording.stop is not None:
                break
            if spoiled or (onset := onsets[row]) is None:
                recording.reject(spoiled or "no trigger")
            else:
                neighbours = self._neighbours(row, onset, layout.rate_hz)
                add_epoch(recording, read, packed, onset, polarity, neighbours)

    def finish(self, stop: Stop, detail: str) -> None:
        """End the recordings that have begun, or else the one that was about to."""
        begun = [self._played_in[name] for name in self.heard] or self.choose()[:1]
        for condition in begun:
            for recording in self.of(condition):
                recording.finish(stop, detail)
