"""A virtual listener who says how loud a burst is. It is for trying the task, and is no evidence."""

import math

import numpy as np

from stillear.acq.rigs.virtual.ear_canal_sources import hearing_level
from stillear.configs.listener import Listener
from stillear.dsp.kinds.loudness.inex import BURST_THRESHOLD_DB, inex
from stillear.dsp.signal.stimuli import ToneBurst

THRESHOLD_SD_DB = 3.0
SCATTER = 0.12
"""The SD of one answer, in log10 units."""


def magnitude(listener: Listener, burst: ToneBurst, rng: np.random.Generator) -> float:
    """Normal loudness less that which the loss hides, so that it catches up at high levels. 0 is unheard."""
    lowest_db = BURST_THRESHOLD_DB + hearing_level(listener, burst.frequency_hz)
    threshold_db, error = rng.normal((lowest_db, 0), (THRESHOLD_SD_DB, SCATTER))
    if listener.deaf or burst.level_db <= threshold_db:
        return 0.0
    normal, hidden = 10 ** inex([burst.level_db, threshold_db])
    return float(f"{10 * max(normal - hidden, normal / 10) * math.pow(10, error):.2g}")
