"""The loop-back: a wire from the trigger output to an input, which shows the card's delay and gain."""

import math
from collections import deque

import msgspec
import numpy as np

from stillear.acq.rigs.interface import PULSE_S
from stillear.acq.rigs.real.card import Card
from stillear.configs.calibration import Calibration
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.signal.onsets import make_detector

GAIN_TOLERANCE_DB = 1.0
LONGEST_TRIP_S = 0.5
_PULSES_S = (0.05, 0.07, 0.10, 0.14)
_APART_S = 0.015
"""A pulse that follows another more closely cannot be told from it."""
_SLACK, _TO_LOCK = 2.0, 3


class Loop(msgspec.Struct, frozen=True):
    round_trip: float
    """Frames from an output to an input. It differs from one opening of a card to the next."""
    gain_db: float


def measure_loop(card: Card) -> Loop:
    """Send a few pulses, and no sound."""
    audio = card.audio
    assert audio.loopback is not None
    starts, width = np.rint(np.array(_PULSES_S) * audio.rate_hz).astype(int), round(PULSE_S * audio.rate_hz)
    pulses = np.zeros((starts[-1] + round(LONGEST_TRIP_S * audio.rate_hz), card.outputs), np.float32)
    for start in starts:
        pulses[start : start + width, audio.trigger - 1] = audio.trigger_level
    back = card.exchange(pulses)[:, audio.loopback - 1]
    edges = np.array(make_detector("copy", rate_hz=audio.rate_hz).feed(back))
    if len(edges) != len(starts) or np.ptp(edges - starts) > 1:
        raise InputError(
            f"The pulses of output {audio.trigger} did not come back cleanly on input {audio.loopback}. Wire"
            " one to the other, turn up that input, and switch off the card's direct monitoring."
        )
    if np.abs(back).max() > 0.99:
        raise InputError(
            f"The pulses overload input {audio.loopback}. Turn it down, or lower `trigger_level`."
        )
    third = width // 3
    heights = [
        back[at + third : at + 2 * third].mean() - back[at - 2 * third : at - third].mean()
        for at in edges.astype(int)
    ]
    # A step whose first high sample is n crosses half way at n - 0.5.
    return Loop(
        float(np.median(edges - starts)) + 0.5, 20 * math.log10(abs(np.mean(heights)) / audio.trigger_level)
    )


def check_gain(loop: Loop, calibration: Calibration) -> None:
    if calibration.loop_gain_db is None:
        return
    change = loop.gain_db - calibration.loop_gain_db
    if abs(change) > GAIN_TOLERANCE_DB:
        raise InputError(
            f"The loop-back's level is {change:+.1f} dB from what it was at the calibration, so a volume"
            " control has moved. Set it back, or run `stillear calibrate`."
        )


class SlipWatch:
    """Finds dropouts that a driver does not report, as WASAPI never does.

    Within a take, each pulse must come back after the same round trip as the one before it.
    """

    def __init__(self, rate_hz: float) -> None:
        self._longest, self._apart = LONGEST_TRIP_S * rate_hz, _APART_S * rate_hz
        self._sent: deque[tuple[int, int, int]] = deque()
        self._back: deque[float] = deque(maxlen=1000)
        self._latest = -math.inf
        self._take: int | None = None
        self._trip: float | None = None
        self._intact, self._slipped = 0, False

    def sent(self, take: int, at: int, frame: int) -> None:
        """A pulse left on this frame of the card, which is frame `at` of its take. It never waits."""
        if frame - self._latest >= self._apart:
            self._sent.append((take, at, frame))
        self._latest = frame

    def slip(self, edges: list[float], heard: int) -> tuple[int, int] | None:
        """The take that slipped, and how much of it was intact. `heard` is how far the input has come."""
        self._back += edges
        while self._sent:
            take, at, frame = self._sent[0]
            if take != self._take:
                self._take, self._trip, self._intact, self._slipped = take, None, 0, False
            # A take's first pulses are unevenly spaced, so only one round trip fits them all.
            pulses = [each for number, _, each in self._sent.copy() if number == take][:_TO_LOCK]
            due = pulses[-1] + self._longest if self._trip is None else frame + self._trip
            if heard <= due + self._apart:
                return None
            self._sent.popleft()
            while self._back and self._back[0] < frame - _SLACK:
                self._back.popleft()
            trips = np.array(self._back) - np.array(pulses)[:, None]
            if self._trip is None:
                fits = [trip for trip in trips[0] if (np.abs(trips - trip) <= _SLACK).any(axis=1).all()]
            else:
                fits = [trip for trip in trips[0] if abs(trip - self._trip) <= _SLACK]
            if fits:
                self._trip, self._intact = fits[0], at
            elif not self._slipped:
                self._slipped = True
                return take, self._intact
        return None


class Marker:
    """Adds to the inputs a last column that is 1 at the frame on which each trigger pulse comes back.

    Pulses leave on whole frames, so without the round trip's fraction they come back on whole frames too.
    Marks follow the wire, so a card that slips without saying so shows as triggers off their schedule.
    """

    def __init__(self, rate_hz: float, column: int, loop: Loop) -> None:
        self._detector = make_detector("copy", rate_hz=rate_hz)
        self._column, self._fraction = column, loop.round_trip - round(loop.round_trip)
        self.holds = round(0.005 * rate_hz)
        self._held: Floats | None = None
        self._first = 0
        self.edges: list[float] = []
        """Where pulses came back in the latest inputs, in frames from the first that was fed."""
        self.late_ms = 1000 * self._fraction / rate_hz
        """How long after its mark a pulse truly arrives."""

    def feed(self, inputs: Floats) -> Floats:
        """Marked frames, less the last few milliseconds, in which a pulse may yet be found."""
        rows = np.pad(inputs, ((0, 0), (0, 1)))
        rows = rows if self._held is None else np.concatenate((self._held, rows))
        self.edges = self._detector.feed(inputs[:, self._column])
        for edge in self.edges:
            at = round(edge + 0.5 - self._fraction) - self._first
            if 0 <= at < len(rows):
                rows[at, -1] = 1
        ready = max(0, len(rows) - self.holds)
        self._held, self._first = rows[ready:], self._first + ready
        return rows[:ready]
