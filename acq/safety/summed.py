"""The sound in one ear, as the sum of all that plays there, at the rig's own rate."""

import math
from collections.abc import Sequence
from functools import lru_cache

import msgspec
import numpy as np

from stillear.acq.safety.drive import peak_to_peak
from stillear.configs.rig import RigConfig
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.lanes import by_lane, mixed
from stillear.dsp.core.sound import REFERENCE_PA, Sound, amplitude_pa
from stillear.dsp.core.train import SIDES, Group, Poisson, Side
from stillear.dsp.errors import InputError

BRIEF_S = 0.2
MASKER_CREST = 5.0
"""No peak of the masking noise is more than this many times its rms."""


class Levels(msgspec.Struct, frozen=True):
    peak_db: float
    """Peak-to-peak peSPL."""
    rms_db: float
    """In dB SPL. A sustained sound counts while it is on, and brief ones over their period."""


def pressures(group: Group, side: Side, rate_hz: float) -> list[Floats]:
    """One period's sound in this ear, in Pa, for each way in which the polarities meet."""
    parts = []
    for train in group.trains:
        if train.sound and train.side == side:
            pressure = train.sound.waveform(rate_hz).sum(axis=1)
            if not np.isfinite(pressure).all():
                raise InputError(
                    f"The sound ({train.sound.label}) has samples that are not numbers. Check its settings."
                )
            parts.append((round(train.delay_s * rate_hz), pressure, train.signs))
    if not parts:
        return []
    sums = np.zeros((min(len(parts), 2), max(start + len(pressure) for start, pressure, _ in parts)))
    for turn, total in enumerate(sums):
        for start, pressure, signs in parts:
            total[start : start + len(pressure)] += signs[turn % len(signs)] * pressure
    return list(sums)


def lasts(sound: Sound, period_s: float) -> bool:
    """Long bursts, or bursts with hardly a gap, are sustained sound whatever they are called."""
    return not sound.transient or sound.seconds > min(BRIEF_S, period_s / 2)


@lru_cache(maxsize=1024)
def _group_pa(group: Group, side: Side, rate_hz: float) -> tuple[float, float]:
    """Its peak-to-peak and its rms pressure. No sound counts as softer than it says that it is."""
    period_s = max(group.timing.period_s, group.seconds)
    sounds = [each.sound for each in group.trains if each.sound and each.side == side]
    lasting = [
        each.seconds if each.even else min(each.seconds, BRIEF_S) for each in sounds if lasts(each, period_s)
    ]
    peak = max((2 * amplitude_pa(each.level_db) for each in sounds if each.transient), default=0.0)
    power = max((amplitude_pa(each.level_db) ** 2 / 2 for each in sounds if not each.transient), default=0.0)
    for pressure in pressures(group, side, rate_hz):
        energy = np.concatenate(([0], np.cumsum(pressure**2)))
        peak, power = max(peak, peak_to_peak(pressure)), max(power, energy[-1] / rate_hz / period_s)
        if lasting:
            count = min(max(round(min(lasting) * rate_hz), 1), len(pressure))
            power = max(power, (energy[count:] - energy[:-count]).max() / count)
    return peak, math.sqrt(power)


def summed_levels(condition: Condition, side: Side, rig: RigConfig) -> Levels | None:
    """The most that the ear gets, whenever the trains meet. None if none of them plays there.

    Peaks add. Periodic trains may fall into step, so their rms pressures add too. Random ones add in power.
    """
    groups = [each for each in condition.groups() if any(t.sound and t.side == side for t in each.trains)]
    noises = [each.sound.level_db for each in condition.maskers if each.side == side]
    if not groups and not noises:
        return None
    peak = in_step = random = 0.0
    for group in groups:
        own_peak, rms = _group_pa(group, side, rig.audio_rate_hz)
        peak += own_peak
        # Sounds of one polarity share a steady part, which does not add at random.
        if isinstance(group.timing, Poisson) and all(len(each.signs) > 1 for each in group.trains):
            random += rms**2
        else:
            in_step += rms
    if side == "other" and rig.masker_db is not None:
        noises.append(rig.masker_db)
    for level_db in noises:
        noise = REFERENCE_PA * 10 ** (level_db / 20)
        peak, random = peak + 2 * MASKER_CREST * noise, random + noise**2
    ratios = peak / (2 * amplitude_pa(0)), math.sqrt(in_step**2 + random) / REFERENCE_PA
    return Levels(*(20 * math.log10(max(ratio, 1e-9)) for ratio in ratios))


def loudest_mixes(conditions: Sequence[Condition], rig: RigConfig) -> list[Condition]:
    """Of all the ways in which the lanes may meet, those with the highest peak and rms in each ear."""
    lanes, mixes = by_lane(conditions), []
    for side in SIDES if len(lanes) > 1 else ():
        levels = {
            each.name: summed_levels(each, side, rig) or Levels(0, 0) for lane in lanes for each in lane
        }
        for measure in ("peak_db", "rms_db"):
            loudness = {name: getattr(each, measure) for name, each in levels.items()}
            mixes.append(mixed([max(lane, key=lambda each: loudness[each.name]) for lane in lanes]))
    return mixes
