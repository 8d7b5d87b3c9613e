"""The level caps, and advice on masking."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import msgspec
from msgspec.structs import replace

from stillear.acq.safety.summed import lasts, loudest_mixes, summed_levels
from stillear.configs.rig import RigConfig
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.hearing import at_frequency, burst_threshold_db, tone_threshold_db
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.species import species_of
from stillear.dsp.core.train import SIDES, Side
from stillear.dsp.errors import InputError
from stillear.dsp.signal.stimuli import CLICK_0_DB_NHL

LOUD_DB = 80.0
"""Above this, a series of levels must ascend."""
PEAKED_DB = 10.0
"""A sustained sound whose peaks are this far above its rms, as a noise's are not, holds transients."""
ROUNDING_DB = 0.05
BRIEF_ROUNDING_DB = 0.25
"""For the rms of brief sounds, which nobody types: the `loudness` protocol's loudest comes to 85.2 dB."""


def check_caps(condition: Condition, rig: RigConfig) -> None:
    """Refuse a condition whose summed sound is above one of the rig's caps, in either ear."""
    for side in SIDES:
        if (levels := summed_levels(condition, side, rig)) is None:
            continue
        sounds = condition.sounds_in(side)
        # A brief sound's rms comes from its rate as well as its level, so its peak is named first.
        limits = [
            (levels.rms_db, rig.max_sustained_db, "dB SPL", "max_sustained_db"),
            (levels.peak_db, rig.max_transient_db, "dB peSPL", "max_transient_db"),
        ]
        brief = all(each.transient for each in sounds)
        for level, cap, unit, key in reversed(limits) if brief else limits:
            rms = brief and key == "max_sustained_db"
            if not level <= cap + (BRIEF_ROUNDING_DB if rms else ROUNDING_DB):
                labels = " + ".join(each.label for each in sounds)
                where = " in the other ear" * (side == "other")
                raise InputError(
                    f"The sound ({labels}){where} reaches {level:.1f} {unit}{' rms' * rms}, above the"
                    f" rig's cap of {cap:g} {unit} (`{key}`). Lower its level{' or its rate' * rms} in the"
                    " protocol."
                )


def check_levels(conditions: Sequence[Condition], rig: RigConfig, had: Sequence[Condition] = ()) -> None:
    """Refuse a protocol that passes a cap, or meets a sound's loud levels from the top.

    Up to the levels of the conditions that the listener has `had`, the order is free.
    """
    for each in (*conditions, *loudest_mixes(conditions, rig)):
        check_caps(each, rig)
    known = [(kind, sound.level_db) for kind, _, sound in _loud(had, rig)]
    heard: dict[tuple[Side, Sound], list[float]] = {}
    for kind, name, sound in _loud(conditions, rig):
        levels, level = heard.setdefault(kind, []), sound.level_db
        if any(each == kind and level <= loudest for each, loudest in known):
            continue
        if levels and level < max(levels) and level not in levels:
            raise InputError(
                f"{name} ({sound.label}) comes after the same sound at {max(levels):g} dB."
                f" Above {LOUD_DB:g} dB levels must ascend, so that the listener can object in time."
                " Reorder them."
            )
        levels.append(level)


def _loud(conditions: Sequence[Condition], rig: RigConfig) -> list[tuple[tuple[Side, Sound], str, Sound]]:
    """Each loud train's or masker's ear and sound apart from its level; its name; and its sound."""
    found = []
    for each in (each for each in conditions if not each.control):
        playing = [(train.side, train.name, train.sound) for train in each.trains]
        playing += [(masker.side, f"The masker of {each.name}", masker.sound) for masker in each.maskers]
        for side, name, sound in playing:
            if sound is None:
                continue
            # An uneven sound is as loud as its loudest part.
            part_db = 0.0 if sound.even else _sustained_db(replace(each, maskers=()), side, rig)
            if sound.level_db > LOUD_DB or part_db > LOUD_DB + ROUNDING_DB:
                found.append(((side, replace(sound, level_db=LOUD_DB)), name, sound))
    return found


