"""Between the DPOAE levels of people and those of the model, which are about 33 dB higher.

    human = normal_db_spl(f2) + slope × (model − MODEL_NORMAL_DB(f2))

Keshishzadeh (2021, chapter 5) stretches a cohort's range over the model's. That line needs a cohort;
this one is pinned to the typical normal ear, so it serves one person.
"""

import math
from collections.abc import Mapping

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.sound import REFERENCE_PA

FORMAT = 1
# Computed, by f2: the smooth normal model ear at L1/L2 = 65/55 dB SPL and f2/f1 = 1.2.
MODEL_NORMAL_DB = {
    500: 32.5, 750: 38.7, 1000: 42.0, 1500: 44.9, 2000: 45.8, 3000: 45.1, 4000: 43.3, 6000: 38.6, 8000: 34.0,
}  # fmt: skip
# Assumed: normal ears give about 0 to 15 dB SPL from 1 to 6 kHz, and less on either side.
ASSUMED_NORMAL_DB_SPL = {500: 4.0, 1000: 10.0, 4000: 10.0, 6000: 7.0, 8000: 2.0}


class LevelMapping(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Every default is assumed, not measured. `stillear mapping` fits a lab's own."""

    format: int = FORMAT
    normal_db_spl: dict[int, float] = msgspec.field(default_factory=ASSUMED_NORMAL_DB_SPL.copy)
    """The typical normal ear's DPOAE at 65/55 dB SPL, by f2 in Hz."""
    slope: float = 1.0
    """Decibels in a person for each decibel in the model."""
    spread_db: float = 5.0
    """SD of emission strength between ears with the same hair cells; it is common to all frequencies."""
    scatter_db: float = 2.0
    """SD of what is left at each frequency of one ear: fine structure, and the probe's place."""
    ears: int = 0
    """How many ears it was fitted to."""
    simulated: bool = False
    """Whether any of those were virtual."""

    def __post_init__(self) -> None:
        if self.format != FORMAT:
            raise ValueError(f"`format` is {self.format}. Update Stillear to read this mapping")
        for name, low, high in ("slope", 0.3, 2), ("spread_db", 0, 10), ("scatter_db", 0, 6):
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"`{name}` is {getattr(self, name):g}. Keep it within {low} to {high}")
        levels = self.normal_db_spl
        if not levels or not all(hz > 0 and -30 <= db <= 40 for hz, db in levels.items()):
            raise ValueError("`normal_db_spl` needs levels of -30 to 40 dB SPL by f2, such as 4000 = 10")

    def to_human(self, model_db: ArrayLike, f2_hz: ArrayLike) -> Floats:
        """The level (dB SPL) in a typical person's ear canal, for a level of the model's."""
        change_db = np.asarray(model_db, float) - at_frequency(MODEL_NORMAL_DB, f2_hz)
        return np.asarray(at_frequency(self.normal_db_spl, f2_hz) + self.slope * change_db)

    def to_model(self, human_db_spl: ArrayLike, f2_hz: ArrayLike) -> Floats:
        """The inverse of ``to_human``."""
        change_db = np.asarray(human_db_spl, float) - at_frequency(self.normal_db_spl, f2_hz)
        return np.asarray(at_frequency(MODEL_NORMAL_DB, f2_hz) + change_db / self.slope)

    def human_phasor(self, model_pa: complex, f2_hz: float) -> complex:
        """What ``emission.dpoae`` gave (Pa rms), at a typical person's level and with the same phase."""
        if not model_pa:
            return 0j
        model_db = 20 * math.log10(abs(model_pa) / REFERENCE_PA)
        return complex(model_pa * 10 ** ((float(self.to_human(model_db, f2_hz)) - model_db) / 20))


def at_frequency(table: Mapping[int, float], frequency_hz: ArrayLike) -> Floats:
    """A table's value, interpolated over log frequency and held beyond its ends."""
    known = sorted(table)
    return np.asarray(np.interp(np.log(frequency_hz), np.log(known), [table[hz] for hz in known]))
