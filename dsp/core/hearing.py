"""The softest sounds that normal listeners hear through insert earphones."""

import math
from collections.abc import Mapping

import numpy as np

_TONE_DB_SPL = {250: 17.5, 500: 9.5, 1000: 5.5, 2000: 11.5, 3000: 13, 4000: 15, 6000: 16, 8000: 15.5}
"""0 dB HL in an ear simulator (ISO 389-2)."""
_BURST_EXTRA_DB = 16.0
"""With this, a burst's threshold lies within 2 dB of ISO 389-6's from 0.5 to 4 kHz."""


def at_frequency(table: Mapping[int, float], frequency_hz: float) -> float:
    """Between the entries of a table of thresholds."""
    known = sorted(table)
    return float(np.interp(math.log(frequency_hz), np.log(known), [min(table[each], 130) for each in known]))


def tone_threshold_db(frequency_hz: float) -> float:
    """0 dB HL, in dB SPL."""
    return at_frequency(_TONE_DB_SPL, frequency_hz)


def burst_threshold_db(frequency_hz: float) -> float:
    """0 dB nHL for a burst of four or five cycles, in dB peSPL."""
    return tone_threshold_db(frequency_hz) + _BURST_EXTRA_DB
