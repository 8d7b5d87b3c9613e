"""Adds overlapping waveforms into one stream."""

import numpy as np

from stillear.dsp.core.arrays import Floats


class Mixer:
    def __init__(self) -> None:
        self._ahead: Floats = np.zeros(0, np.float32)
        self.taken = 0

    def add(self, start: int, samples: Floats) -> None:
        """`start` counts from the stream's first sample, and must not have been taken yet."""
        start -= self.taken
        self._reach(start + len(samples))
        self._ahead[start : start + len(samples)] += samples

    def take(self, count: int) -> Floats:
        self._reach(count)
        samples, self._ahead = self._ahead[:count], self._ahead[count:]
        self.taken += count
        return samples

    def _reach(self, count: int) -> None:
        if count > len(self._ahead):
            self._ahead = np.concatenate([self._ahead, np.zeros(2 * count - len(self._ahead), np.float32)])
