"""The loop-back: a wire from the trigger output to an input, which shows the card's delay and gain."""

import math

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
        self.late_ms = 1000 * self._fraction / rate_hz
        """How long after its mark a pulse truly arrives."""

    def feed(self, inputs: Floats) -> Floats:
        """Marked frames, less the last few milliseconds, in which a pulse may yet be found."""
        rows = np.pad(inputs, ((0, 0), (0, 1)))
        rows = rows if self._held is None else np.concatenate((self._held, rows))
        for edge in self._detector.feed(inputs[:, self._column]):
            at = round(edge + 0.5 - self._fraction) - self._first
            if 0 <= at < len(rows):
                rows[at, -1] = 1
        ready = max(0, len(rows) - self.holds)
        self._held, self._first = rows[ready:], self._first + ready
        return rows[:ready]
