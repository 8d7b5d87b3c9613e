"""When each sound plays. A schedule gives the blocks of one take, in order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from stillear.acq.rigs.interface import Block, Presentation, Timeline
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.train import Group, Periodic

BLOCK_S = 1.0
"""The least length of a block, and so the time that the session has to decide on the one after."""

PULSES_S = (0.100, 0.137, 0.208, 0.257, 0.346, 0.389, 0.466, 0.527)
"""The silent pulses of a lead-in. Their spacings all differ, so they fit the schedule in one way only."""
BARE_PULSE_S = 0.1
"""A random train's pulses could run into each other. So silent ones keep the time, this far apart."""


class Schedule(Protocol):
    position: int
    """Where the take starts in a replayed file."""

    def lead_in(self) -> Block: ...

    def next_block(self, conditions: Sequence[Condition]) -> Block: ...


def lead_in(rate_hz: float) -> Block:
    return Block(0, round(BLOCK_S * rate_hz), tuple(Presentation(round(s * rate_hz), None) for s in PULSES_S))


class Jittered:
    """Conditions take turns, and each train alternates its own polarity. Jitter keeps hum out of the average.

    A turn is one presentation of the lead, with what is locked to it. Where trains keep separate or random
    paces, it is a stretch of a second or more. The sounds of two conditions never overlap.
    """

    position = 0

    def __init__(self, rate_hz: float, rng: np.random.Generator) -> None:
        self._rate_hz, self._rng = rate_hz, rng
        self._at = self.lead_in().stop
        self._played: Counter[str] = Counter()
        self._due: dict[Group, int] = {}
        """The next onset of each group, while one stretch follows another."""
        self._ahead: list[Presentation] = []

    def lead_in(self) -> Block:
        return lead_in(self._rate_hz)

    def next_block(self, conditions: Sequence[Condition]) -> Block:
        """With no conditions, a silent block that ends the take."""
        start, least = self._at, round(BLOCK_S * self._rate_hz)
        if not conditions:
            return Block(start, start + least, (), last=True)
        turns = [each.groups() for each in conditions]
        while self._at < start + least:
            # A new order each round, so that no condition or polarity always follows the same one.
            for index in self._rng.permutation(len(turns)):
                self._turn(turns[index])
        ordered = sorted(self._ahead, key=lambda each: each.at)
        self._ahead = [each for each in ordered if each.at >= self._at]
        maskers = tuple(dict.fromkeys(each.name_of(masker) for each in conditions for masker in each.maskers))
        return Block(start, self._at, tuple(each for each in ordered if each.at < self._at), maskers=maskers)

    def _turn(self, groups: tuple[Group, ...]) -> None:
        if self._due and tuple(self._due) != groups:
            self._at, self._due = max(self._due.values()), {}
        pulsed = isinstance(groups[0].timing, Periodic)
        if pulsed and len(groups) == 1:
            self._at = self._present(groups[0], self._at, pulsed)
            return
        # The next block must hold the rest of this one's last epoch, and a pulse.
        stop = self._at + round((BLOCK_S + 2 * max(each.timing.period_s for each in groups)) * self._rate_hz)
        for group in groups:
            # Trains that began together would stay in step for a while.
            late_s = 0.0 if group is groups[0] else self._rng.uniform(0, group.timing.period_s)
            at = self._due.get(group, self._at + round(late_s * self._rate_hz))
            while at < stop:
                at = self._present(group, at, pulsed and group is groups[0])
            self._due[group] = at
        if not pulsed:
            step = round(BARE_PULSE_S * self._rate_hz)
            places = range(self._at, stop - step, step)
            self._ahead += [Presentation(at + int(self._rng.integers(step // 2)), None) for at in places]
        self._at = stop

    def _present(self, group: Group, at: int, pulsed: bool) -> int:
        """Returns the group's next onset."""
        count, timing = self._played[group.name], group.timing
        self._played[group.name] += 1
        for train in group.trains:
            sign, pulse = train.signs[count % len(train.signs)], pulsed and train is group.trains[0]
            self._ahead.append(
                Presentation(at + round(train.delay_s * self._rate_hz), train.name, sign, pulse)
            )
        if isinstance(timing, Periodic):
            interval_s = timing.period_s + self._rng.uniform(-1, 1) * timing.jitter_s
        else:
            interval_s = group.seconds + self._rng.exponential(max(timing.period_s - group.seconds, 0))
        return at + max(round(interval_s * self._rate_hz), int(group.seconds * self._rate_hz) + 2)


class Recorded:
    """A file's own schedule, from the first presentation that has not been heard."""

    def __init__(self, timeline: Timeline, heard: Mapping[str, int], rate_hz: float, reach_s: float) -> None:
        """`heard` counts the presentations to pass over, for each train that is wanted."""
        self._timeline, self._rate_hz = timeline, rate_hz
        names = np.array(timeline.trains)
        self._rows = np.sort(np.concatenate([np.flatnonzero(names == n)[k:] for n, k in heard.items()]))
        self._length = round((BLOCK_S + reach_s) * rate_hz)
        self._at = self.lead_in().stop
        self.position = int(timeline.samples[self._rows[0]]) - self._at if len(self._rows) else 0

    def lead_in(self) -> Block:
        return lead_in(self._rate_hz)

    def next_block(self, conditions: Sequence[Condition]) -> Block:
        """It plays what the file holds, whichever `conditions` are still running."""
        start, self._at = self._at, self._at + self._length
        last = not (conditions and len(self._rows))
        ats = self._timeline.samples[self._rows[: self._length]] - self.position
        count = 0 if last else int(np.searchsorted(ats, self._at))
        presentations = tuple(
            Presentation(int(at), self._timeline.trains[row], int(self._timeline.polarities[row]))
            for at, row in zip(ats, self._rows[:count], strict=False)
        )
        self._rows = self._rows[count:]
        return Block(start, self._at, presentations, last)
