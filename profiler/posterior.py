"""The joint posterior over synapse survival, head gain and hair-cell loss.

An amplitude is its simulated value times a factor, plus noise. Survival and the shared gain lie on a grid.
The factor's other parts are small and normal, so they are linearised and integrated out exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stillear.dsp.core.arrays import Floats, Ints
from stillear.profiler import ladder
from stillear.profiler.power import STANDS_FOR

NEPER_PER_DB = np.log(10) / 20
_GAINS_SD = np.linspace(-4.8, 4.8, 65)
_LINEAR_DB = 12.0  # no linearised factor is let stray further than this


@dataclass(frozen=True)
class Amplitude:
    """One measured amplitude, and what the model expects of it. Spreads are SDs."""

    recording: str
    metric: str
    value_uv: float
    sd_uv: float
    rungs_uv: Floats
    """For profiles N to E, at the mean gain."""
    own_db: float
    """Shared with the same wave in other recordings."""
    level_db: float
    cochlea_db: float
    """The change for one SD of level error, and for one SD more hair-cell loss."""
    model_db: float
    floor: float = 0.0
    """What noise alone reads as, in units of ``sd_uv``. It adds to the response in power."""

    @property
    def wave(self) -> str:
        """What it shares a gain of its own with."""
        return STANDS_FOR.get(self.metric, self.metric)

    def without_noise(self) -> tuple[float, float]:
        """The value and SD, with the noise's power taken out of an rms. The others come so corrected."""
        if self.metric not in STANDS_FOR:
            return self.value_uv, self.sd_uv
        value = math.sqrt(max(self.value_uv**2 - (self.floor * self.sd_uv) ** 2, 0))
        return value, self.sd_uv * math.hypot(1, self.floor * self.sd_uv / max(value, 2 * self.sd_uv))


@dataclass(frozen=True)
class Grid:
    """Hypotheses (a step of the ladder and a gain), and the amplitudes that each expects."""

    step: Ints
    gain_db: Floats
    log_prior: Floats
    mean_uv: Floats
    """Of shape (hypotheses, amplitudes), like ``loose_uv``, each amplitude's independent model error."""
    loose_uv: Floats
    factors_uv: Floats
    """(hypotheses, amplitudes, factors): the change for one SD of each shared error, the cochlea's first."""
    floor: Floats

    @classmethod
    def of(
        cls, amplitudes: Sequence[Amplitude], no_loss: float, gain_sd_db: float, shape_sd: float
    ) -> "Grid":
        gains_sd = _GAINS_SD if gain_sd_db else np.zeros(1)
        step = np.repeat(np.arange(len(ladder.STEPS)), len(gains_sd))
        gain_sd = np.tile(gains_sd, len(ladder.STEPS))
        gain = 10 ** (gain_sd * gain_sd_db / 20)[:, None]
        expected = ladder.along(np.array([each.rungs_uv for each in amplitudes]).T)
        mean = expected[step] * gain

        waves = sorted({each.wave for each in amplitudes})
        spreads_db = [
            [each.cochlea_db, each.level_db, *(each.own_db * (each.wave == wave) for wave in waves)]
            for each in amplitudes
        ]
        factors = mean[:, :, None] * NEPER_PER_DB * np.clip(spreads_db, -_LINEAR_DB, _LINEAR_DB)
        # An even loss would scale every response by the survival.
        shape = shape_sd * (ladder.SURVIVAL[:, None] * expected[0] - expected)[step] * gain
        return cls(
            step,
            gain_sd * gain_sd_db,
            np.log(ladder.step_prior(no_loss))[step] - gain_sd**2 / 2,
            mean,
            mean * NEPER_PER_DB * np.array([each.model_db for each in amplitudes]),
            np.concatenate([factors, shape[:, :, None]], axis=2),
            np.broadcast_to([each.floor for each in amplitudes], mean.shape),
        )

    def take(self, kept: Ints) -> "Grid":
        return Grid(*(array[kept] for array in vars(self).values()))

    def weigh(self, values_uv: Floats, sds_uv: Floats) -> "Posterior":
        """The posterior for each row of ``values_uv`` (sets of data, amplitudes)."""
        expected = np.hypot(self.mean_uv, self.floor * sds_uv)
        # Near its floor, a reading follows only a share of a change in the response.
        slope = self.mean_uv / expected
        factors = self.factors_uv * slope[:, :, None]
        variance = (slope * self.loose_uv) ** 2 + sds_uv**2
        scaled = factors / variance[:, :, None]
        # Woodbury's identity keeps the matrices as small as the number of factors.
        precision = np.eye(scaled.shape[2]) + scaled.transpose(0, 2, 1) @ factors
        covariance = np.linalg.inv(precision)
        residual = values_uv - expected[:, None, :]
        pull = residual @ scaled
        errors = pull @ covariance
        misfit = (residual**2 / variance[:, None, :]).sum(axis=2) - (pull * errors).sum(axis=2)
        volume = np.log(variance).sum(axis=1) + np.linalg.slogdet(precision)[1]
        log_weight = (self.log_prior - volume / 2)[:, None] - misfit / 2
        weight = np.exp(log_weight - log_weight.max(axis=0))
        return Posterior(
            self, (weight / weight.sum(axis=0)).T, misfit.T, errors[:, :, 0].T, covariance[:, 0, 0]
        )


