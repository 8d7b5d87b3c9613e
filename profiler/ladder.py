"""The six fibre profiles of Keshishzadeh (2021) as rungs of one continuous ladder of loss.

Step 0 is profile N and step 5 is E. From E, the fibres that are left fade to none at step 7.
"""

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats, Ints
from stillear.model.fibres import PROFILES, fibre_counts

NAMES = tuple(PROFILES)
_KNOTS = np.array([0, 1, 2, 3, 4, 5, 7])

# Each profile's RAM-EFR as a share of N's, in the normal cochlea under the standard protocol.
RUNG_SURVIVAL = np.array([1.0, 0.864, 0.708, 0.554, 0.406, 0.270])

_CELL = 0.05
STEPS = np.concatenate([[0], np.arange(_CELL / 2, _KNOTS[-1], _CELL)])
"""No loss at all, then the middles of equal cells."""

# A loss milder than halfway to A, or well past E, is allowed but gets less of its profile's prior.
_DENSITY = np.where((STEPS < 0.5) | (STEPS > 5.5), 0.2, 1.0)


def _profile_of(steps: Floats) -> Ints:
    """N is no loss at all; any loss belongs to the nearest of the other profiles."""
    return np.where(steps == 0, 0, np.clip(np.round(steps), 1, 5)).astype(int)


def along(rungs: ArrayLike, steps: ArrayLike = STEPS) -> Floats:
    """Interpolate what grows with the fibres, from (6 profiles, ...) to (steps, ...)."""
    weights = np.stack([np.interp(np.asarray(steps), _KNOTS, row) for row in np.eye(7)[:6]], axis=-1)
    return np.asarray(np.tensordot(weights, np.asarray(rungs), 1))


SURVIVAL = along(RUNG_SURVIVAL)


def step_prior(no_loss: float) -> Floats:
    """The probability of each of ``STEPS``: ``no_loss`` for N, and equal shares of the rest for A to E."""
    shares = np.array([no_loss] + [(1 - no_loss) / 5] * 5) / np.bincount(_profile_of(STEPS), _DENSITY)
    return np.asarray(_DENSITY * shares[_profile_of(STEPS)])


def coarse(cells: int, no_loss: float = 0.5) -> tuple[Floats, Floats]:
    """``STEPS`` and their prior, with so many cells joined into one. It must divide 10."""
    prior = step_prior(no_loss)
    return (
        np.append(0, STEPS[1:].reshape(-1, cells).mean(axis=1)),
        np.append(prior[0], prior[1:].reshape(-1, cells).sum(axis=1)),
    )


def by_profile(probabilities: Floats, steps: Floats) -> Floats:
    """From (..., steps) to (..., the six profiles)."""
    return np.asarray(probabilities @ np.eye(len(NAMES))[_profile_of(steps)])


def counts_at(survival: float, normal: ArrayLike | None = None) -> Floats:
    """The fibres (401, 3) at the step with this survival."""
    step = np.interp(-survival, -np.append(RUNG_SURVIVAL, 0), _KNOTS)
    return along([fibre_counts(name, normal=normal) for name in NAMES], step)
