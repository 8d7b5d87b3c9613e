"""When each sound plays. A schedule gives the blocks of one take, in order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from stillear.acq.rigs.interface import Block, Presentation, Timeline
from stillear.dsp.core.condition import Condition

BLOCK_S = 1.0
"""The least length of a block, and so the time that the session has to decide on the one after."""

PULSES_S = (0.100, 0.137, 0.208, 0.257, 0.346, 0.389, 0.466, 0.527)
"""The silent pulses of a lead-in. Their spacings all differ, so they fit the schedule in one way only."""


class Schedule(Protocol):
    position: int
    """Where the take starts in a replayed file."""

    def lead_in(self) -> Block: ...

    def next_block(self, conditions: Sequence[Condition]) -> Block: ...


def lead_in(rate_hz: float) -> Block:
    return Block(0, round(BLOCK_S * rate_hz), tuple(Presentation(round(s * rate_hz), None) for s in PULSES_S))


class Jittered:
    """Conditions take turns, and each alternates its own polarity. Jitter keeps hum out of the average."""

    position = 0

    def __init__(self, rate_hz: float, rng: np.random.Generator) -> None:
        self._rate_hz, self._rng = rate_hz, rng
        self._at = self.lead_in().stop
        self._played: Counter[str] = Counter()

    def lead_in(self) -> Block:
        return lead_in(self._rate_hz)

    def next_block(self, conditions: Sequence[Condition]) -> Block:
        """With no conditions, a silent block that ends the take."""
        start, least = self._at, round(BLOCK_S * self._rate_hz)
        if not conditions:
            return Block(start, start + least, (), last=True)
        presentations = []
        while self._at < start + least:
            # A new order each round, so that no condition or polarity always follows the same one.
            for index in self._rng.permutation(len(conditions)):
                condition = conditions[index]
                negative = condition.alternate and self._played[condition.name] % 2
                self._played[condition.name] += 1
                presentations.append(Presentation(self._at, condition.name, -1 if negative else 1))
                interval_s = condition.period_s + self._rng.uniform(-1, 1) * condition.jitter_s
                sound_s = condition.sound.seconds if condition.sound else 0.0
                self._at += max(round(interval_s * self._rate_hz), int(sound_s * self._rate_hz) + 2)
        return Block(start, self._at, tuple(presentations))


class Recorded:
    """A file's own schedule, from the first presentation that has not been heard."""

    def __init__(self, timeline: Timeline, heard: Mapping[str, int], rate_hz: float, reach_s: float) -> None:
        """`heard` counts the presentations to pass over, for each condition that is wanted."""
        self._timeline, self._rate_hz = timeline, rate_hz
        names = np.array(timeline.conditions)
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
            Presentation(int(at), self._timeline.conditions[row], int(self._timeline.polarities[row]))
            for at, row in zip(ats, self._rows[:count], strict=False)
        )
        self._rows = self._rows[count:]
        return Block(start, self._at, presentations, last)
