"""How many nerve fibres each inner hair cell has: the ladder of synaptopathy of Keshishzadeh (2021)."""

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.model.anatomy import CELL_CF_HZ
from stillear.model.archive import real_numbers

# Fibres of high, medium and low spontaneous rate.
PROFILES: dict[str, tuple[float, float, float]] = {
    "N": (13, 3, 3),
    "A": (13, 0, 0),
    "B": (10, 0, 0),
    "C": (7, 0, 0),
    "D": (4, 0, 0),
    "E": (1, 0, 0),
}
COUNTS_SHAPE = (len(CELL_CF_HZ), 3)
LOSS_STARTS_HZ, LOSS_COMPLETE_HZ = 1000, 8000


def fibre_counts(
    profile: str | tuple[float, float, float], uniform: bool = False, normal: ArrayLike | None = None
) -> Floats:
    """Fibres of each type at each hair cell, of shape (401, 3), from base to apex (``anatomy.CELL_CF_HZ``).

    The loss sets in from 1 to 8 kHz, evenly in log frequency, unless it is ``uniform``. ``normal``, of shape
    (401, 3) or (3,), replaces a healthy ear's 13/3/3; the profile then leaves the same share of each type.
    """
    if isinstance(profile, str):
        if profile not in PROFILES:
            raise InputError(f"There is no fibre profile {profile!r}. Choose one of {', '.join(PROFILES)}.")
        profile = PROFILES[profile]
    standard = checked_counts(PROFILES["N"])
    healthy = standard if normal is None else checked_counts(normal)
    onset = np.log(CELL_CF_HZ / LOSS_STARTS_HZ) / np.log(LOSS_COMPLETE_HZ / LOSS_STARTS_HZ)
    reach = 1.0 if uniform else np.clip(onset, 0, 1)[:, None]
    return np.asarray((standard + reach * (checked_counts(profile) - standard)) * (healthy / standard))


def checked_counts(counts: ArrayLike) -> Floats:
    """Fibre counts as (401, 3); three numbers stand for every hair cell."""
    array = real_numbers(counts, "The table of fibre counts")
    if array.shape not in (COUNTS_SHAPE, (3,)):
        raise InputError(f"The fibre counts have shape {array.shape}. Give {COUNTS_SHAPE}, or three numbers.")
    if array.min() < 0:
        raise InputError(f"A fibre count is {array.min():g}. Give counts of 0 or more.")
    return np.broadcast_to(array, COUNTS_SHAPE)
