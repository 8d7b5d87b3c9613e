"""Finds lost samples by a stream's counter, also once float32 can no longer hold each count."""

import numpy as np

from stillear.dsp.core.arrays import Floats

EXACT = 2**24
"""float32 holds whole numbers up to here."""
MOST_BREAKS = 16
"""In one chunk. A channel with more is no counter."""


class Counter:
    """Each value bounds the true count, to within its rounding. A loss leaves no count that fits them all."""

    def __init__(self, wrap: int | None) -> None:
        self._wrap = wrap
        self._last: float | None = None
        self._bounds = -np.inf, np.inf
        """Of the next sample's true count."""

    def breaks(self, values: Floats) -> list[int]:
        """The samples that do not follow on. With a rounded count, a break shows a rounding step late."""
        counts = values.astype(np.float64)
        # An actiCHamp's first chunk is zeros throughout.
        start = 0 if self._last is not None else max(int(np.argmax(np.append(counts, 1) != 0)) - 1, 0)
        wraps = np.diff(counts, prepend=self._last or 0) == 1 - (self._wrap or np.nan)
        passed = np.arange(len(counts) + 1.0) - (self._wrap or 0) * np.cumsum(np.append(wraps, False))
        rounded = (values.dtype == np.float32) & (np.abs(counts) >= EXACT)
        slack = np.where(rounded, np.abs(np.spacing(values.astype(np.float32))) / 2, 0)
        least, most = counts - slack - passed[:-1], counts + slack - passed[:-1]
        (low, high), found = self._bounds, list[int]()
        while start < len(counts) and len(found) <= MOST_BREAKS:
            lows = np.maximum.accumulate(np.maximum(least[start:], low))
            highs = np.minimum.accumulate(np.minimum(most[start:], high))
            if (fits := lows <= highs).all():
                low, high = lows[-1], highs[-1]
                break
            found.append(start + int(np.argmin(fits)))
            low, high, start = least[found[-1]], most[found[-1]], found[-1] + 1
        if self._last is not None or counts.any():
            self._last, self._bounds = counts[-1], (low + passed[-1], high + passed[-1])
        return found
