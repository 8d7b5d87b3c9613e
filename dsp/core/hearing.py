"""The softest sounds that are heard, from which hearing levels and sensation levels count."""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import HL, NHL, SL, HearingScale
from stillear.dsp.core.sound import Sound

CLICK_0_DB_NHL = 35.2
"""In dB peSPL, for insert earphones and the usual clicks of 80 or 100 µs (Rønne et al. 2012)."""
_TONE_DB_SPL = {250: 17.5, 500: 9.5, 1000: 5.5, 2000: 11.5, 3000: 13, 4000: 15, 6000: 16, 8000: 15.5}
"""0 dB HL in an ear simulator (ISO 389-2)."""
_BURST_EXTRA_DB = 16.0
"""With this, a burst's threshold lies within 2 dB of ISO 389-6's from 0.5 to 4 kHz."""


def at_frequency(table: Mapping[int, float], frequency_hz: float) -> float:
    """Between the entries of a table of thresholds."""
    known = sorted(table)
    return float(np.interp(math.log(frequency_hz), np.log(known), [min(table[each], 130) for each in known]))


def tone_threshold_db(frequency_hz: float) -> float:
    """0 dB HL, in dB SPL."""
    return at_frequency(_TONE_DB_SPL, frequency_hz)


def burst_threshold_db(frequency_hz: float) -> float:
    """0 dB nHL for a burst of four or five cycles, in dB peSPL."""
    return tone_threshold_db(frequency_hz) + _BURST_EXTRA_DB


def published_zero_db(sound: Sound) -> float | None:
    """Normal listeners' threshold through insert earphones, in the sound's own scale, if it is published."""
    if sound.family == "click" and 74.9e-6 < sound.seconds < 125.1e-6:
        return CLICK_0_DB_NHL
    return _entry(_TONE_DB_SPL, sound.variety) if sound.family == "tone" else None


def _entry(table: Mapping[int, float], frequency_hz: float | str | None) -> float | None:
    """None beyond the table's ends."""
    if table and isinstance(frequency_hz, float | int) and min(table) - 1 < frequency_hz < max(table) + 1:
        return at_frequency(table, frequency_hz)
    return None


class ReferenceLevels(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A lab's own thresholds of normal listeners, in dB peSPL for a transient and else in dB SPL."""

    click: float | None = None
    chirp: float | None = None
    burst: dict[int, float] = {}
    octave_chirp: dict[int, float] = {}
    tone: dict[int, float] = {}
    """These three are by frequency."""
    wav: dict[str, float] = {}
    """By the file's name."""

    def __post_init__(self) -> None:
        for name, entry in msgspec.structs.asdict(self).items():
            for level in entry.values() if isinstance(entry, dict) else [entry]:
                within(name, level, -20, 90)

    def zero_db(self, sound: Sound) -> float | None:
        entry = getattr(self, sound.family, None)
        if not isinstance(entry, dict):
            return entry
        return entry.get(sound.variety) if sound.family == "wav" else _entry(entry, sound.variety)


class Hearing(msgspec.Struct, frozen=True):
    """What turns a hearing level or a sensation level into a sound pressure."""

    references: ReferenceLevels = ReferenceLevels()
    audiogram: Mapping[int, float] | None = None
    """The tested ear's, in dB HL."""

    def zero_db(self, sound: Sound, scale: HearingScale) -> float:
        """0 dB of that scale, in the sound's own. Raises ValueError with the remedy if it is unknown."""
        name, fitting = sound.label.partition(", ")[0], HL if sound.family == "tone" else NHL
        if scale not in (fitting, SL):
            raise ValueError(f"{scale} is not the scale of this sound ({name}); give its level in {fitting}")
        normal = self.references.zero_db(sound)
        normal = published_zero_db(sound) if normal is None else normal
        if normal is None:
            where = f"give it as `{sound.family}` in the rig file's [reference_levels], or " * bool(
                sound.family
            )
            raise ValueError(
                f"{scale} needs normal listeners' threshold for this sound ({name}), which is not known; "
                f"{where}give the level in dB {'peSPL' if sound.transient else 'SPL'}"
            )
        return normal + (self._loss_db(sound) if scale == SL else 0.0)

    def _loss_db(self, sound: Sound) -> float:
        """A click's threshold follows hearing at 2 to 4 kHz. Other wide sounds follow the best hearing."""
        if not self.audiogram:
            raise ValueError("dB SL counts from a listener's audiogram; give one with `run --audiogram`")
        heard = (2000.0, 4000.0) if sound.family == "click" else (500.0, 1000.0, 2000.0, 4000.0)
        losses = []
        for hz in sound.frequencies_hz or heard:
            below = max((each for each in self.audiogram if each < hz + 1), default=None)
            above = min((each for each in self.audiogram if each > hz - 1), default=None)
            if below is None or above is None or math.isinf(self.audiogram[below] + self.audiogram[above]):
                raise ValueError(
                    f"dB SL needs a threshold at {hz:g} Hz, and the audiogram has none; use another scale"
                )
            losses.append(at_frequency(self.audiogram, hz))
        return float(np.mean(losses)) if sound.family == "click" else min(losses)
