"""A virtual listener's audiogram as a clinic would measure it."""

import numpy as np

from stillear.configs.listener import Listener

ERROR_DB = 3.0
STEP_DB = 5


def measured_audiogram(listener: Listener, rng: np.random.Generator) -> dict[int, float] | None:
    """At the frequencies of the listener's own audiogram; None if it has none."""
    return {
        hz: STEP_DB * float(np.round((level + rng.normal(0, ERROR_DB)) / STEP_DB)) + 0.0
        for hz, level in sorted(listener.audiogram.items())
    } or None
