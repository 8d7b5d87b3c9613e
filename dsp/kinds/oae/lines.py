"""An emission as a few complex components with their noise: its level, its interval and its test.

Pressures here are rms, in units of 20 µPa, so a power in decibels is dB SPL.
"""

import math
from typing import NamedTuple

import numpy as np

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.averaging.bounds import most_noncentrality
from stillear.dsp.core.arrays import Floats
from stillear.dsp.results import Metric

SILENCE_DB = -100.0
"""Stands for no pressure at all, as where an interval reaches zero."""


def db_spl(power: float) -> float:
    return 10 * math.log10(max(power, 10 ** (SILENCE_DB / 10)))


def pairs(values: Floats) -> Floats:
    """Sums what belongs to the real and the imaginary part of each component."""
    return np.asarray(values[0::2] + values[1::2])


class Lines(NamedTuple):
    """Components, scaled so that their powers add up to the emission's."""

    powers: Floats
    variances: Floats
    """Of each complex component."""
    freedom: float
    """How many independent values stand behind each variance."""
    redundancy: float = 1.0
    """How many neighbouring components are worth one that is independent."""

    @property
    def power(self) -> float:
        """As measured, noise included."""
        return float(self.powers.sum())

    @property
    def noise(self) -> float:
        return max(float(self.variances.sum()), 10 ** (SILENCE_DB / 10))

    @property
    def independent(self) -> float:
        """The number of equally noisy components that they are worth (Satterthwaite 1946)."""
        equal = float(self.variances.sum() ** 2 / max(self.variances @ self.variances, 1e-300))
        return max(equal / self.redundancy, 1.0)

    @property
    def snr_db(self) -> float:
        return db_spl(self.power) - db_spl(self.noise)

    def p_value(self, distortion_db: float = SILENCE_DB) -> float:
        """A bound on the chance of so much power from noise and the rig's distortion, of any phase.

        Without distortion it is exact, and for one component it is the circular T² of Victor & Mast (1991).
        With much, it asks for 1 to 3 dB more than it must, which also allows for an ear not being a coupler.
        """
        from scipy.special import ncfdtr

        above, ratio = 2 * self.independent, self.power / self.noise
        expected = 10 ** (distortion_db / 10) / self.noise
        # With next to no noise the series would not converge, and a ratio of 1e5 decides just the same.
        shrink = min(1.0, 1e5 / above / max(expected, 1e-9))
        chance = 1 - float(ncfdtr(above, above * self.freedom, above * expected * shrink, ratio * shrink))
        return float(ratio <= 1 + expected) if math.isnan(chance) else max(chance, 0.0)

    def most_db(self) -> float:
        """An upper limit on the emission's level. It errs on the safe side, as its noise is approximate."""
        above = 2 * self.independent
        size = most_noncentrality(self.power / self.noise, above, above * self.freedom, miss=0.025)
        return db_spl(self.noise * size / above)

    def level(self, detected: bool | None) -> Metric:
        """In dB SPL. One component's noise stays in, as in any instrument; that of the rest is removed."""
        surplus = self.noise * (1 - 1 / self.independent)
        size = math.sqrt(self.power)
        spread = self.redundancy * float(self.powers @ self.variances)
        spread += surplus**2 / (2 * self.independent * self.freedom)
        error = math.sqrt(spread / (2 * self.power)) if self.power else math.sqrt(self.noise / 2)
        value = db_spl(max(self.power - surplus, surplus / (4 * self.independent)))
        low, high = (db_spl(max(size + side * 1.96 * error, 0) ** 2 - surplus) for side in (-1, 1))
        high = max(high, db_spl(10 ** (value / 10) + self.noise / self.independent) if high < value else high)
        sd = min((high - low) / 3.92, 10.0)
        if not sd:
            return Metric(value, detected=detected)
        return Metric(value, sd, SILENCE_DB if detected is False else min(low, value), high, detected)


class LineAverager(Averager):
    """Averages vectors that start with `count` components, as pairs of reals, and tests their power."""

    def __init__(
        self,
        size: int,
        count: int,
        distortion_db: float,
        rng: np.random.Generator,
        *,
        drawn: int = 0,
        redundancy: float = 1.0,
    ) -> None:
        super().__init__(size, drawn, np.zeros((0, size)), rng)
        self._width, self._distortion_db, self._redundancy = 2 * count, distortion_db, redundancy

    def lines(self) -> Lines:
        freedom = sum(sums.freedom for sums in self._groups)
        powers, variances = pairs(self.mean()[: self._width] ** 2), pairs(self.variance()[: self._width])
        return Lines(powers, variances, freedom, self._redundancy)

    def noise_of(self, variance: Floats) -> float:
        return math.sqrt(variance[: self._width].sum())

    def p_value(self) -> float | None:
        lines = self.lines()
        return lines.p_value(self._distortion_db) if lines.freedom >= 3 else None
