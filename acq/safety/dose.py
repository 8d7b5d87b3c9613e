"""The noise dose by NIOSH (1998): 85 dBA for 8 hours is 100%, and equal energy is an equal dose.

NIOSH's levels are in the open air and ours at the eardrum, where sound is stronger, so this errs high.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from stillear.configs.rig import RigConfig
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.sound import REFERENCE_PA, Sound
from stillear.dsp.errors import InputError

LIMIT_PERCENT = 50.0
"""For one ear in one day."""
RATE_HZ = 48000.0
"""The rate at which sounds are measured."""
_FULL_DOSE_PA2_S = REFERENCE_PA**2 * 10 ** (85 / 10) * 8 * 3600


def a_weighting(frequency_hz: Floats) -> Floats:
    """The gain of IEC 61672's A curve, 1 at 1 kHz."""
    squared = frequency_hz**2
    poles = (
        (squared + 20.6**2) * np.sqrt((squared + 107.7**2) * (squared + 737.9**2)) * (squared + 12194.0**2)
    )
    return np.asarray(10 ** (2 / 20) * 12194.0**2 * squared**2 / poles)


@lru_cache(maxsize=1024)
def _exposure_pa2_s(sound: Sound) -> float:
    pressure = sound.waveform(RATE_HZ).sum(axis=1)
    # The padding gives a click's spectrum enough points.
    count = len(pressure) + 4096
    weighted = np.fft.rfft(pressure, count) * a_weighting(np.fft.rfftfreq(count, 1 / RATE_HZ))
    return float(2 * np.sum(np.abs(weighted) ** 2) / count / RATE_HZ)


def presentation_percent(sound: Sound, rig: RigConfig, period_s: float | None = None) -> float:
    """The dose of one presentation, with the masker that plays through its period (default: 0.1 s more).

    The masker is in the other ear, but that ear is often tested next, so it counts here, and unweighted.
    """
    exposure = _exposure_pa2_s(sound)
    if rig.masker_db is not None:
        seconds = sound.seconds + 0.1 if period_s is None else period_s
        exposure += REFERENCE_PA**2 * 10 ** (rig.masker_db / 10) * seconds
    return 100 * exposure / _FULL_DOSE_PA2_S


def forecast(conditions: Iterable[Condition], rig: RigConfig) -> tuple[float, float]:
    """The dose in percent for a typical listener, and if every recording runs to its cap."""
    doses = [
        (each, presentation_percent(each.sound, rig, each.period_s)) for each in conditions if each.sound
    ]
    return sum(each.likely * dose for each, dose in doses), sum(each.most * dose for each, dose in doses)


def check_dose(
    conditions: Iterable[Condition], rig: RigConfig, earlier_percent: float
) -> tuple[float, float]:
    """The `forecast`, unless its worst case would take the ear over the day's limit."""
    likely, most = forecast(conditions, rig)
    if not earlier_percent + most <= LIMIT_PERCENT:
        raise InputError(
            f"This protocol could give {most:.1f}% of a day's noise dose, and the ear has had"
            f" {earlier_percent:.1f}% today. The limit is {LIMIT_PERCENT:g}%. Lower the levels or the trials,"
            " or test on another day."
        )
    return likely, most