@dataclass(frozen=True)
class Posterior:
    """Arrays are (sets of data, hypotheses). What returns one answer speaks of the first set."""

    grid: Grid
    weight: Floats
    misfit: Floats
    cochlea_mean: Floats
    cochlea_variance: Floats

    def profiles(self) -> Floats:
        """The probabilities of N to E, of shape (sets of data, 6)."""
        return np.asarray(self.weight @ np.eye(len(ladder.NAMES))[ladder.PROFILE_OF_STEP[self.grid.step]])

    def survival(self, mass: float) -> tuple[float, float, float]:
        """The median survival, and the ends of the shortest interval that holds ``mass``."""
        held = np.append(0, np.bincount(self.grid.step, self.weight[0], len(ladder.STEPS)).cumsum())
        above = np.linspace(1e-6, 1 - mass - 1e-6, 200)
        highs, lows = (np.interp(share, held, ladder.SURVIVAL_EDGES) for share in (above, above + mass))
        shortest = np.argmin(highs - lows)
        return (
            float(np.interp(0.5, held, ladder.SURVIVAL_EDGES)),
            float(lows[shortest]),
            float(highs[shortest]),
        )

    def gain_db(self) -> tuple[float, float]:
        """The head gain's mean and SD."""
        return self._moments(self.grid.gain_db, 0.0)

    def gain_db_at(self, survival: float) -> float:
        """The mean gain if this is the survival. A lower one needs more gain for the same responses."""
        there = self.grid.step == np.abs(ladder.SURVIVAL - survival).argmin()
        return float(np.average(self.grid.gain_db[there], weights=self.weight[0, there] + 1e-300))

    def cochlea(self) -> tuple[float, float]:
        """The mean and SD of the error in the hair-cell loss, which were 0 and 1 before the responses."""
        return self._moments(self.cochlea_mean[0], self.cochlea_variance)

    def fit_p(self, gain_sd_db: float) -> float:
        """The chance of a misfit as large as that of the hypothesis that fits best, its gain counted in."""
        from scipy.special import chdtrc

        misfit = self.misfit[0] + (self.grid.gain_db / (gain_sd_db or 1)) ** 2
        return float(chdtrc(self.grid.mean_uv.shape[1], max(misfit.min(), 0)))

    def _moments(self, means: Floats, variances: Floats | float) -> tuple[float, float]:
        mean = self.weight[0] @ means
        return float(mean), float(np.sqrt(self.weight[0] @ (variances + (means - mean) ** 2)))
