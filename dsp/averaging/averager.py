"""A weighted average of reduced epochs, with its noise, bootstrap and test, in running sums.

A reduced epoch is any real vector: a waveform, or the real and imaginary parts of a few spectral lines.
Each polarity is averaged by itself and the two then count equally, so that what reverses with the sound
cancels whatever the noise does.
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stillear.dsp.averaging.bounds import most_noncentrality
from stillear.dsp.core.arrays import Bools, Floats, Ints

DRAWS = 256


class _Sums:
    """The running sums of one polarity."""

    LINEAR = ("weight", "halves", "half_weights", "signed_weights")
    SQUARED = ("weight2", "first", "second", "products")
    """The sums that hold each epoch's weight once, and those that hold its square."""

    def __init__(self, size: int, drawn: int, tested: int, draws: int) -> None:
        self.count = 0
        self.weight = self.weight2 = 0.0
        self.halves, self.half_weights = np.zeros((2, size)), np.zeros(2)
        self.first, self.second = np.zeros(size), np.zeros(size)
        self.products = np.zeros((tested, tested))
        self.signed: Floats = np.zeros((1, drawn))
        """It grows to a row for each draw with its first epochs. Most levels of a search never get any."""
        self.signed_weights = np.zeros(draws)
        self._unsigned: list[tuple[Floats, Floats]] = []

    def draw(self, signs: Floats, weighted: Floats, weights: Floats) -> None:
        """Gives each epoch a sign for each draw. One large matrix product is cheaper than many small ones."""
        self.signed_weights += weights @ signs
        self._unsigned.append((signs, weighted))
        if sum(len(each) for each, _ in self._unsigned) >= 100:
            self.signed, self._unsigned = self.drawn(), []

    def drawn(self) -> Floats:
        """The signed sums with every epoch in them."""
        if not self._unsigned:
            return self.signed
        signs, weighted = (np.concatenate(each) for each in zip(*self._unsigned, strict=True))
        return np.asarray(self.signed + signs.T @ weighted)

    @property
    def mean(self) -> Floats:
        mean: Floats = (self.halves[0] + self.halves[1]) / self.weight
        return mean

    @property
    def freedom(self) -> float:
        """Degrees of freedom: the number of equal epochs that the weights are worth, less one."""
        return max(self.weight**2 / self.weight2 - 1, 1e-9)

    @property
    def scale(self) -> float:
        """From a sum of squared weighted residuals to the variance of the mean."""
        return (1 + 1 / self.freedom) / self.weight**2


class Tested(NamedTuple):
    """The features of an average, the covariance of their noise, and its degrees of freedom."""

    mean: Floats
    covariance: Floats
    freedom: float

    def part(self, chosen: Bools) -> "Tested":
        """Some of its features alone."""
        return Tested(self.mean[chosen], self.covariance[chosen][:, chosen], self.freedom)

    def f_ratio(self) -> tuple[float, float, float]:
        """Hotelling's T² as an F ratio, with its two degrees of freedom."""
        count, t_squared = self.mean.size, float(self.mean @ np.linalg.solve(self.covariance, self.mean))
        below = self.freedom - count + 1
        return max(t_squared, 0) * below / (count * self.freedom), count, below

    def p_value(self) -> float:
        """Against no response."""
        from scipy.special import fdtrc

        ratio, above, below = self.f_ratio()
        return float(fdtrc(above, below, ratio))

    def most_sds(self) -> float:
        """No weighted sum of the true features is more than this many of its SDs, with 95% confidence."""
        return math.sqrt(most_noncentrality(*self.f_ratio()))


