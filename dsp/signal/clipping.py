"""Finds the samples of a microphone's recording that lie on a rail."""

import numpy as np

from stillear.dsp.core.arrays import Floats

_NEXT = 20


def clipped_samples(trace: Floats) -> int:
    """Clipping piles samples up on the highest or the lowest value, wherever the rail lies."""
    clipped = 0
    for upright in (trace, -trace):
        top = upright.max()
        count = int(np.count_nonzero(upright == top))
        if count >= 4 and (below := upright[upright < top]).size:
            # A coarse converter repeats its highest value too, but no more often than the next ones.
            values, counts = np.unique(below, return_counts=True)
            clipped += count if values.size >= _NEXT and count > 3.5 * counts[-_NEXT:].max() else 0
    return clipped
