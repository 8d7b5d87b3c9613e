"""Weighs hypotheses about the synapses against measured amplitudes.

In dB, an amplitude is what a hypothesis expects plus normal errors, which several may share: gains, the
level, the cochlea. The recording's noise adds in µV. Laplace's method integrates the errors out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stillear.dsp.core.arrays import Floats, Ints

NEPER_PER_DB = np.log(10) / 20
TAILS = {0.75: 0.5, 1.1: 0.45, 2.0: 0.05}
"""People's spreads are scaled by one of these, with this probability. That keeps their variance and gives
tails like those of Student's t with 7 degrees of freedom."""
_ITERATIONS = 6
_MOST_RISE_DB = 6.0  # in one iteration

Loads = Sequence[Mapping[str, float]]
"""For each amplitude, the dB that one SD of each error adds to it. Errors of one name are the same."""


def decibels(amplitude: Floats | float) -> Floats:
    return np.asarray(np.log(amplitude) / NEPER_PER_DB)


@dataclass(frozen=True)
class Grid:
    """Each hypothesis under each of the tails' scales. The arrays have a row for each such pair."""

    hypothesis: Ints
    tail_weight: Floats
    log_prior: Floats
    mean_db: Floats
    """(rows, amplitudes), re 1 µV."""
    loads_db: Floats
    """(rows, amplitudes, errors)."""
    errors: list[str]

    @classmethod
    def of(
        cls,
        prior: Floats,
        mean_db: Floats,
        people: Loads,
        others: Loads,
        stray_db: Floats | None = None,
        tails: Mapping[float, float] = TAILS,
    ) -> "Grid":
        """Only the errors in `people` have heavy tails. `stray_db` is one that varies by hypothesis."""
        errors = list(dict.fromkeys(name for each in (*people, *others) for name in each))
        heavy, light = (
            np.array([[each.get(name, 0.0) for name in errors] for each in loads])
            for loads in (people, others)
        )
        hypothesis = np.tile(np.arange(len(prior)), len(tails))
        scale, weight = np.repeat(list(tails.items()), len(prior), axis=0).T
        stray_db = np.zeros_like(mean_db) if stray_db is None else stray_db
        loads_db = np.dstack([scale[:, None, None] * heavy + light, stray_db[hypothesis]])
        return cls(
            hypothesis, weight, np.log(prior[hypothesis] * weight), mean_db[hypothesis], loads_db, errors
        )

    @property
    def covariance(self) -> Floats:
        return self.loads_db @ self.loads_db.transpose(0, 2, 1)

    def weigh(self, readings: Floats) -> "Posterior":
        """`readings` is (sets of data, amplitudes, 3), and holds each `Reading`'s value, SD and floor."""
        values, sds, floors = (readings[:, None, :, column] for column in range(3))
        covariance, floors = self.covariance, floors * sds
        true_db = decibels(np.sqrt(np.maximum(values.clip(0) ** 2 - floors**2, sds**2))) + 0 * self.mean_db
        for _ in range(_ITERATIONS):
            # Newton's step, with each reading taken as a normal one in dB about the present estimate.
            power = np.exp(2 * NEPER_PER_DB * true_db)
            expected = np.sqrt(power + floors**2)
            slope = NEPER_PER_DB * power / expected
            bend = NEPER_PER_DB * slope * (2 - power / expected**2)
            root = np.sqrt(slope**2 + np.maximum((expected - values) * bend, 0)) / sds + 1e-12
            outer = root[..., :, None] * root[..., None, :]
            whitened = np.eye(root.shape[-1]) + outer * covariance
            distance = root * (true_db - self.mean_db) + (values - expected) * slope / sds**2 / root
            pull = root * np.linalg.solve(whitened, distance[..., None])[..., 0]
            moved_db = (covariance @ pull[..., None])[..., 0]
            true_db = np.minimum(self.mean_db + moved_db, true_db + _MOST_RISE_DB)
        residual = (values - np.hypot(np.exp(NEPER_PER_DB * true_db), floors)) / sds
        misfit = (pull * moved_db + residual**2).sum(axis=2)
        log_weight = self.log_prior - (misfit + np.linalg.slogdet(whitened)[1]) / 2
        weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
        return Posterior(
            self, weight / weight.sum(axis=1, keepdims=True), misfit, true_db, pull, outer, whitened
        )


@dataclass(frozen=True)
class Posterior:
    """Arrays are (sets of data, the grid's rows, ...). What returns one answer speaks of the first set."""

    grid: Grid
    weight: Floats
    misfit: Floats
    true_db: Floats
    """The most probable amplitudes without their noise."""
    _pull: Floats
    _outer: Floats
    _whitened: Floats

    def probabilities(self) -> Floats:
        """(sets of data, hypotheses)."""
        count = self.grid.hypothesis[-1] + 1
        return np.asarray(self.weight.reshape(len(self.weight), -1, count).sum(axis=1))

    def precision(self) -> Floats:
        """The inverse of the amplitudes' covariance in dB, noise included."""
        return np.asarray(self._outer * np.linalg.inv(self._whitened))

    def error(self, name: str) -> tuple[Floats, Floats]:
        """One error's mean and variance for each set and row. They were 0 and 1 before the data."""
        loads = self._loads(name)
        return (self._pull * loads).sum(axis=2), 1 - np.einsum(
            "ra,drab,rb->dr", loads, self.precision(), loads
        )

    def summary(self, name: str, in_db: bool = False, hypothesis: int | None = None) -> tuple[float, float]:
        """An error's mean and SD, over all hypotheses or given one."""
        means, variances = (each[0] for each in self.error(name))
        unit = self._loads(name).max(axis=1) if in_db else 1.0
        weight = self.weight[0] + 1e-300
        if hypothesis is not None:
            weight = weight * (self.grid.hypothesis == hypothesis)
        mean = np.average(unit * means, weights=weight)
        variance = np.average(unit**2 * variances + (unit * means - mean) ** 2, weights=weight)
        return float(mean), float(np.sqrt(max(variance, 0)))

    def fit_p(self) -> float:
        """The chance of a misfit as large as that of the hypothesis that fits best."""
        from scipy.special import chdtrc

        chances = chdtrc(self.grid.mean_db.shape[1], self.misfit[0].clip(0)) * self.grid.tail_weight
        return float(np.bincount(self.grid.hypothesis, chances).max())

    def _loads(self, name: str) -> Floats:
        return self.grid.loads_db[:, :, self.grid.errors.index(name)]
