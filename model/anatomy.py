"""What all ears share: sampling rates, the map of place to frequency, the middle ear and the fluid.

The model is that of Verhulst, Altoè & Vasilkov (2018), Hearing Research 360, 55-75, in version 1.2.
Node 0 is the stapes; nodes 1 to 1000 are sections of the basilar membrane, from base to apex. SI units.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats

STIMULUS_RATE = 100_000
RESPONSE_RATE = 20_000
DECIMATION = STIMULUS_RATE // RESPONSE_RATE

SECTIONS = 1000
NODES = np.arange(SECTIONS + 1)
# The sections that have a hair cell and nerve fibres, 12 kHz to 113 Hz. The waves are calibrated for these.
CELL_SECTIONS = np.arange(110, 911, 2)

LENGTH_M = 0.034
_MAP_TOP_HZ, _MAP_SLOPE_PER_M, _MAP_OFFSET_HZ = 20682.0, 61.765, 140.6

SCALA_WIDTH_M = 1e-3
FLUID_MASS = 2e9  # kg/m⁵
PARTITION_MASS = FLUID_MASS / (2.303 * _MAP_SLOPE_PER_M * 6) ** 2  # kg/m³, for 1.5 waves before the peak
MIDDLE_EAR_RESISTANCE = 3.0451925e11  # Pa·s/m³
MIDDLE_EAR_MASS = 1.0  # kg/m⁴
MIDDLE_EAR_GAIN = 10 ** (18 / 20)


def frequency_at(section: ArrayLike) -> Floats:
    """The characteristic frequency (Hz) of a section, which may be fractional."""
    place_m = np.asarray(section, float) * LENGTH_M / SECTIONS
    return np.asarray(_MAP_TOP_HZ * 10 ** (-_MAP_SLOPE_PER_M * place_m) - _MAP_OFFSET_HZ)


def section_at(frequency_hz: ArrayLike) -> Floats:
    """The fractional section that is tuned to a frequency."""
    decades = np.log10(_MAP_TOP_HZ / (np.asarray(frequency_hz, float) + _MAP_OFFSET_HZ))
    return np.asarray(decades / _MAP_SLOPE_PER_M * SECTIONS / LENGTH_M)


CF_HZ = frequency_at(NODES)
CELL_CF_HZ = CF_HZ[CELL_SECTIONS]


def middle_ear_filter() -> tuple[Floats, Floats]:
    """Numerator and denominator of the 600-4000 Hz band-pass, at 100 kHz, with a peak gain of 1."""
    low, high = (math.tan(math.pi * edge_hz / STIMULUS_RATE) for edge_hz in (600, 4000))
    width, centre = high - low, low * high
    denominator = np.array([1 + width + centre, 2 * (centre - 1), 1 - width + centre])
    return np.array([width, 0, -width]) / denominator[0], denominator / denominator[0]


class Line:
    """The transmission line, cut into ``sections`` equal parts.

    The fluid's accelerations q solve ``-q[n-1] + diagonal[n] q[n] - upper[n] q[n+1] = coupling g[n]``,
    where g is the membrane's own restoring term. The right side of row 0 is ``stapes_drive`` times the
    pressure that is left after the middle ear's resistance.
    """

    def __init__(self, sections: int = SECTIONS) -> None:
        self.omega = 2 * np.pi * frequency_at(np.linspace(0, SECTIONS, sections + 1))
        # The published model subtracts hertz from radians here, and its results depend on that.
        self.omega[0] = 2 * np.pi * _MAP_TOP_HZ - _MAP_OFFSET_HZ
        step_m = LENGTH_M / sections
        self.section_mass = FLUID_MASS * step_m
        self.coupling = FLUID_MASS * step_m**2 / PARTITION_MASS
        self.pressure_per_acceleration = SCALA_WIDTH_M * PARTITION_MASS
        self.stapes_drive = self.section_mass / MIDDLE_EAR_MASS / self.pressure_per_acceleration
        taper = self.omega[:-1] / self.omega[1:]
        self.diagonal = np.r_[1 + self.section_mass / MIDDLE_EAR_MASS, 1 + taper + self.coupling]
        self.upper = np.r_[taper, 0.0]

    def inverse_pivots(self) -> Floats:
        """The factored system: z[n] = m[n] (right[n] + z[n-1]), then q[n] = z[n] + m[n] upper[n] q[n+1]."""
        m = 1 / self.diagonal
        for n in range(1, len(m)):
            m[n] = 1 / (self.diagonal[n] - self.upper[n - 1] * m[n - 1])
        return np.asarray(m)
