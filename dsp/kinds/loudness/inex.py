"""The normal growth of loudness: the inflected exponential (INEX), as Silva & Epstein (2010) use it."""

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats

BURST_THRESHOLD_DB = 28.75
"""The level at which normal listeners hear half of the four-cycle bursts."""
VALID_DB = (40.0, 100.0)
"""The burst levels at which it is compared. Lower down the polynomial dives."""
_POLYNOMIAL = (1.7058e-9, -6.587e-7, 9.7515e-5, -6.6964e-3, 0.2367, -3.4831)


def inex(burst_level_db: ArrayLike) -> Floats:
    """log10 sones. The polynomial is for long tones, whose threshold is about 0 dB SPL."""
    return np.asarray(np.polyval(_POLYNOMIAL, np.asarray(burst_level_db, float) - BURST_THRESHOLD_DB))