def _sustained_db(condition: Condition, side: Side, rig: RigConfig) -> float:
    """The rms of all that this ear gets, or 0 if it gets only brief sounds."""
    lasting = any(lasts(each, condition.period_s) for each in condition.sounds_in(side))
    levels = summed_levels(condition, side, rig) if lasting else None
    return levels.rms_db if levels else 0.0


class Heard(msgspec.Struct, frozen=True):
    """A level that one ear gets."""

    side: Side
    transient: bool
    level_db: float
    label: str


def heard_levels(conditions: Iterable[Condition], rig: RigConfig) -> list[Heard]:
    """Each sound's own. Also that of a sum, or of a sound's loudest part or peaks, if loud and higher."""
    found = []
    for condition, side in itertools.product(conditions, SIDES):
        sounds = dict.fromkeys(condition.sounds_in(side))
        found += [Heard(side, each.transient, each.level_db, each.label) for each in sounds]
        rms_db = round(_sustained_db(condition, side, rig), 1)
        if rms_db > max([LOUD_DB, *(each.level_db + 0.1 for each in sounds if not each.transient)]):
            first, more = next(iter(sounds)).label, len(sounds) - 1
            how = f" and {more} more, together" if more else ", at its loudest"
            found.append(Heard(side, False, rms_db, f"{first}{how} {rms_db:g} dB SPL"))
        for each in (each for each in sounds if not (each.even or each.transient)):
            alone = summed_levels(replace(condition, maskers=()), side, rig)
            if alone and (peak_db := round(alone.peak_db, 1)) > max(LOUD_DB, alone.rms_db + PEAKED_DB):
                found.append(Heard(side, True, peak_db, f"{each.label}, with peaks of {peak_db:g} dB peSPL"))
    return found


class Comfort:
    """The levels that the listener has agreed to, in each ear.

    Transient and sustained sounds are kept apart: a click of 100 dB peSPL is softer than a tone of 85 dB SPL.
    """

    def __init__(self, asks: bool, rig: RigConfig | None = None) -> None:
        self._asks, self._rig = asks, rig or RigConfig()
        self._agreed_db = dict.fromkeys(itertools.product(SIDES, (True, False)), LOUD_DB)

    def unasked(self, conditions: Iterable[Condition]) -> Heard | None:
        """The loudest of their levels that must wait for the listener's word."""
        levels = heard_levels(conditions, self._rig) if self._asks else ()
        louder = (each for each in levels if each.level_db > self._agreed_db[each.side, each.transient])
        return max(louder, key=lambda each: each.level_db, default=None)

    def agree(self, level: Heard) -> None:
        self._agreed_db[level.side, level.transient] = level.level_db


def masking_advice(
    conditions: Sequence[Condition], rig: RigConfig, audiogram: Mapping[int, float] | None
) -> list[str]:
    """A warning if the other ear could answer. `audiogram` is the tested ear's; the other may be perfect."""
    if not species_of(rig).person:
        return []
    risks = []
    measured = {
        one.train_of(a): one
        for one in conditions
        if not one.control
        for a in one.analyses
        if a.stream == "eeg"
    }
    for each, condition in measured.items():
        if not each.sound or each.side != "test":
            continue
        carrier = next(iter(each.sound.frequencies_hz), None)
        threshold = tone_threshold_db(carrier or 2000)
        if each.sound.transient:
            threshold = CLICK_0_DB_NHL if carrier is None else burst_threshold_db(carrier)
        hearing_level = each.sound.level_db - threshold
        crossed = hearing_level - rig.crossing_db
        own = hearing_level - (at_frequency(audiogram, carrier or 3000) if audiogram else 0)
        # Good ears hear down to -10 dB HL, which matters once the tested ear hears little more itself.
        masks_db = each.sound.level_db - rig.crossing_db + 30
        masked = any(one.side == "other" and one.sound.level_db >= masks_db for one in condition.maskers)
        if not masked and (crossed > 0 or (crossed > -10 and own < crossed + 30)):
            risks.append((masks_db, each.name))
    needed = max((level for level, _ in risks), default=0)
    if not risks or (rig.masker_db or 0) >= needed:
        return []
    return [
        f"The other ear could answer {', '.join(name for _, name in risks)}. If it hears better than the"
        f" tested one, mask it: set `masker_db = {math.ceil(needed)}` in the rig file, or give the step a"
        " `masker`."
    ]
