"""A virtual mouse. It is a description of real recordings, and no model of an ear.

The waves' sizes and times are those of mouse wt-01 of Wang et al. (2021), to 16 kHz pips. Thresholds and
sizes from 8 to 32 kHz, and the DPOAEs, follow the medians of Versteegh et al. (2021) before noise. Beyond
that range they are assumed, and so is every change of latency with frequency.
"""

import math
from collections.abc import Mapping

import numpy as np

from stillear.configs.listener import Listener
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.sound import Sound, amplitude_pa
from stillear.dsp.kinds.oae.sounds import Primaries, gate

DESCRIPTIVE = (
    "The virtual mouse is descriptive: it has real mice's usual ABRs and DPOAEs, and no model of an ear. It "
    "has no EFR or TEOAE, and neither a masker nor the rate of the sounds changes it."
)

_LEVELS_DB = (10, 20, 30, 40, 50, 60, 70, 80, 90)
_TIMES_MS = (
    (2.3, 2.1, 1.91, 1.79, 1.73, 1.64, 1.57, 1.52, 1.45),
    (3.1, 2.9, 2.68, 2.53, 2.46, 2.32, 2.2, 2.15, 2.13),
    (3.9, 3.8, 3.7, 3.6, 3.5, 3.4, 3.28, 3.18, 3.0),
    (5.0, 4.8, 4.55, 4.4, 4.3, 4.26, 4.17, 4.1, 3.96),
    (7.0, 6.7, 6.22, 5.98, 5.75, 5.45, 5.25, 5.08, 5.05),
)
_SIZES_UV = (
    (0, 0.2, 0.32, 0.6, 1.15, 1.7, 2, 2.2, 2.6),
    (0, 0.34, 0.7, 1.6, 3.6, 4.3, 3.7, 3.1, 2.4),
    (0, 0, 0, 0, 0, 0.1, 0.6, 1.6, 1.8),
    (0, 0.26, 0.6, 0.8, 1.05, 1.1, 1.2, 1.25, 1.5),
    (0, 0.2, 0.5, 0.7, 0.95, 1.3, 1.5, 1.7, 1.5),
)
"""Both hold waves I to V, at each of the levels."""
_SHAPES_MS = ((0.12, 0.32), (0.13, 0.36), (0.13, 0.32), (0.22, 0.55), (0.24, 0.65))
"""The SD of each peak, and the time to its trough."""
_ABOVE_BEST_DB = {
    1000: 75,
    4000: 30,
    5600: 15,
    8000: 5,
    12000: 0,
    16000: 0,
    24000: 5,
    32000: 10,
    45000: 25,
    64000: 45,
}
"""How much more sound it needs than at its best frequency."""
_SIZE = {4000: 0.6, 8000: 0.67, 12000: 0.8, 16000: 1.0, 24000: 0.8, 32000: 0.63, 64000: 0.5}
_LATER_MS = {4000: 0.25, 16000: 0.0, 64000: -0.1}
_CLICK_HZ = 16_000
_DPOAE_DB_SPL = {0: -55, 30: -10, 40: 4, 50: 17, 60: 27, 70: 34, 80: 39, 100: 45}
"""By the level of f2, at 16 kHz."""
_DPOAE_ABOVE_BEST_DB = {1000: 75, 4000: 35, 8000: 20, 12000: 5, 16000: 0, 24000: 13, 32000: 20, 64000: 30}
_LASTS_MS = 12.0
_UNFILTERED = 1.1
"""The sizes were measured after a band-pass of 300 to 3,000 Hz, which shrinks them."""
_TROUGH = 0.7
"""Its depth, as a share of its peak's height."""


def _at(table: Mapping[int, float], frequency_hz: Floats | float) -> Floats:
    known = sorted(table) or [1]
    return np.asarray(np.interp(np.log(frequency_hz), np.log(known), [table.get(hz, 0.0) for hz in known]))


def abr_uv(mouse: Listener, sound: Sound, rate_hz: float) -> Floats:
    """At the vertex, from the sound's arrival. A sustained sound evokes nothing."""
    time_ms = np.arange(0, _LASTS_MS, 1000 / rate_hz)
    total = np.zeros(len(time_ms))
    if not sound.transient:
        return total
    hz = next(iter(sound.frequencies_hz), _CLICK_HZ)
    level_db = sound.level_db - float(_at(_ABOVE_BEST_DB, hz) + _at(mouse.threshold_shift_db, hz))
    for wave, ((width, fall), times, sizes) in enumerate(
        zip(_SHAPES_MS, _TIMES_MS, _SIZES_UV, strict=True), 1
    ):
        since = time_ms - np.interp(level_db, _LEVELS_DB, times) - _at(_LATER_MS, hz)
        shape = np.exp(-0.5 * (since / width) ** 2) - _TROUGH * np.exp(-0.5 * ((since - fall) / width) ** 2)
        own_db = mouse.sizes_db.get("wave1" if wave == 1 else "wave5", 0.0)
        total += np.interp(level_db, _LEVELS_DB, sizes) * math.pow(10, own_db / 20) * shape / np.ptp(shape)
    return np.asarray(mouse.gain * _UNFILTERED * _at(_SIZE, hz) * total)


def emission_pa(mouse: Listener, sound: Sound, rate_hz: float) -> Floats:
    """The distortion product of two tones, without any delay. Empty for any other sound."""
    if not isinstance(sound, Primaries):
        return np.zeros(0)
    times = np.arange(round(sound.duration_s * rate_hz)) / rate_hz
    f2_hz = sound.f2_hz * sound.rise(times)
    drive_db = sound.l2_db - _at(_DPOAE_ABOVE_BEST_DB, f2_hz) - _at(mouse.threshold_shift_db, f2_hz)
    level_db = (
        np.interp(drive_db, list(_DPOAE_DB_SPL), list(_DPOAE_DB_SPL.values())) + mouse.probe.emission_db
    )
    cycles = (2 * sound.f1_hz - sound.f2_hz) * sound.elapsed(times)
    size = amplitude_pa(0) * 10 ** (level_db / 20) * gate(times, sound.duration_s)
    return np.asarray(size * np.sin(2 * np.pi * cycles))
