"""The residual noise of an ABR from a few fixed samples: Fsp, and Silva's NS Fmp and WNS Fmp."""

import math

import msgspec
import numpy as np

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.averaging.stopping import RunningAverage, StopRule
from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.core.options import Estimator

BLOCK = 32
FSP_BLOCK = 256
FSP_CRITERION = 3.1
SEGMENT_P = 0.0005


class SegmentedAverage(RunningAverage):
    """Cuts the recording into segments of steady noise. Vectors are in µV, the noise in nV.

    Fsp follows one sample through blocks of 256 trials. The Fmp estimators follow eight through blocks of
    32, and join a block to the last segment unless an F test parts them. Only WNS Fmp weights its segments.
    """

    by_power = False

    def __init__(self, averager: Averager, rule: StopRule, estimator: Estimator, window: slice) -> None:
        super().__init__(averager, msgspec.structs.replace(rule, look=BLOCK), lambda _: math.nan)
        self._fixed, self._weighted = estimator == "fsp", estimator == "wns-fmp"
        count = 1 if self._fixed else 8
        self._points = (
            window.start + (np.arange(count) + 0.5) / count * (window.stop - window.start)
        ).astype(int)
        self.segments = 0
        self._closed, self._open = averager.emptied(), averager.emptied()
        self._closed_sum = self._squares = self._freedom = 0.0

    @property
    def _variance(self) -> float:
        """Of one trial in the open segment."""
        return max(self._squares / self._freedom, 1e-30) if self._freedom else 1.0

    @property
    def _open_sum(self) -> float:
        return self._open.count / self._variance if self._weighted else self._open.count * self._variance

    def weigh(self, vectors: Floats, powers: Floats, polarities: Ints) -> None:
        # Each polarity about its own mean, or the artefact would count as noise.
        groups = [vectors[polarities == sign][:, self._points] for sign in np.unique(polarities)]
        squares = float(sum(np.sum((group - group.mean(axis=0)) ** 2) for group in groups))
        freedom = self._points.size * (len(vectors) - len(groups))
        if freedom and self._freedom and self._parts(squares / freedom, freedom):
            self._closed, self._closed_sum = self.averager, self._closed_sum + self._open_sum
            self._open, self._squares, self._freedom = self._open.emptied(), 0.0, 0.0
        self.segments += not self._open.count
        self._open.add(vectors, np.ones(len(vectors)), polarities)
        self._squares, self._freedom = self._squares + squares, self._freedom + freedom
        self.averager = self._closed.plus(self._open, 1 / self._variance if self._weighted else 1.0)

    def _parts(self, variance: float, freedom: int) -> bool:
        from scipy.special import fdtrc

        if self._fixed:
            return self._open.count >= FSP_BLOCK
        above = float(fdtrc(freedom, self._freedom, variance / self._variance))
        return min(above, 1 - above) < SEGMENT_P / 2

    def measure(self) -> float:
        total = self._closed_sum + self._open_sum
        return 1000 * math.sqrt(1 / total if self._weighted else total / self.averager.count**2)

    def needed(self, excess: float) -> float:
        total, count = self._closed_sum + self._open_sum, self.averager.count
        if self._weighted:
            return self._variance * total * (excess - 1)
        # The larger root of target × (count + more)² = total + more × variance.
        target, variance = total / count**2 / excess, self._variance
        root = math.sqrt(max(variance**2 + 4 * target * (total - count * variance), 0))
        return (variance + root) / (2 * target) - count
