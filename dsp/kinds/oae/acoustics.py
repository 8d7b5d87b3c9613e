"""Sound in tubes and ear canals, in one dimension. Impedances are in cgs acoustic ohms."""

import math
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Complexes, Floats

BAND_HZ = (200.0, 12_000.0)
"""What must be known of a probe and of an ear. With less, the canal's width is misjudged."""
TAPER_HZ = 14_000.0
"""The canal's width is judged from the frequencies under this."""


def sound_speed(temperature_c: float) -> float:
    """In mm/s."""
    return 331_400 * math.sqrt(1 + temperature_c / 273.15)


def surge_impedance(diameter_mm: float, temperature_c: float) -> float:
    """That of a tube without an end."""
    density = 1.293e-3 / (1 + temperature_c / 273.15)
    return density * sound_speed(temperature_c) / 10 / (math.pi * (diameter_mm / 20) ** 2)


def tube(frequency_hz: Floats, diameter_mm: float, temperature_c: float) -> tuple[Complexes, Complexes]:
    """A hard tube's characteristic impedance, and its propagation constant per mm, with the wall's losses."""
    omega = 2 * np.pi * frequency_hz
    viscosity_mm2_s = 13.3 * (1 + temperature_c / 273.15) ** 1.77
    viscous = (1 - 1j) * np.sqrt(2 * viscosity_mm2_s / omega) / diameter_mm
    thermal = 0.477 * viscous
    return (
        surge_impedance(diameter_mm, temperature_c) * (1 + viscous - thermal),
        1j * omega / sound_speed(temperature_c) * (1 + viscous + thermal),
    )


class Load(NamedTuple):
    """An ear or a coupler, as the probe sees it."""

    frequency_hz: Floats
    impedance: Complexes
    surge: float
    """The characteristic impedance of the canal at the probe's tip."""

    @classmethod
    def seen(
        cls, frequency_hz: Floats, heard: Complexes, pressure: Complexes, impedance: Complexes
    ) -> "Load":
        """From what the microphone `heard` of a source with this pressure and impedance.

        Nothing can be reflected before the sound has left. So the surge impedance is the one at which the
        reflection at time 0, which is the mean reflectance over frequency, vanishes.
        """
        load = impedance * heard / (pressure - heard)
        along = np.pi * np.minimum(frequency_hz / TAPER_HZ, 1)
        weights = (0.42 + 0.5 * np.cos(along) + 0.08 * np.cos(2 * along)) * np.gradient(frequency_hz)
        surges = np.geomspace(5, 5000, 200)[:, None]
        reflected = ((load - surges) / (load + surges)).real @ weights
        surge = np.exp(np.interp(0, np.maximum.accumulate(-reflected), np.log(surges[:, 0])))
        return cls(frequency_hz, load, float(surge))

    @property
    def absorbance(self) -> Floats:
        """The share of the arriving power that does not come back."""
        return np.asarray(1 - np.abs((self.impedance - self.surge) / (self.impedance + self.surge)) ** 2)

    @property
    def forward(self) -> Complexes:
        """The wave that travels toward the eardrum, for each Pa at the microphone."""
        return np.asarray((1 + self.surge / self.impedance) / 2)

    @property
    def diameter_mm(self) -> float:
        return math.sqrt(surge_impedance(1, 30) / self.surge)

    @property
    def possible(self) -> bool:
        """Whether it is as wide as a canal can be, and gives back no more than it gets."""
        lows = BAND_HZ[0] * 2 ** np.arange(6)
        octaves = ((self.frequency_hz >= low) & (self.frequency_hz < 2 * low) for low in lows)
        passive = all(np.median(self.absorbance[each]) > -0.2 for each in octaves)
        return passive and 3 <= self.diameter_mm <= 16

    @property
    def short(self) -> bool:
        """Whether its first resonance is above 8 kHz. The echo then comes too soon to part it from time 0."""
        return not (self.impedance[(self.frequency_hz > 2000) & (self.frequency_hz < 8000)].imag > 0).any()

    @property
    def leaks(self) -> bool:
        """From 200 to 500 Hz a sealed ear is a spring: it absorbs little, and its flow leads its pressure."""
        low = self.frequency_hz <= 500
        lead_deg = -float(np.angle(self.impedance[low], deg=True).mean())
        return lead_deg < (44 if self.absorbance[low].mean() > 0.29 else 0)
