"""The noise dose by NIOSH (1998): 85 dBA for 8 hours is 100%, and equal energy is an equal dose.

NIOSH's levels are in the open air and ours at the eardrum, where sound is stronger, so this errs high.
An animal hears what the A curve discounts, so its dose weights no frequency down. The limit is the same.
"""

from collections.abc import Iterable
from functools import lru_cache

import msgspec
import numpy as np

from stillear.acq.safety.summed import pressures
from stillear.configs.rig import RigConfig
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.core.species import species_of
from stillear.dsp.core.train import SIDES, Group, Periodic, Side, Train
from stillear.dsp.errors import InputError

LIMIT_PERCENT = 50.0
"""For one ear in one day."""
_FULL_DOSE_PA2_S = REFERENCE_PA**2 * 10 ** (85 / 10) * 8 * 3600


def a_weighting(frequency_hz: Floats) -> Floats:
    """The gain of IEC 61672's A curve, 1 at 1 kHz."""
    squared = frequency_hz**2
    poles = (
        (squared + 20.6**2) * np.sqrt((squared + 107.7**2) * (squared + 737.9**2)) * (squared + 12194.0**2)
    )
    return np.asarray(10 ** (2 / 20) * 12194.0**2 * squared**2 / poles)


class Dose(msgspec.Struct, frozen=True):
    """In percent of a day's limit, for the tested ear and for the other."""

    test: float = 0.0
    other: float = 0.0

    def __add__(self, more: "Dose") -> "Dose":
        return Dose(self.test + more.test, self.other + more.other)

    def __sub__(self, less: "Dose") -> "Dose":
        return self + less * -1

    def __mul__(self, times: float) -> "Dose":
        return Dose(self.test * times, self.other * times)

    def swapped(self) -> "Dose":
        """As a session of the other ear sees it."""
        return Dose(self.other, self.test)

    def at_least(self, floor: "Dose") -> "Dose":
        return Dose(max(self.test, floor.test), max(self.other, floor.other))


NONE = Dose()


@lru_cache(maxsize=2048)
def _exposure_pa2_s(group: Group, side: Side, rate_hz: float, person: bool = True) -> float:
    exposures = [0.0]
    for pressure in pressures(group, side, rate_hz):
        # The padding gives a click's spectrum enough points.
        count = len(pressure) + 4096
        gains = a_weighting(np.fft.rfftfreq(count, 1 / rate_hz))
        # The curve lifts 1 to 6 kHz a little. That stays, so that no species' dose is under a person's.
        weighted = np.fft.rfft(pressure, count) * (gains if person else np.maximum(gains, 1))
        exposures.append(float(2 * np.sum(np.abs(weighted) ** 2) / count / rate_hz))
    return max(exposures)


def by_group(condition: Condition, rig: RigConfig) -> dict[str, Dose]:
    """The dose of one presentation of each train that has its own pace, with all that is locked to it.

    The lead's includes a period of each masker. The rig's own is in the other ear, but that ear is often
    tested next, so it counts for the tested one, and unweighted.
    """
    doses, person = {}, all(species_of(each).person for each in (rig, *condition.analyses))
    for group in condition.groups():
        test, other = (_exposure_pa2_s(group, side, rig.audio_rate_hz, person) for side in SIDES)
        for each in condition.maskers if group.name == condition.lead.name else ():
            loop = Group(Periodic(each.sound.seconds), (Train("", each.sound, Periodic(each.sound.seconds)),))
            exposure = (
                _exposure_pa2_s(loop, "test", rig.audio_rate_hz, person) * condition.period_s / loop.seconds
            )
            test, other = (test + exposure, other) if each.side == "test" else (test, other + exposure)
        if rig.masker_db is not None and group.name == condition.lead.name and condition.sounds:
            test += REFERENCE_PA**2 * 10 ** (rig.masker_db / 10) * condition.period_s
        doses[group.name] = Dose(100 * test / _FULL_DOSE_PA2_S, 100 * other / _FULL_DOSE_PA2_S)
    return doses


def per_period(condition: Condition, rig: RigConfig) -> Dose:
    """The dose of all its trains during one period of the lead."""
    doses = by_group(condition, rig)
    shares = (doses[each.name] * (condition.period_s / each.timing.period_s) for each in condition.groups())
    return sum(shares, Dose())


def forecast(conditions: Iterable[Condition], rig: RigConfig) -> tuple[Dose, Dose]:
    """The dose for a typical listener, and if every recording runs to its cap."""
    doses = [(each, per_period(each, rig)) for each in conditions]
    return sum((dose * each.likely for each, dose in doses), Dose()), sum(
        (dose * each.most for each, dose in doses), Dose()
    )


def over_limit(had: Dose, given: Dose) -> Side | None:
    """An ear that this much more sound would take over the day's limit."""
    total = had + given
    if not total.test <= LIMIT_PERCENT:
        return "test"
    return "other" if given.other and not total.other <= LIMIT_PERCENT else None


def check_dose(conditions: Iterable[Condition], rig: RigConfig, earlier: Dose) -> tuple[Dose, Dose]:
    """The `forecast`, unless its worst case would take an ear over the day's limit."""
    likely, most = forecast(conditions, rig)
    if side := over_limit(earlier, most):
        ear = "the ear" if side == "test" else "the other ear"
        raise InputError(
            f"This protocol could give {getattr(most, side):.1f}% of a day's noise dose, and {ear} has had"
            f" {getattr(earlier, side):.1f}% today, with any session that is still running counted in full."
            f" The limit is {LIMIT_PERCENT:g}%. Lower the levels or the trials, or test on another day."
        )
    return likely, most
