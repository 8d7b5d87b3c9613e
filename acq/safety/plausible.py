"""Doubts about a calibration. A level that is too low by mistake makes the sound as much too loud."""

import math
from itertools import combinations

import numpy as np

from stillear.acq.safety.drive import covered_hz, eardrum_db
from stillear.configs.calibration import Earphone, Microphone

FULL_SCALE_DB_SPL = (80.0, 145.0)
"""Where an earphone's median level at full scale can lie."""
STEP_DB = 12.0
"""The most that an earphone's level differs between two frequencies, for each octave beyond the first too."""
ROLL_OFF_DB = 25.0
"""The same for each half octave, where an insert earphone's level falls above 4 kHz."""
CHANGE_DB = 10.0
"""The most that a part can have changed since its last calibration."""
_SMOOTH_HZ = (200.0, 8000.0)
"""Beyond these, a sweep meets the coupler's own resonances."""


def earphone_doubt(earphone: Earphone, before: Earphone | None = None) -> str | None:
    """What is implausible about it, as a sentence; None if nothing is."""
    name, typical = f"output {earphone.output}", float(np.median(earphone.levels_db_spl))
    points = [
        point
        for point in zip(earphone.frequencies_hz, earphone.levels_db_spl, strict=True)
        if earphone.method == "meter" or _SMOOTH_HZ[0] <= point[0] <= _SMOOTH_HZ[1]
    ]
    pairs = [pair for pair in combinations(points, 2) if _excess_db(*pair) > 0]
    if pairs:
        worst = max(pairs, key=lambda pair: _excess_db(*pair))
        (near_hz, near), (odd_hz, odd) = sorted(worst, key=lambda point: abs(point[1] - typical))
        return (
            f"The level of {name} at {odd_hz:g} Hz is {abs(odd - near):.0f} dB"
            f" {'under' if odd < near else 'over'} that at {near_hz:g} Hz. {_if_wrong(odd - near)}"
        )
    if not FULL_SCALE_DB_SPL[0] <= typical <= FULL_SCALE_DB_SPL[1]:
        return (
            f"At full scale {name} gives about {typical:.0f} dB SPL, and earphones give"
            f" {FULL_SCALE_DB_SPL[0]:g} to {FULL_SCALE_DB_SPL[1]:g}."
        )
    if before is None:
        return None
    low, high = max(covered_hz(before)[0], _SMOOTH_HZ[0]), min(covered_hz(before)[1], _SMOOTH_HZ[1])
    shared = np.array([hz for hz in earphone.frequencies_hz if low <= hz <= high])
    changes = eardrum_db(earphone, shared) - eardrum_db(before, shared)
    if not len(shared) or np.abs(changes).max() <= CHANGE_DB:
        return None
    at = int(np.abs(changes).argmax())
    return (
        f"The level of {name} at {shared[at]:g} Hz has changed by {changes[at]:+.0f} dB since its calibration"
        f" of {before.date}. {_if_wrong(changes[at])}"
    )


def microphone_doubt(microphone: Microphone, before: Microphone | None) -> str | None:
    change = 20 * math.log10(microphone.full_scale_pa / before.full_scale_pa) if before else 0.0
    if before is None or abs(change) <= CHANGE_DB:
        return None
    return (
        f"The full scale of the microphone on input {microphone.input} has changed by {change:+.0f} dB since"
        f" its calibration of {before.date}. {_if_wrong(change)}"
    )


def _excess_db(lower: tuple[float, float], upper: tuple[float, float]) -> float:
    octaves, rise = math.log2(upper[0] / lower[0]), upper[1] - lower[1]
    steep = upper[0] > (4000 if rise < 0 else _SMOOTH_HZ[1])
    return abs(rise) - (ROLL_OFF_DB * max(1, 2 * octaves) if steep else STEP_DB * max(1, octaves))


def _if_wrong(error_db: float) -> str:
    return f"If that is a mistake, sounds will be that much too {'loud' if error_db < 0 else 'soft'}."
