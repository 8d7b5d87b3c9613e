"""The audiogram that a model ear would give (Keshishzadeh 2021, chapter 5)."""

from collections.abc import Iterable

import numpy as np

from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.errors import InputError
from stillear.model.anatomy import CELL_CF_HZ, STIMULUS_RATE, section_at
from stillear.model.cochlea import Cochlea
from stillear.model.ear import Ear
from stillear.model.emission import settling_s
from stillear.model.sound import ramp

AUDIOMETRIC_HZ = (250, 500, 1000, 2000, 3000, 4000, 6000, 8000)
# An assumed normal threshold at the eardrum. The cochlea is linear down here, so the value hardly matters.
NORMAL_THRESHOLD_DB_SPL = 10.0
_CLOSE_DB = 0.05


def simulated_audiogram(ear: Ear, frequencies_hz: Iterable[float] = AUDIOMETRIC_HZ) -> dict[float, float]:
    """Hz -> dB HL: how much louder a tone must be to drive the nerve at its own place as in a normal ear.

    Hair cells and fibres are alike in all ears, so a steady tone drives them equally hard when it moves the
    membrane equally fast, and only the cochlea need run. Lost synapses therefore leave the audiogram alone.
    """
    normal = Ear.from_audiogram({}, ear.roughness)
    audiogram = {}
    for frequency in frequencies_hz:
        if not CELL_CF_HZ[-1] <= frequency <= CELL_CF_HZ[0]:
            raise InputError(f"The model has no nerve fibres at {frequency:g} Hz. Keep to 125-12,000 Hz.")
        wanted = _velocity_db(normal, frequency, NORMAL_THRESHOLD_DB_SPL)
        loss = 0.0
        for _ in range(8):  # growth is so near 1 dB/dB that two rounds are the rule
            shortfall = wanted - _velocity_db(ear, frequency, NORMAL_THRESHOLD_DB_SPL + loss)
            loss += shortfall
            if abs(shortfall) < _CLOSE_DB:
                break
        audiogram[frequency] = loss
    return audiogram


def _velocity_db(ear: Ear, frequency_hz: float, level_db: float) -> float:
    cycle = STIMULUS_RATE / frequency_hz
    k = np.arange(round(settling_s(frequency_hz) * STIMULUS_RATE + 8 * cycle))
    tone = amplitude_pa(level_db) * ramp(len(k), round(2.5 * cycle)) * np.sin(2 * np.pi * k / cycle)
    place = np.array([round(float(section_at(frequency_hz)))])
    velocity, _ = Cochlea(ear, place, lowest_hz=frequency_hz / 2).hear(tone)
    return float(10 * np.log10(np.mean(velocity[-round(8 * cycle) :].astype(float) ** 2)))