class Averager:
    """`size` is the length of a vector, whose first `drawn` entries are bootstrapped.

    `features` (tests × size) projects a vector onto the few numbers that the test of a response uses.
    """

    def __init__(
        self, size: int, drawn: int, features: Floats, rng: np.random.Generator, draws: int = DRAWS
    ) -> None:
        self._drawn, self.features, self._rng, self._draws = drawn, features, rng, draws
        self._sums = [_Sums(size, drawn, len(features), draws) for _ in range(2)]

    def add(self, vectors: Floats, weights: Floats, polarities: Ints) -> None:
        """Takes epochs × size vectors."""
        for sums, chosen in zip(self._sums, (polarities > 0, polarities <= 0), strict=True):
            weight = weights[chosen]
            if not weight.size:
                continue
            weighted = vectors[chosen] * weight[:, None]
            for half in range(2):
                rows = slice((half + sums.count) % 2, None, 2)
                sums.halves[half] += weighted[rows].sum(axis=0)
                sums.half_weights[half] += weight[rows].sum()
            sums.count += weight.size
            sums.weight += float(weight.sum())
            sums.weight2 += float(weight @ weight)
            sums.first += weight @ weighted
            sums.second += np.einsum("ij,ij->j", weighted, weighted)
            projected = weighted @ self.features.T
            sums.products += projected.T @ projected
            if self._drawn:
                signs = np.copysign(1.0, self._rng.random((weight.size, self._draws)) - 0.5)
                sums.draw(signs, weighted[:, : self._drawn], weight)

    def emptied(self, bootstrap: bool = True) -> "Averager":
        return Averager(
            self.features.shape[1], self._drawn * bootstrap, self.features, self._rng, self._draws
        )

    def of_features(self) -> "Averager":
        """An empty averager of vectors that have been projected already, without a bootstrap."""
        return Averager(len(self.features), 0, np.eye(len(self.features)), self._rng)

    def plus(self, other: "Averager", factor: float) -> "Averager":
        """A new averager with the epochs of both, `other`'s weights times `factor`."""
        both = copy.copy(self)
        both._sums = [copy.copy(each) for each in self._sums]
        for sums, more in zip(both._sums, other._sums, strict=True):
            sums._unsigned = list(sums._unsigned)
            sums.count += more.count
            sums.signed = sums.signed + more.drawn() * factor
            for power, names in enumerate((_Sums.LINEAR, _Sums.SQUARED), 1):
                for name in names:
                    setattr(sums, name, getattr(sums, name) + getattr(more, name) * factor**power)
        return both

    @property
    def count(self) -> int:
        return self._sums[0].count + self._sums[1].count

    @property
    def weight(self) -> float:
        return self._sums[0].weight + self._sums[1].weight

    @property
    def measurable(self) -> bool:
        """Whether there are enough epochs for `variance`, `deviations`, `replicates` and `p_value`."""
        return any(sums.count > 1 for sums in self._sums)

    @property
    def _groups(self) -> list[_Sums]:
        least = 2 if self.measurable else 1
        return [sums for sums in self._sums if sums.count >= least]

    def mean(self) -> Floats:
        """Needs one epoch."""
        return _mean([sums.mean for sums in self._groups])

    def difference(self) -> Floats | None:
        """Half of positive less negative: the cochlear microphonic and the artefact."""
        groups = self._groups
        return (groups[0].mean - groups[1].mean) / 2 if len(groups) == 2 else None

    def replicates(self) -> Floats:
        """Two independent half-averages, 2 × size."""
        return _mean([sums.halves / sums.half_weights[:, None] for sums in self._groups])

    def variance(self) -> Floats:
        """The variance of each entry of the mean, from the scatter across epochs."""
        parts = []
        for sums in self._groups:
            mean = sums.mean
            parts.append(
                np.maximum(sums.second - mean * (2 * sums.first - mean * sums.weight2), 0) * sums.scale
            )
        return _mean(parts) / len(parts)

    def deviations(self) -> Floats:
        """Draws of the noise in the mean, draws × drawn: each epoch's residual with a random sign.

        Added to the mean they are bootstrap draws (Wu 1986); by themselves they are its noise floor.
        """
        return _mean(
            [
                (sums.drawn() - np.outer(sums.signed_weights, sums.mean[: self._drawn])) * sums.scale**0.5
                for sums in self._groups
            ]
        )

    def tested(self) -> Tested | None:
        """None while there are too few epochs for the features."""
        groups = self._groups
        parts, floor = [], 0.0
        for sums in groups:
            mean, first = self.features @ sums.mean, self.features @ sums.first
            cross = np.outer(mean, first - mean * sums.weight2 / 2)
            parts.append((sums.products - cross - cross.T) * sums.scale / len(groups) ** 2)
            floor += 1e-13 * float(np.trace(sums.products)) * sums.scale
        # Welch's degrees of freedom, as one polarity can be noisier than the other.
        sizes = np.array([abs(np.trace(part)) + floor for part in parts])
        if not sizes.sum():
            return None
        freedom = 1 / float(np.sum((sizes / sizes.sum()) ** 2 / [sums.freedom for sums in groups]))
        if freedom < len(self.features) + 4:
            return None
        covariance = _mean(parts) * len(parts) + floor * np.eye(len(self.features))
        return Tested(self.features @ self.mean(), covariance, freedom)

    def p_value(self) -> float | None:
        tested = self.tested()
        return tested.p_value() if tested else None


def _mean(parts: Sequence[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else (parts[0] + parts[1]) / 2


def time_bins(size: int, window: slice, cycles: float) -> Floats:
    """Means over equal parts of the window (Chesnaye et al. 2018), which holds `cycles` of the band's top."""
    samples = np.arange(window.start, window.stop)
    parts = np.array_split(samples, min(max(round(1.5 * cycles), 2), 28, samples.size))
    features = np.zeros((len(parts), size))
    for row, part in zip(features, parts, strict=True):
        row[part] = 1 / part.size
    return features
