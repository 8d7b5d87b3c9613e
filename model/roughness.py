"""A listener's roughness from their click-evoked emission (Keshishzadeh & Verhulst 2019)."""

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.model.anatomy import CF_HZ
from stillear.model.archive import real_numbers

BAND_HZ = (250, 6000)


def roughness_from_emission(emission_pa: ArrayLike, rate_hz: float) -> Floats:
    """Roughness (1001,) that is positive where the emission's spectrum peaks and negative where it dips.

    ``emission_pa`` is the averaged emission with the click windowed out. Each peak or dip from 250 to 6000 Hz
    marks the section tuned to it, by its distance in dB from the extremes beside it; the largest is ±1 and
    all other sections are 0. This makes an ear individual, but a spectrum cannot give back the true pattern.
    """
    emission = real_numbers(emission_pa, "The emission")
    if emission.ndim != 1 or not rate_hz >= 2 * BAND_HZ[1] or len(emission) < rate_hz / BAND_HZ[0]:
        raise InputError(
            f"The emission has shape {emission.shape} at {rate_hz:g} Hz. "
            "Give one averaged waveform of at least 4 ms, sampled at 12 kHz or more."
        )
    size = max(8 * len(emission), round(rate_hz))  # finer than the sections' spacing
    spectrum = np.abs(np.fft.rfft(emission, size))
    level = 20 * np.log10(np.interp(CF_HZ, np.fft.rfftfreq(size, 1 / rate_hz), spectrum) + 1e-30)
    band = np.flatnonzero((BAND_HZ[0] <= CF_HZ) & (BAND_HZ[1] >= CF_HZ))
    extremes = band[(level[band] - level[band - 1]) * (level[band] - level[band + 1]) > 0]

    roughness = np.zeros(len(CF_HZ))
    if len(extremes) > 1:
        beside = np.pad(level[extremes], 1, mode="reflect")
        height = level[extremes] - (beside[:-2] + beside[2:]) / 2
        roughness[extremes] = height / np.abs(height).max()
    return roughness
