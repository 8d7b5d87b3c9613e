"""The codes in a recorded trigger word, whose bits several devices may share."""

import re
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Ints
from stillear.dsp.signal.onsets import SETTLE_SAMPLES, settled_events

TRIGGER_NAME = re.compile(
    r"status|(device|ste)?trig(ger)?s?(stream|in)?[ _]?\d*|sti[ _]?\d*|stim|markers?|events?"
    r"|digital[ _]?(io|in|input)s?|ttl[ _]?\d*",
    re.I,
)
_NO_VOLTAGE = re.compile(r"(sample[ _]?)?counter|stesync|acc_[xyz]", re.I)
_LONGEST_OVERLAP_S = 0.1


def holds_no_voltage(channel: str) -> bool:
    """By the names that amplifiers give, whatever unit they declare."""
    return bool(TRIGGER_NAME.fullmatch(channel) or _NO_VOLTAGE.fullmatch(channel))


class Triggers(NamedTuple):
    events: list[tuple[int, int]]
    """Each code's first sample, and the code."""
    rest: int | None
    """The word between pulses."""
    warnings: list[str]


def decode_word(at: Ints, words: Ints, length: int, style: str, rate_hz: float) -> Triggers:
    """From the samples at which the word changes, and its new values."""
    if not len(at):
        return Triggers([], None, [])
    held = np.diff(at, append=length)
    low, high = words & 0xFF, words & ~0xFF
    low_rest, high_rest = _longest(low, held), _longest(high, held)
    # Pulses in the low byte while the high one stays away from its rest: that is another device's.
    settled = np.minimum(held[1:], held[:-1]) > SETTLE_SAMPLES
    if (settled & (low[:-1] == low_rest) & (high[:-1] == high[1:]) & (high[1:] != high_rest)).any():
        own, other = (
            _decode_lane(at, lane, length, style, rate_hz) for lane in (low | high_rest, high | low_rest)
        )
        warning = (
            "Another device seems to hold the trigger's high bits at times, so the low byte is read alone. "
            "--mask chooses other bits."
        )
        return Triggers(own.events + other.events, own.rest, [warning, *own.warnings])
    return _decode_lane(at, words, length, style, rate_hz)


def _longest(words: Ints, held: Ints) -> int:
    values, which = np.unique(words, return_inverse=True)
    return int(values[np.bincount(which, held).argmax()])


def _decode_lane(at: Ints, words: Ints, length: int, style: str, rate_hz: float) -> Triggers:
    changed = np.diff(words, prepend=-1) != 0
    at, words = at[changed], words[changed]
    events = settled_events(at, words, length, style=style)
    idle = words[~np.isin(words, list({word for _, word in events}))]
    if not len(idle):
        return Triggers(events, None, [])
    rest = int(np.bincount(idle).argmax())
    if np.diff(at, append=length)[words == rest].sum() < length / 4:
        return Triggers(events, rest, [])  # The codes are held, not pulsed.
    # In 0, 1, 9, 8, 0 the code 8 appears when bit 0 falls, but it began with the 9.
    active, moved = words ^ rest, set()
    for place, (sample, word) in enumerate(events):
        bits = word ^ rest
        first = index = int(at.searchsorted(sample))
        while first and active[first - 1] & bits == bits:
            first -= 1
        if first < index and sample - at[first] < _LONGEST_OVERLAP_S * rate_hz:
            events[place] = int(at[first]), word
            moved.add(word)
    codes = ", ".join(map(str, sorted(moved)[:10]))
    warning = f"Trigger pulses overlap. Code {codes} is timed from when its own bits rose. See --mask."
    return Triggers(events, rest, [warning] * bool(moved))
