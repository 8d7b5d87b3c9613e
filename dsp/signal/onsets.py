"""Finds the start of each presentation in a trigger word, an analogue copy, or our own marks.

Onsets are fractional sample numbers, counted from the first sample fed, and do not depend on the chunking.
"""

import math
from collections import deque
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.errors import InputError

SETTLE_SAMPLES = 1
"""The bits of one code may reach the amplifier this many samples apart."""
_UNKNOWN = -1

STAMPS_REFUSED = (
    "LSL timestamps cannot time an ABR: they scatter by 0.2 to 8 ms, and 0.25 ms of jitter leaves 29% of"
    " wave I. They cannot time an EFR either, whose fifth harmonic lasts under 2 ms. Wire the sound card's"
    ' trigger output to the amplifier, and set `source` in [eeg.onsets] to "trigger" or "copy".'
)


class Detector(Protocol):
    def feed(self, values: NDArray[Any]) -> list[float]:
        """The onsets that these next samples of one channel bring to light."""


def make_detector(source: str, *, rate_hz: float, mask: int = 0xFFFF, style: str = "level") -> Detector:
    if source == "trigger":
        return _Word(rate_hz, mask, style)
    if source == "clock":
        return _Marks()
    if source == "copy":
        return _Copy(rate_hz)
    raise InputError(STAMPS_REFUSED)


def word_changes(values: NDArray[Any], mask: int, style: str, held: int = _UNKNOWN) -> tuple[Ints, Ints]:
    """Where the masked word differs from the one before, and its new values. `held` is the last so far."""
    stated = np.isfinite(values)
    if style == "change":
        stated &= values != -1
    # Only a sample that differs from its neighbour can be a change, and those are few.
    stated[1:] &= values[1:] != values[:-1]
    at = np.flatnonzero(stated)
    words = np.rint(values[at].astype(np.float64)).astype(np.int64) & mask
    changed = words != np.concatenate(([held], words[:-1]))
    return at[changed], words[changed]


class _Word:
    """An onset is a change away from the resting word: the one held longest in about the last second."""

    def __init__(self, rate_hz: float, mask: int, style: str) -> None:
        self._rate_hz, self._mask, self._style = rate_hz, mask, style
        self._word, self._since, self._fed = _UNKNOWN, 0, 0
        self._dwell: dict[int, float] = {}

    def feed(self, values: NDArray[Any]) -> list[float]:
        onsets = []
        at, words = word_changes(values, self._mask, self._style, self._word)
        for sample, word in zip((at + self._fed).tolist(), words.tolist(), strict=True):
            if self._leaves_rest(sample, word):
                onsets.append(sample - 0.5)
            self._word, self._since = word, sample
        self._fed += len(values)
        return onsets

    def _leaves_rest(self, sample: int, word: int) -> bool:
        held = sample - self._since
        if self._word == _UNKNOWN and (self._style == "level" or not held):
            return False
        fading = math.exp(-held / self._rate_hz)
        self._dwell = {key: time * fading for key, time in self._dwell.items() if time * fading > 0.5}
        self._dwell[self._word] = self._dwell.get(self._word, 0) + held
        resting = self._dwell[self._word] >= max(self._dwell.values())
        if self._word != _UNKNOWN and held > SETTLE_SAMPLES:
            self._dwell.pop(_UNKNOWN, None)
        # A stream may begin inside a pulse.
        return resting and not (word == 0 and sample <= 0.002 * self._rate_hz)


class _Marks:
    def __init__(self) -> None:
        self._fed, self._high = 0, False

    def feed(self, values: NDArray[Any]) -> list[float]:
        high = np.concatenate(([self._high], np.abs(values) > 0))
        at = np.flatnonzero(high[1:] & ~high[:-1]) + self._fed
        self._fed, self._high = self._fed + len(values), bool(high[-1])
        return [float(sample) for sample in at]


