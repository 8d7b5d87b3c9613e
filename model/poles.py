"""The pole that sets a section's gain and tuning (Shera 2001), and how it moves with velocity.

A small pole is sharp and sensitive. Loss of outer hair cells raises it, and so does a loud sound.
"""

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.model.anatomy import CF_HZ

LEAST_POLE, MOST_POLE = 0.036, 0.302
PASSIVE_POLE = 0.31
NORMAL_POLE = np.maximum(0.037, 0.060934 * (CF_HZ / 1000) ** -0.25107)

KNEE_M_PER_S = 100 * 6.807e-9 / (3 * 2**0.5)
COMPRESSION_RANGE = (6.807e-9 / 2.649e-10) ** (2 / 3)  # the pole is passive from this many knees on
DOUBLE_POLE_CONSTANT = 120.8998691636393
LONGEST_DELAY_RAD = 11.3


def oscillator(pole: Floats) -> tuple[Floats, Floats, Floats]:
    """Damping, strength of the delayed stiffness, and its delay in radians of the section's frequency."""
    c = DOUBLE_POLE_CONSTANT
    a = (pole + np.sqrt(pole**2 + c * (1 - pole**2))) / c
    damping = 2 * (pole - a)
    return damping, 2 * a * np.sqrt(1 - damping**2 / 4) * np.exp(-pole / a), 1 / a


def trajectory(active_pole: Floats, roughness: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each section's resting pole, knee (m/s), slope and bend.

    With w = |velocity| / knee - 1, the pole is rest + slope (w + sqrt(w² + bend²)) / 2, at most passive.
    """
    rest = active_pole * (1 + 0.025 * roughness)
    slope = (PASSIVE_POLE - rest) / (COMPRESSION_RANGE - 1)
    bend = 100 * rest / COMPRESSION_RANGE / np.sqrt(1 + (100 * slope) ** 2)
    return rest, KNEE_M_PER_S * 10 ** (roughness / 20), slope, bend
