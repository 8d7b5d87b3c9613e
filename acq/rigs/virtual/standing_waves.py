"""A virtual probe in a straight canal, whose eardrum is a spring, a mass and a resistance. All is assumed."""

import numpy as np

from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.kinds.oae.acoustics import tube

SIMULATOR_MM = 12.5
"""The canal in which the probe was calibrated, to be flat at the eardrum."""
USUAL_MM = 18.0
DIAMETER_MM = 7.5
_LOWEST_HZ = 1.0


def source_impedance(frequency_hz: Floats) -> Complexes:
    return np.asarray(400 + 1e7 / (2j * np.pi * np.maximum(frequency_hz, _LOWEST_HZ)))


def _transfers(frequency_hz: Floats, length_mm: float) -> tuple[Complexes, Complexes]:
    frequency_hz = np.maximum(frequency_hz, _LOWEST_HZ)
    s = 2j * np.pi * frequency_hz
    eardrum = 350 + 2e6 / s + 0.012 * s
    surge, propagation = tube(frequency_hz, DIAMETER_MM, 35)
    along = propagation * length_mm
    # For 1 Pa at the eardrum.
    pressure = np.cosh(along) + surge / eardrum * np.sinh(along)
    flow = np.sinh(along) / surge + np.cosh(along) / eardrum
    return pressure, pressure + flow * source_impedance(frequency_hz)


def source_pressure(frequency_hz: Floats) -> Complexes:
    """For each Pa that is asked for."""
    return _transfers(frequency_hz, SIMULATOR_MM)[1]


def at_eardrum(frequency_hz: Floats, length_mm: float) -> Complexes:
    return np.asarray(source_pressure(frequency_hz) / _transfers(frequency_hz, length_mm)[1])


def at_microphone(frequency_hz: Floats, length_mm: float) -> Complexes:
    return np.asarray(at_eardrum(frequency_hz, length_mm) * _transfers(frequency_hz, length_mm)[0])
