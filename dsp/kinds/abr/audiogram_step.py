"""Threshold searches at several frequencies at once, on random trains (Polonenko & Maddox 2019)."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import msgspec

from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.hearing import burst_threshold_db
from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import PeSpl
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.train import Poisson
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.audiogram import searches_plot
from stillear.dsp.kinds.abr.species import wave_five_ms
from stillear.dsp.kinds.abr.threshold_step import AbrThresholdStep
from stillear.dsp.kinds.abr.thresholds import next_confirmed_level
from stillear.dsp.plots import Plot

MASKS_HIGHER_DB, MASKS_LOWER_DB = 20, 30
"""A burst waits while one of a lower frequency is this much louder, or the next higher one that much."""
CROWDS_DB = 80
"""A burst also waits while one up to an octave lower plays at this level or more."""


class AudiogramStep(AbrThresholdStep, frozen=True, kw_only=True, tag="abr-audiogram"):
    """Each level of each frequency is a recording called NAME-FREQUENCY-LEVEL."""

    frequencies_hz: tuple[float, ...] = (500.0, 1000.0, 2000.0, 4000.0, 8000.0)
    lowest_db: PeSpl = 30.0
    highest_db: PeSpl = 90.0
    period_ms: float = 25.0
    band_hz: Band = (30.0, 500.0)
    target_nv: float | None = 20.0
    cap_trials: int = 20_000
    crossing_db: float | None = None
    """The rig's, which a session fills in. No level is played that the other ear could hear."""

    def __post_init__(self) -> None:
        within("the number of frequencies", len(self.frequencies_hz), 1, 8)
        for frequency_hz in self.frequencies_hz:
            within("frequencies_hz", frequency_hz, 250, 8000)
        if any(
            high < 1.4 * low for low, high in zip(self.frequencies_hz, self.frequencies_hz[1:], strict=False)
        ):
            raise ValueError("`frequencies_hz` must rise by half an octave or more, or they mask each other")
        if self.frequency_hz is not None or not self.traits.person or self.method != "default":
            raise ValueError(
                "it plays its `frequencies_hz` to a person; leave out `frequency_hz`, `species` and `method`"
            )
        if self.sound not in (None, "burst") or self.wav or self.rise_ms or self.level_scale or self.rate_hz:
            raise ValueError(
                "it plays Gaussian bursts, in dB peSPL, at the mean interval `period_ms`; for other sounds, "
                'scales and rates, list `frequency_hz` in a step with `test = "abr-threshold"`'
            )
        if self.played_polarity != "alternating" or self.blank_ms or self.jitter_ms:
            raise ValueError(
                "random bursts need alternating polarity; leave out `alternate`, `polarity`, `blank_ms` and "
                "`jitter_ms`"
            )
        if self.cycles * 1000 / self.frequencies_hz[0] > self.period_ms / 3:
            raise ValueError(
                "the lowest burst fills over a third of `period_ms`, so its times would not be random; "
                "lengthen the period"
            )
        super().__post_init__()

    def _check_sound(self) -> None:
        """Each frequency's search checks its own."""

    def for_session(self, ear: str, crossing_db: float) -> "AudiogramStep":
        if (
            crossing_db + min(map(burst_threshold_db, self.frequencies_hz))
            < self.lowest_db + 2 * self.step_db
        ):
            raise InputError(
                f"The other ear would hear nearly every level of {self.name}, as the rig's `crossing_db` is"
                f" {crossing_db:g}. Use insert earphones, or lower `lowest_db`."
            )
        return msgspec.structs.replace(self, crossing_db=crossing_db)

    def conditions(self) -> tuple[Condition, ...]:
        return _conditions(self)

    def choose(self, recordings: Mapping[str, Recording]) -> tuple[Condition, ...]:
        due = [each for search in _searches(self) for each in search.choose(recordings)]
        levels = [each.sounds[0].level_db for each in due]
        playing: list[Condition] = []
        for at, (each, level) in enumerate(zip(due, levels, strict=True)):
            masked = any(lower >= level + MASKS_HIGHER_DB for lower in levels[:at]) or any(
                higher >= level + MASKS_LOWER_DB for higher in levels[at + 1 : at + 2]
            )
            if not (masked or (playing and _crowds(playing[-1].sounds[0], each.sounds[0]))):
                playing.append(each)
        return tuple(playing)

    def at_new_level(self, level_db: float) -> None:
        """It has several sounds."""

    def plots(self, recordings: Mapping[str, Recording]) -> list[Plot]:
        begun = (recordings[each.name] for each in _conditions(self))
        results = [result for each in begun if (result := each.result()).trials]
        stacks = [plot for search in _searches(self) for plot in search.plots(recordings)]
        return [searches_plot(results), *stacks] if results else []


def _crowds(lower: Sound, higher: Sound) -> bool:
    """A loud burst spreads over the octave above it, so that a response there no longer grows with level."""
    return lower.level_db >= CROWDS_DB and higher.frequencies_hz[0] <= 2 * lower.frequencies_hz[0]


class _Search(AbrThresholdStep, frozen=True, kw_only=True):
    """One frequency's."""

    typical_db = 65.0

    def _next(self, heard: Mapping[float, bool]) -> float | None:
        return next_confirmed_level(self.levels_db, self.start_db, heard)

    def _window(self, sound: Sound) -> tuple[float, float]:
        """About wave V alone, as a shorter window finds a smaller response."""
        usual_ms = round(wave_five_ms(sound) or 0.0)
        return max(usual_ms - 4.0, 3.0), min(usual_ms + 4.0, self.period_ms)

    def _blank(self, sound: Sound) -> None:
        """Other bursts fall anywhere in an epoch, so only the polarities can cancel their artefacts."""

    def at_level(self, name: str, level_db: float) -> Condition:
        condition = super().at_level(name, level_db)
        analysis = msgspec.structs.replace(condition.analyses[0], in_audiogram=True)
        if level_db == self.levels_db[-1]:
            # No louder level can confirm it.
            rule = msgspec.structs.replace(self.rule(look=20), alpha=self.alpha / 10)
            analysis = msgspec.structs.replace(analysis, rule=rule)
        train = msgspec.structs.replace(condition.lead, timing=Poisson(condition.period_s))
        return msgspec.structs.replace(condition, analyses=(analysis,), trains=(train,), lane=self.name)


@lru_cache(maxsize=16)
def _searches(step: AudiogramStep) -> list[_Search]:
    shared: dict[str, Any] = {key: getattr(step, key) for key in _Search.__struct_fields__}
    searches = []
    for hz in step.frequencies_hz:
        crosses_db = burst_threshold_db(hz) + (math.inf if step.crossing_db is None else step.crossing_db)
        highest_db = min(step.highest_db, crosses_db)
        own: dict[str, Any] = {
            "frequency_hz": hz,
            "highest_db": highest_db,
            "start_db": min(step.start_db, highest_db),
        }
        searches.append(_Search(**{**shared, **own, "name": f"{step.name}-{hz:g}"}))
    return searches


@lru_cache(maxsize=16)
def _conditions(step: AudiogramStep) -> tuple[Condition, ...]:
    return tuple(each for search in _searches(step) for each in search.conditions())
