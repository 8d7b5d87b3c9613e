"""The level caps, and advice on masking."""

import math
from collections.abc import Iterable, Mapping, Sequence

import msgspec

from stillear.acq.safety.summed import loudest_mixes, summed_levels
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
    known = [(kind, sound.level_db) for kind, _, sound in _loud(had)]
    heard: dict[tuple[Side, Sound], list[float]] = {}
    for kind, name, sound in _loud(conditions):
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


def _loud(conditions: Sequence[Condition]) -> list[tuple[tuple[Side, Sound], str, Sound]]:
    """Each loud train's ear and sound apart from its level; its name; and its sound."""
    return [
        ((train.side, msgspec.structs.replace(train.sound, level_db=LOUD_DB)), train.name, train.sound)
        for each in conditions
        for train in each.trains
        if train.sound and train.sound.level_db > LOUD_DB and not each.control
    ]


class Comfort:
    """The levels that the listener has agreed to.

    Transient and sustained sounds are kept apart: a click of 100 dB peSPL is softer than a tone of 85 dB SPL.
    """

    def __init__(self, asks: bool) -> None:
        self._agreed_db = dict.fromkeys((True, False), LOUD_DB if asks else math.inf)

    def unasked(self, conditions: Iterable[Condition]) -> Sound | None:
        """The loudest of these sounds that must wait for the listener's word."""
        sounds = (sound for each in conditions for sound in each.sounds)
        louder = (sound for sound in sounds if sound.level_db > self._agreed_db[sound.transient])
        return max(louder, key=lambda sound: sound.level_db, default=None)

    def agree(self, sound: Sound) -> None:
        self._agreed_db[sound.transient] = sound.level_db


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
