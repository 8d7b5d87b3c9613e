"""The level caps, and advice on masking."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import msgspec
import numpy as np

from stillear.acq.rigs.real.drive import peak_to_peak
from stillear.acq.safety.dose import RATE_HZ
from stillear.configs.rig import RigConfig
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.sound import REFERENCE_PA, Sound, amplitude_pa
from stillear.dsp.errors import InputError

LOUD_DB = 80.0
"""Above this, a series of levels must ascend."""
_ROUNDING_DB = 0.05
_BRIEF_S = 0.2
_THRESHOLD_DB_SPL = {250: 17.5, 500: 9.5, 1000: 5.5, 2000: 11.5, 3000: 13, 4000: 15, 6000: 16, 8000: 15.5}
"""0 dB HL for insert earphones in an ear simulator (ISO 389-2)."""
_CLICK_THRESHOLD_DB = 35.2
_BURST_EXTRA_DB = 16.0
"""About how much more than a long tone a brief one needs to be heard."""


@lru_cache(maxsize=1024)
def measure(sound: Sound) -> tuple[float, float]:
    """The peak-to-peak peSPL and the rms SPL of the waveform itself, with its earphones summed."""
    pressure = sound.waveform(RATE_HZ).sum(axis=1)
    if not np.isfinite(pressure).all():
        raise InputError(f"The sound ({sound.label}) has samples that are not numbers. Check its settings.")
    ratios = peak_to_peak(pressure) / (2 * amplitude_pa(0)), math.sqrt(np.mean(pressure**2)) / REFERENCE_PA
    return 20 * math.log10(max(ratios[0], 1e-9)), 20 * math.log10(max(ratios[1], 1e-9))


def check_caps(sound: Sound, period_s: float, rig: RigConfig) -> None:
    """Refuse a sound whose stated or measured level is above the rig's cap."""
    peak_db, rms_db = measure(sound)
    if sound.transient:
        peak_db = max(peak_db, sound.level_db)
    else:
        rms_db = max(rms_db, sound.level_db)
    limits = [(peak_db, rig.max_transient_db, "dB peSPL", "max_transient_db")]
    # Long bursts, or bursts with hardly a gap, are sustained sound whatever they are called.
    if not sound.transient or sound.seconds > min(_BRIEF_S, period_s / 2):
        limits.insert(0, (rms_db, rig.max_sustained_db, "dB SPL", "max_sustained_db"))
    for level, cap, unit, key in limits:
        if not level <= cap + _ROUNDING_DB:
            raise InputError(
                f"The sound ({sound.label}) reaches {level:.1f} {unit}, above the rig's cap of {cap:g} {unit}"
                f" (`{key}`). Lower its level in the protocol."
            )


def check_levels(conditions: Sequence[Condition], rig: RigConfig) -> None:
    """Refuse a protocol that passes a cap, or meets a sound's loud levels from the top."""
    heard: dict[Sound, list[float]] = {}
    for each in conditions:
        if each.sound:
            check_caps(each.sound, each.period_s, rig)
        if each.sound and each.sound.level_db > LOUD_DB and not each.control:
            level = each.sound.level_db
            levels = heard.setdefault(msgspec.structs.replace(each.sound, level_db=LOUD_DB), [])
            if levels and level < max(levels) and level not in levels:
                raise InputError(
                    f"{each.name} ({each.sound.label}) comes after the same sound at {max(levels):g} dB."
                    f" Above {LOUD_DB:g} dB levels must ascend, so that the listener can object in time."
                    " Reorder them."
                )
            levels.append(level)


class Comfort:
    """The levels that the listener has agreed to.

    Transient and sustained sounds are kept apart: a click of 100 dB peSPL is softer than a tone of 85 dB SPL.
    """

    def __init__(self, asks: bool) -> None:
        self._agreed_db = dict.fromkeys((True, False), LOUD_DB if asks else math.inf)

    def unasked(self, conditions: Iterable[Condition]) -> Sound | None:
        """The loudest of these sounds that must wait for the listener's word."""
        sounds = (each.sound for each in conditions if each.sound)
        louder = (sound for sound in sounds if sound.level_db > self._agreed_db[sound.transient])
        return max(louder, key=lambda sound: sound.level_db, default=None)

    def agree(self, sound: Sound) -> None:
        self._agreed_db[sound.transient] = sound.level_db


def _at(table: Mapping[int, float], frequency_hz: float) -> float:
    known = sorted(table)
    return float(np.interp(math.log(frequency_hz), np.log(known), [min(table[each], 130) for each in known]))


def masking_advice(
    conditions: Sequence[Condition], rig: RigConfig, audiogram: Mapping[int, float] | None
) -> list[str]:
    """A warning if the other ear could answer. `audiogram` is the tested ear's; the other may be perfect."""
    risks = []
    for each in conditions:
        if not each.sound or each.control or all(analysis.stream != "eeg" for analysis in each.analyses):
            continue
        carrier = next(iter(each.sound.frequencies_hz), None)
        threshold = _at(_THRESHOLD_DB_SPL, carrier or 2000) + each.sound.transient * _BURST_EXTRA_DB
        if each.sound.transient and carrier is None:
            threshold = _CLICK_THRESHOLD_DB
        hearing_level = each.sound.level_db - threshold
        crossed = hearing_level - rig.crossing_db
        own = hearing_level - (_at(audiogram, carrier or 3000) if audiogram else 0)
        # Good ears hear down to -10 dB HL, which matters once the tested ear hears little more itself.
        if crossed > 0 or (crossed > -10 and own < crossed + 30):
            risks.append((each.sound.level_db - rig.crossing_db + 30, each.name))
    needed = max((level for level, _ in risks), default=0)
    if not risks or (rig.masker_db or 0) >= needed:
        return []
    return [
        f"The other ear could answer {', '.join(name for _, name in risks)}. If it hears better than the"
        f" tested one, mask it: set `masker_db = {math.ceil(needed)}` in the rig file."
    ]
