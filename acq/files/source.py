"""What every reader of a continuous recording gives: EEG, or the pressure at a microphone."""

import re
from abc import ABC, abstractmethod
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.errors import InputError
from stillear.dsp.signal.onsets import settled_events, word_changes

MOST_CODES = 10_000
TRIGGER_NAME = re.compile(r"status|trig(ger)?s?(stream)?[ _]?\d*|sti[ _]?\d*|stim|markers?|events?", re.I)
_SCAN_SAMPLES = 2**17


class Source(ABC):
    """A recording on disk. It holds no open file, and reads only what is asked for."""

    path: Path
    rate_hz: float
    channels: tuple[str, ...]
    length: int
    markers: dict[str, Ints]
    """By code, the samples (from 0, ascending) at which it stands."""
    breaks: tuple[int, ...] = ()
    """Samples that do not follow on from the one before, as after a pause."""
    others: frozenset[str] = frozenset()
    """Channels that hold no voltage: triggers, counters, sensors."""
    unreferenced = False
    """Whether its channels still need a reference, as BioSemi's monopolar ones do."""
    warnings: list[str]
    _rest: int | None = None
    """The trigger word between pulses."""
    _returns: Ints

    def find_markers(self, text: str) -> Ints | None:
        """The samples of a code as a person gives it, or None.

        Unused trigger inputs float high, so a word also answers to its low byte, and to the bits in which it
        differs from the resting word. The resting word itself counts where codes are held, not pulsed.
        """
        code = marker_code(text)
        found = (
            [code]
            if code in self.markers
            else [each for each in self.markers if each.lower() == code.lower()]
        )
        if not found and self._rest is not None and code.isdecimal():
            if int(code) == self._rest and len(self._returns):
                return self._returns
            words = [int(each) for each in self.markers if each.isdecimal()]
            found = [str(word) for word in words if word & 0xFF == int(code)]
            found = found or [str(word) for word in words if word ^ self._rest == int(code)]
        return np.sort(np.concatenate([self.markers[each] for each in found])) if found else None

    def read(self, start: int, stop: int, columns: Sequence[int]) -> Floats:
        """Samples [start, stop) × these channels, as float32 in µV. Samples outside the file are NaN."""
        block = np.full((stop - start, len(columns)), np.nan, np.float32)
        first, last = max(start, 0), min(stop, self.length)
        if first < last:
            with np.errstate(over="ignore", invalid="ignore"):
                block[first - start : last - start] = self._read(first, last, columns)
        return block

    @abstractmethod
    def _read(self, start: int, stop: int, columns: Sequence[int]) -> Floats: ...

    def _keep_markers(self, events: Iterable[tuple[int, str]]) -> None:
        found: dict[str, array[int]] = defaultdict(lambda: array("q"))
        outside = 0
        for sample, code in events:
            if 0 <= sample < self.length:
                found[code].append(sample)
            else:
                outside += 1
            if len(found) > MOST_CODES:
                raise InputError(
                    f"{self.path} has over {MOST_CODES:,} different markers. Give each stimulus one code."
                )
        if outside:
            self.warnings.append(f"{outside:,} markers lie outside the data, which may have been cut short.")
        order = sorted(found, key=lambda code: (not code.isdecimal(), len(code), code))
        self.markers = {code: np.unique(found[code]) for code in order}

    def _trigger_column(self) -> int | None:
        return next((index for index, name in enumerate(self.channels) if TRIGGER_NAME.fullmatch(name)), None)

    def _trigger_events(
        self, column: int, inspect: Callable[[int, Floats], None] | None = None
    ) -> list[tuple[int, str]]:
        """The codes in a trigger word's low 16 bits. `inspect` sees each block of words, with its start."""
        samples, words, held, style = [], [], -1, ""
        for start in range(0, self.length, _SCAN_SAMPLES):
            block = self.read(start, min(start + _SCAN_SAMPLES, self.length), [column])[:, 0]
            if inspect:
                inspect(start, block)
            # A status word with all its bits high is -1 too, but only Brain Products' stays so.
            style = style or ("change" if not inspect and np.mean(block == -1) > 0.5 else "level")
            at, changed = word_changes(block, 0xFFFF, style, held)
            if len(at) > 1000 and len(at) > len(block) / 2:
                self.warnings.append(
                    f"The channel {self.channels[column]} is too noisy to be a trigger word."
                )
                return []
            samples.append(at + start)
            words.append(changed)
            held = int(changed[-1]) if len(changed) else held
        at, changed = np.concatenate(samples), np.concatenate(words)
        events = settled_events(at, changed, self.length, style=style)
        idle = changed[~np.isin(changed, list({word for _, word in events}))]
        if len(idle):
            self._rest = int(np.bincount(idle).argmax())
            self._returns = at[1:][changed[1:] == self._rest]
        return [(sample, str(word)) for sample, word in events]


def marker_code(text: str) -> str:
    """One spelling for a marker: "S  1", "Stimulus/S 1" and "1.0" are all "1", and "R 12" is "R12"."""
    text = " ".join(text.split())[:200]
    if match := re.fullmatch(r"(?:\w+/)?([a-z]?) ?(\d{1,18})(?:\.0*)?", text, re.I | re.A):
        return match[1].upper().removeprefix("S") + str(int(match[2]))
    return text.removeprefix("Comment/").removeprefix("Stimulus/")


class Pressure(NamedTuple):
    pascals: Floats
    """Samples; or 2 × samples, where two channels hold a TEOAE's independent averages."""
    rate_hz: float
    warnings: list[str]
