"""Otoacoustic emissions, which need only the cochlea.

The model's ear-canal pressure is no calibrated microphone signal: it holds the stimulus about 12 dB too
strong, and its emissions are far stronger than people's. Compare it only with another model ear's.
"""

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.errors import InputError
from stillear.model.anatomy import SECTIONS, STIMULUS_RATE
from stillear.model.cochlea import LOOKAHEAD, Cochlea
from stillear.model.ear import SMOOTH, Ear
from stillear.model.sound import checked_sound, ramp


def ear_canal_pressure(stimulus_pa: ArrayLike, ear: Ear) -> Floats:
    """The pressure (Pa) in the ear canal, stimulus included; as long as the stimulus, at 100 kHz."""
    return _pressure(Cochlea(ear), stimulus_pa)


def reflection_emission(stimulus_pa: ArrayLike, ear: Ear) -> Floats:
    """What the ear's roughness reflects (Pa, 100 kHz): its ear-canal pressure less that of a smooth twin."""
    return ear_canal_pressure(stimulus_pa, ear) - ear_canal_pressure(
        stimulus_pa, Ear(ear.active_pole, SMOOTH)
    )


def dpoae(
    ear: Ear, f1_hz: float, f2_hz: float, l1_db: float, l2_db: float, *, coarse: bool = False
) -> complex:
    """The steady distortion product at 2 f1 - f2, in Pa rms, for primaries of these levels (dB SPL).

    With primaries sin(2π f t), the product is √2 |phasor| sin(2π (2 f1 - f2) t + its angle). ``coarse``
    halves the sections and the cost, and ignores the ear's roughness. Rounding puts a floor near
    -60 dB SPL, so products under -30 dB SPL are less exact.
    """
    product_hz = 2 * f1_hz - f2_hz
    if not (1.02 * f1_hz <= f2_hz <= 16_000 and product_hz >= 100):
        raise InputError(
            f"The model has no distortion product for f1 = {f1_hz:g} and f2 = {f2_hz:g} Hz. "
            "Keep f2 at least 2% above f1 and at most 16 kHz, and 2 f1 - f2 at 100 Hz or more."
        )
    rise = round(2.5 * STIMULUS_RATE / product_hz)
    settled = round(settling_s(product_hz) * STIMULUS_RATE)
    beat = round(1.5 * STIMULUS_RATE / (f2_hz - f1_hz))
    phase = 2 * np.pi * np.arange(settled + beat + LOOKAHEAD) / STIMULUS_RATE
    tones = amplitude_pa(l1_db) * np.sin(f1_hz * phase) + amplitude_pa(l2_db) * np.sin(f2_hz * phase)

    if coarse:
        ear = Ear(ear.active_pole, SMOOTH)
    cochlea = Cochlea(ear, sections=SECTIONS // 2 if coarse else SECTIONS, lowest_hz=product_hz / 2)
    pressure = _pressure(cochlea, tones * ramp(len(tones), rise))[settled : settled + beat]

    # The product's neighbours are fitted too, so that no window needs to hold whole periods of them all.
    orders = np.array([order for order in (-1, 0, 1, 2, 3, -2, -3) if f1_hz + order * (f2_hz - f1_hz) > 50])
    angles = np.outer(phase[settled + 1 : settled + beat + 1], f1_hz + orders * (f2_hz - f1_hz))
    taper = np.sqrt(np.hanning(beat))
    basis = np.hstack([np.sin(angles), np.cos(angles)]) * taper[:, None]
    fit = np.linalg.lstsq(basis, pressure * taper, rcond=None)[0]
    return complex(fit[0], fit[len(orders)]) / 2**0.5


def settling_s(frequency_hz: float) -> float:
    """How long the sharpest cochlea takes to answer a tone steadily; high tones need more of their cycles."""
    return float(0.039 * (1000 / frequency_hz) ** 0.8 + 0.005)


def _pressure(cochlea: Cochlea, stimulus_pa: ArrayLike) -> Floats:
    return cochlea.hear(np.pad(checked_sound(stimulus_pa), (0, LOOKAHEAD)))[1]