class _Copy:
    """An onset is where the signal, after 8 ms of quiet, has gone half way to its extreme of the next 3 ms.

    Activity is judged on the slope, which offset and AC coupling hardly touch. Its threshold comes from
    earlier frames at fixed sample numbers, so that the chunking cannot matter.
    """

    def __init__(self, rate_hz: float) -> None:
        self._lag = max(2, round(0.00025 * rate_hz))
        self._ahead = max(4, round(0.003 * rate_hz))
        self._quiet = max(6, round(0.008 * rate_hz))
        self._frame = max(32, round(0.025 * rate_hz))
        self._floors: deque[float] = deque(maxlen=80)
        self._peak = 0.0
        self._kept: Floats = np.empty(0)
        self._first = 0
        self._scanned = self._last_active = self._frame_start = 3 * self._lag
        self._last_active -= self._quiet + 1

    def feed(self, values: NDArray[Any]) -> list[float]:
        self._kept = np.concatenate((self._kept, np.where(np.isfinite(values), values, np.nan)))
        end = self._first + len(self._kept) - self._ahead
        if not self._floors:
            if end < self._frame_start + self._frame:
                return []
            self._learn()
        onsets: list[float] = []
        while self._scanned < end:
            stop = min(end, self._frame_start + self._frame)
            threshold = max(10 * min(self._floors), 0.1 * self._peak)
            active = np.flatnonzero(self._slope(self._scanned, stop) > threshold) + self._scanned
            if len(active):
                fresh = active[np.diff(active, prepend=self._last_active) > self._quiet]
                onsets += [self._half_way(int(sample)) for sample in fresh]
                self._last_active = int(active[-1])
            self._scanned = stop
            if stop == self._frame_start + self._frame:
                self._learn()
                self._frame_start = stop
        spent = self._frame_start - 3 * self._lag - self._first
        self._kept, self._first = self._kept[spent:], self._first + spent
        return onsets

    def _slope(self, start: int, stop: int) -> Floats:
        span = self._kept[start - self._lag - self._first : stop - self._first]
        return np.nan_to_num(np.abs(span[self._lag :] - span[: -self._lag]))

    def _learn(self) -> None:
        slope = np.sort(self._slope(self._frame_start, self._frame_start + self._frame))
        self._floors.append(float(slope[3 * len(slope) // 4]))
        self._peak = max(0.98 * self._peak, float(slope[-1]))

    def _half_way(self, sample: int) -> float:
        start = sample - 3 * self._lag
        span = self._kept[start - self._first : sample + self._ahead - self._first]
        if np.isnan(span).any():
            return sample - 0.5
        away = span - span[: 2 * self._lag].mean()
        half = np.abs(away).max() / 2
        after = max(1, int(np.argmax(np.abs(away) >= half)))
        low, high = away[after - 1 : after + 1] * np.sign(away[after])
        return start + after - 1 + (float(np.clip((half - low) / (high - low), 0, 1)) if high > low else 0.5)


def settled_events(at: Ints, words: Ints, length: int, *, style: str = "level") -> list[tuple[int, int]]:
    """(first changed sample, settled code) for a whole recording's `word_changes`, but those to rest.

    The word at rest is the one held longest, or 0 if codes are held and the word passes through 0 between
    most of them.
    """
    if not len(at):
        return []
    held = np.diff(at, append=length)
    codes, which = np.unique(words, return_inverse=True)
    rest = int(codes[np.bincount(which, held).argmax()])
    if (words == 0).sum() > max(1, len(words) / 4) and (words == rest).sum() <= (words == 0).sum():
        # An inverted single bit also visits 0, but only briefly.
        rest = 0 if held[words == 0].sum() > length / 8 else rest
    # A word that lasts one sample on the way to another code is that code's early bits.
    passing = (held <= SETTLE_SAMPLES) & (words != rest)
    before = np.concatenate(([rest], words[:-1]))
    after = np.concatenate((words[1:], [rest]))
    passing &= ((before ^ words) & ~(before ^ after)) == 0
    events = []
    began = None
    for sample, word, skipped in zip(at.tolist(), words.tolist(), passing.tolist(), strict=True):
        began = sample if began is None else began
        if not skipped:
            if word != rest and (began > at[0] or style == "change"):
                events.append((began, word))
            began = None
    return events
