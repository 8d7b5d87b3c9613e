"""Forward-backward classification (Keshishzadeh 2021, section 4.4).

Forward, each listener takes the profile of the nearest simulation. Backward, each simulation takes the
profile of the nearest listener, and the score is the share that get their own back. That is
self-consistency: it needs no listener's true profile, and says nothing of it.
"""

from dataclasses import dataclass

import numpy as np

from stillear.dsp.core.arrays import Bools, Floats, Ints
from stillear.profiler.ladder import NAMES

_CHUNK = 2**19  # distances held at once


@dataclass(frozen=True)
class Classifier:
    """Metrics z-scored by the simulated ones: measured (listeners, metrics), simulated (6 × that)."""

    measured: Floats
    sds: Floats
    simulated: Floats

    @classmethod
    def of(cls, measured: Floats, sds: Floats, simulated: Floats) -> "Classifier":
        """``simulated`` is (listeners, 6 profiles, metrics)."""
        rows = simulated.reshape(-1, simulated.shape[2])
        mean, spread = rows.mean(axis=0), rows.std(axis=0)
        spread = np.where(spread > 0, spread, 1)
        return cls((measured - mean) / spread, sds / spread, (rows - mean) / spread)

    @property
    def labels(self) -> Ints:
        return np.arange(len(self.simulated)) % len(NAMES)

    def classify(self, subsets: Bools, measured: Floats | None = None) -> tuple[Ints, Ints]:
        """For each subset of metrics, the listeners' forward labels and the simulations' backward labels."""
        measured = self.measured if measured is None else measured
        squares = (measured.T[:, :, None] - self.simulated.T[:, None, :]) ** 2
        forward, backward = [], []
        size = max(1, _CHUNK // squares[0].size)
        for start in range(0, len(subsets), size):
            distances = np.tensordot(subsets[start : start + size].astype(float), squares, 1)
            forward.append(self.labels[distances.argmin(axis=2)])
            backward.append(np.take_along_axis(forward[-1], distances.argmin(axis=1), axis=1))
        return np.concatenate(forward), np.concatenate(backward)

    def scores(self, subsets: Bools, measured: Floats | None = None) -> Floats:
        return np.asarray((self.classify(subsets, measured)[1] == self.labels).mean(axis=1))

    def redrawn_scores(self, subsets: Bools, redraws: int, rng: np.random.Generator) -> Floats:
        """Scores (redraws, subsets) with each measurement drawn anew from its own spread."""
        return np.array([self.scores(subsets, rng.normal(self.measured, self.sds)) for _ in range(redraws)])


def all_subsets(metrics: int) -> Bools:
    """Every choice of at least one metric, of shape (2^metrics - 1, metrics)."""
    return np.asarray((np.arange(1, 2**metrics)[:, None] >> np.arange(metrics)) & 1, dtype=bool)


def confusion(true: Ints, given: Ints) -> list[list[int]]:
    """Counts with a row for each true profile and a column for each given one."""
    size = len(NAMES)
    table: list[list[int]] = np.bincount(true * size + given, minlength=size**2).reshape(size, size).tolist()
    return table
