"""What every reader of a continuous recording gives: EEG, or the pressure at a microphone."""

import re
from abc import ABC, abstractmethod
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stillear.acq.files.triggers import TRIGGER_NAME, decode_word
from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.errors import InputError
from stillear.dsp.signal.onsets import make_detector, word_changes

MOST_CODES = 10_000
_SCAN_SAMPLES = 2**17


class Source(ABC):
    """A recording on disk. It holds no open file, and reads only what is asked for."""

    path: Path
    rate_hz: float
    channels: tuple[str, ...]
    length: int
    markers: dict[str, Ints]
    """By code, the samples (from 0, ascending) at which it stands."""
    aliases: Mapping[str, Ints] = {}
    """Further codes, which count only when they are asked for."""
    epoch_ms: tuple[float, float] | None = None
    """From a marker, what each epoch covers, if the recording is single epochs laid end to end."""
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
    _trigger_warnings: Sequence[str] = ()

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
        if not found and code in self.aliases:
            return self.aliases[code]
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

    def keep_markers(self, events: Iterable[tuple[int, str]]) -> None:
        """Sets `markers` from pairs of a sample and a code."""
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

    def use_trigger(self, column: int | None, mask: int | None) -> None:
        """Takes the markers from this channel, or else the usual one, and from these of its bits."""
        columns = self._trigger_columns() if column is None else [column]
        if not columns:
            raise InputError(f"{self.path.name} has no trigger channel to mask. Name one with --trigger.")
        self.others |= {self.channels[each] for each in columns}
        self.aliases, self._rest = {}, None
        self.warnings = [each for each in self.warnings if each not in self._trigger_warnings]
        events = self._first_triggers(columns, mask or 0xFFFF, analogue=column is not None)
        self.keep_markers(events)

    def _trigger_columns(self) -> list[int]:
        return [index for index, name in enumerate(self.channels) if TRIGGER_NAME.fullmatch(name)]

    def _first_triggers(
        self, columns: Sequence[int], mask: int = 0xFFFF, analogue: bool = False
    ) -> list[tuple[int, str]]:
        """The events of the first of these channels that has any."""
        for column in columns:
            values = self.read(0, min(_SCAN_SAMPLES, self.length), [column])[:, 0]
            if analogue and np.mean(np.diff(values) != 0) > 0.25:
                return self._pulses(column)
            if events := self._trigger_events(column, mask=mask):
                return events
        return []

    def _blocks(self, column: int) -> Iterator[tuple[int, Floats]]:
        for start in range(0, self.length, _SCAN_SAMPLES):
            yield start, self.read(start, min(start + _SCAN_SAMPLES, self.length), [column])[:, 0]

    def _pulses(self, column: int) -> list[tuple[int, str]]:
        """The onsets in an analogue copy of the trigger or the sound, all with the code 1."""
        detector = make_detector("copy", rate_hz=self.rate_hz)
        return [(round(onset), "1") for _, block in self._blocks(column) for onset in detector.feed(block)]

    def _trigger_events(
        self, column: int, inspect: Callable[[int, Floats], None] | None = None, mask: int = 0xFFFF
    ) -> list[tuple[int, str]]:
        """The codes in these bits of a trigger word. `inspect` sees each block of words, with its start."""
        samples, words, held, style = [np.empty(0, int)], [np.empty(0, int)], -1, ""
        for start, block in self._blocks(column):
            if inspect:
                inspect(start, block)
            # A status word with all its bits high is -1 too, but only Brain Products' stays so.
            style = style or ("change" if not inspect and np.mean(block == -1) > 0.5 else "level")
            at, changed = word_changes(block, mask, style, held)
            if len(at) > 1000 and len(at) > len(block) / 2:
                self._warn_of_triggers(
                    f"The channel {self.channels[column]} is too noisy to be a trigger word. Choose its bits "
                    "with --mask; or, if it is analogue, name it with --trigger."
                )
                return []
            samples.append(at + start)
            words.append(changed)
            held = int(changed[-1]) if len(changed) else held
        at, changed = np.concatenate(samples), np.concatenate(words)
        events, self._rest, warnings = decode_word(at, changed, self.length, style, self.rate_hz)
        self._returns = at[1:][changed[1:] == self._rest]
        self._warn_of_triggers(*warnings)
        return [(sample, str(word)) for sample, word in events]

    def _warn_of_triggers(self, *warnings: str) -> None:
        """Of the markers as they are now found. `use_trigger` takes these warnings back."""
        self.warnings += warnings
        self._trigger_warnings = [*self._trigger_warnings, *warnings]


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
