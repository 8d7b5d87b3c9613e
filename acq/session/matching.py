"""Matches the triggers found in a stream to the schedule. Labels come from the schedule alone, so a lost or
an extra trigger can cost an epoch but never mislabel one."""

from collections import deque

import numpy as np

from stillear.dsp.core.arrays import Floats

LEAST_TO_LOCK = 4
WORST_DRIFT = 300e-6
EARLIEST_S, LATEST_S = -0.5, 2.0
"""How far from where it was expected a take may start."""


class Matcher:
    """Times are seconds of the take on the audio clock; triggers are fractional samples of the stream."""

    def __init__(self, rate_hz: float, slack_s: float = 1e-4) -> None:
        self._nominal = self._rate = rate_hz
        self._slack = 1.5 + slack_s * rate_hz
        self._triggers: list[float] = []
        self._times: list[float] = []
        self._recent: deque[tuple[float, float]] = deque(maxlen=15)
        self._sums = np.zeros(5)
        self._first_s: float | None = None
        self.matched_s = 0.0
        """The time of the last presentation that was found."""
        self.lost = self.extra = 0
        self.lost_in_a_row = self.stray = 0
        """Presentations not found, and triggers not wanted, since the last match."""

    @property
    def locked(self) -> bool:
        return bool(self._recent)

    @property
    def drift_ppm(self) -> float | None:
        """How much faster the stream's clock runs than the audio clock, once that can be told."""
        measured = self._first_s is not None and self.matched_s - self._first_s > 5
        return (self._rate / self._nominal - 1) * 1e6 if measured else None

    def expect(self, times: list[float]) -> None:
        """Learn of a block's presentations as soon as they are scheduled."""
        if not self.locked:
            self._times += times

    def found(self, triggers: list[float]) -> None:
        self._triggers += triggers
        if not self.locked:
            self._lock()

    def sample_at(self, seconds: float) -> float:
        """Where a time of the take lies in the stream."""
        offsets = sorted(sample - self._rate * time for time, sample in self._recent)
        return self._rate * seconds + (offsets[len(offsets) // 2] if offsets else 0.0)

    def match(self, times: list[float], until_s: float) -> list[float | None]:
        """The onset of each presentation of a block that ends at `until_s`, or None if it has no trigger."""
        if not self.locked:
            self.lost += len(times)
            self.lost_in_a_row += len(times)
            self.stray = len(self._triggers)
            return [None] * len(times)
        onsets = [self._match_one(time) for time in times]
        self._discard_before(self.sample_at(until_s) - self._tolerance(until_s))
        self._fit()
        return onsets

    def _tolerance(self, seconds: float) -> float:
        unknown_s = min(abs(seconds - self._recent[len(self._recent) // 2][0]), 5.0)
        return self._slack + WORST_DRIFT * unknown_s * self._nominal

    def _discard_before(self, sample: float) -> None:
        while self._triggers and self._triggers[0] < sample:
            del self._triggers[0]
            self.extra += 1
            self.stray += 1

    def _match_one(self, time: float) -> float | None:
        expected, tolerance = self.sample_at(time), self._tolerance(time)
        self._discard_before(expected - tolerance)
        near = [trigger for trigger in self._triggers[:8] if trigger <= expected + tolerance]
        if not near:
            self.lost += 1
            self.lost_in_a_row += 1
            return None
        onset = min(near, key=lambda trigger: abs(trigger - expected))
        self._triggers.remove(onset)
        self._recent.append((time, onset))
        ahead = onset - self._nominal * time
        self._sums += (1, time, ahead, time * time, time * ahead)
        self._first_s = time if self._first_s is None else self._first_s
        self.matched_s, self.lost_in_a_row, self.stray = time, 0, 0
        return onset

    def _fit(self) -> None:
        if self.drift_ppm is not None:
            n, x, y, xx, xy = self._sums
            self._rate = self._nominal + float((n * xy - x * y) / (n * xx - x * x))

    def _lock(self) -> None:
        """Find the one shift that lays the schedule on the triggers, if there is just one."""
        if min(len(self._triggers), len(self._times)) < LEAST_TO_LOCK:
            return
        triggers, expected = np.array(self._triggers), np.array(self._times) * self._nominal
        tolerance = self._slack + WORST_DRIFT * self._nominal
        shifts = (triggers[:24, None] - expected[None, :48]).ravel()
        shifts = shifts[(shifts > EARLIEST_S * self._nominal) & (shifts < LATEST_S * self._nominal)]
        if not len(shifts):
            return
        scores = np.array([(_distance(expected + shift, triggers) <= tolerance).sum() for shift in shifts])
        best = shifts[scores.argmax()]
        rival = scores[np.abs(shifts - best) > 2 * tolerance].max(initial=0)
        if scores.max() >= max(LEAST_TO_LOCK, rival + 3):
            hits = np.flatnonzero(_distance(expected + best, triggers) <= tolerance)
            for index in hits[:3]:
                nearest = triggers[np.abs(triggers - expected[index] - best).argmin()]
                self._recent.append((self._times[index], float(nearest)))


def _distance(points: Floats, ordered: Floats) -> Floats:
    """From each point to the nearest of `ordered`."""
    after = np.searchsorted(ordered, points).clip(1, len(ordered) - 1)
    nearest: Floats = np.minimum(np.abs(ordered[after] - points), np.abs(ordered[after - 1] - points))
    return nearest
