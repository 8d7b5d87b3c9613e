"""How the responses of young people with normal hearing differ, in dB of amplitude.

The sizes between people are measured in three public tables: waves I and V from Bharadwaj et al. (2022) and
from the UHEAL study (Märcher-Rørsted and colleagues), and both ears' EFRs from Kafi et al. (2020). Those
between visits are assumed, from the intraclass correlations of Guest et al. (2019).
"""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.sound import Sound

Measure = Literal["efr", "reference", "wave1", "wave5"]
"""What has a gain of its own. `reference` is the EFR of a low tone."""
FAMILY: dict[Measure, str] = {"efr": "efr", "reference": "efr", "wave1": "abr", "wave5": "abr"}
"""The EFRs share one gain, and the ABR's waves another."""

WAVE_I_SAME_SIDE = 3.2
"""Wave I against the hearing ear, over the model's, which stands for the far side. It makes a click of
100 dB peSPL give 0.3 µV, as in UHEAL's young people."""

# Each source's share in the model's waves I and V as they are picked. The band-pass mixes them.
_PICKED = np.array([[0.58, 0.42], [-0.035, 1.035]])
_REFERENCE_UP_TO_HZ = 1000
_EAR_DB = 1.2  # of a family's gain, the part that the two ears do not share
_SITTING_DB = 0.6  # of that, the part that comes with the day's electrodes and earphone


def efr_measure(sound: Sound) -> Measure:
    low = len(sound.frequencies_hz) == 1 and sound.frequencies_hz[0] <= _REFERENCE_UP_TO_HZ
    return "reference" if low else "efr"


def source_gains(wave1: float, wave5: float = 1.0) -> Floats:
    """The gains on the model's sources of waves I, III and V at which the picked waves have these gains."""
    return np.linalg.solve(_PICKED, [wave1, wave5]).clip(0)[[0, 1, 1]]


class Spreads(NamedTuple):
    """SDs in dB. The first two are between people at one visit, so they include the third."""

    gain_db: Mapping[str, float]
    """By family."""
    own_db: Mapping[Measure, float]
    retest_db: Mapping[Measure, float]
    """Of one visit about the ear's own mean, without the recording's noise."""

    def at_one_visit(self, measure: Measure) -> dict[str, float]:
        """The SD of each independent part of a measure's gain. Parts of one name are the same draw."""
        return {f"{FAMILY[measure]} gain": self.gain_db[FAMILY[measure]], measure: self.own_db[measure]}

    def across_visits(self, measure: Measure, ear: str, visit: str) -> dict[str, float]:
        """The same, split into what stays with the head, what stays with the ear, and what is the day's."""
        family, retest = FAMILY[measure], self.retest_db[measure]
        sitting = min(_SITTING_DB, retest)
        own_today = _rest(retest, sitting)
        return {
            f"{family} gain": _rest(self.gain_db[family], _EAR_DB),
            f"{family} gain, {ear}": _rest(min(self.gain_db[family], _EAR_DB), sitting),
            f"{family} gain, {ear}, {visit}": sitting,
            f"{measure}, {ear}": _rest(self.own_db[measure], own_today),
            f"{measure}, {ear}, {visit}": own_today,
        }


def _rest(whole: float, part: float) -> float:
    return math.sqrt(max(whole**2 - part**2, 0))


PEOPLE = Spreads(
    gain_db={"efr": 4.4, "abr": 2.4},
    own_db={"efr": 1.2, "reference": 1.2, "wave1": 2.8, "wave5": 1.8},
    retest_db={"efr": 1.2, "reference": 1.2, "wave1": 1.3, "wave5": 1.0},
)
