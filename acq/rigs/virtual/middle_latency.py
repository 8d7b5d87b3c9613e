"""The middle-latency response, which the model lacks: each volley from its midbrain sets off slower waves.

Their times and sizes are assumed, from an awake adult's usual waveform. They have no growth of their own,
so they follow the model's wave V with level, with hair-cell loss and with fibre loss.
"""

import numpy as np

from stillear.dsp.core.arrays import Floats

WAVES = {"Na": (12.0, 2.5, -0.7), "Pa": (24.0, 3.5, 1.0), "Nb": (35.0, 3.5, -0.6), "Pb": (48.0, 5.0, 0.3)}
"""Each one's delay after wave V and its SD, in ms, and its height as a share of wave V's."""
VOLLEY_MS = 4.0
"""About the area of a burst's wave V over its height."""
_LASTS_MS = 70.0


def with_middle_latency(potential: Floats, wave_v: Floats, rate_hz: float) -> Floats:
    """`potential` and the later waves, which outlast it. `wave_v` is that wave alone, in the same unit."""
    time_ms = np.arange(0, _LASTS_MS, 1000 / rate_hz)
    kernel = np.sum([size * np.exp(-0.5 * ((time_ms - at) / sd) ** 2) for at, sd, size in WAVES.values()], 0)
    # Only excitation travels on. Wave V's trough is inhibition.
    total: Floats = np.convolve(np.maximum(wave_v, 0), kernel) * 1000 / rate_hz / VOLLEY_MS
    total[: len(potential)] += potential
    return total
