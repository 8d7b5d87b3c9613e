"""Where a virtual head's further electrodes sit, what each sees of a response, and what noise they share.

All of it is assumed. E4 is nearest the vertex, and each later one lies a little lower.
"""

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.seeds import generator

_CAP = 62
"""This many electrodes reach from the vertex down to 90°. A larger cap is denser."""
_EAR_DEGREES = 120.0
_SHARED = 0.6
"""The share of an electrode's noise power that comes from the brain and muscles, and so spreads."""
_SPREAD = 0.7
"""Its correlation falls to 1/e over this many of the head's radii."""


def _places(others: int) -> Floats:
    """On a unit sphere, the vertex first. Each electrode has an equal area."""
    number = np.arange(others + 1)
    height, turn = 1 - number / max(_CAP - 1, others), number * np.pi * (3 - 5**0.5)
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])


def pattern(others: int) -> Floats:
    """Each one's share of the vertex's response. The source is upright, and the ears get none."""
    ear = np.cos(np.radians(_EAR_DEGREES))
    return np.asarray((_places(others)[1:, 2] - ear) / (1 - ear))


def mixing(others: int) -> Floats:
    """Their noise (rows) from the vertex's and as many independent ones (columns), all of one size."""
    places = _places(others)
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    contact = np.exp(0.4 * generator(0, "contact").standard_normal(others))
    own = (1 - _SHARED) * np.concatenate([[1], contact**2])
    return np.asarray(np.linalg.cholesky(_SHARED * np.exp(-apart / _SPREAD) + np.diag(own))[1:])
