"""The steps that record ABRs: their keys in a protocol."""

import math

import msgspec

from stillear.dsp.core.analysis import ReferenceSide
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.options import Estimator
from stillear.dsp.core.scales import PeSpl
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.species import SPECIES, Species, Traits
from stillear.dsp.kinds.abr.analysis import AbrAnalysis
from stillear.dsp.kinds.abr.species import wave_five_ms
from stillear.dsp.kinds.abr.waves import surest
from stillear.dsp.kinds.evoked.step import EvokedStep
from stillear.dsp.signal.stimuli import Click, ToneBurst

BY_SPECIES: Band = (0.0, 0.0)
"""Stands for a band that a protocol leaves out."""


class BrainstemStep(EvokedStep, frozen=True, kw_only=True):
    """The keys of every step that records ABRs."""

    frequency_hz: float | None = None
    """Of a tone burst. Left out, the sound is a click."""
    cycles: float = 4.0
    click_us: float = 80.0
    period_ms: float = 100.0
    least_trials: int = 500
    cap_trials: int = 8000
    band_hz: Band = BY_SPECIES
    blank_ms: tuple[float, float] | None = None
    reference: tuple[ReferenceSide, ...] = ("far",)
    species: Species = "human"
    estimator: Estimator = "weighted"

    def __post_init__(self) -> None:
        if self.band_hz is BY_SPECIES:
            msgspec.structs.force_setattr(self, "band_hz", self.traits.band_hz)
        within("frequency_hz", self.frequency_hz, 250, self.traits.highest_hz)
        within("cycles", self.cycles, 2, 100)
        within("click_us", self.click_us, 20, 500)
        rising("blank_ms", self.blank_ms, -5, 20)
        super().__post_init__()
        if self.method == "published" and self.estimator != "weighted":
            raise ValueError("the published method has its own average; leave out `estimator`")
        start, stop = self.window_ms or self.traits.window_ms
        if not 1 <= stop - start <= 500 or stop > self.period_ms:
            raise ValueError("give a `window_ms` that is 1 to 500 ms long and ends within `period_ms`")

    @property
    def traits(self) -> Traits:
        return SPECIES[self.species]

    def at_new_level(self, level_db: float) -> "AbrStep | None":
        shared = {name: getattr(self, name) for name in BrainstemStep.__struct_fields__}
        shared["interleave"] = False
        return AbrStep(**shared, level_db=level_db)

    def at_level(self, name: str, level_db: float) -> Condition:
        within("level_db", level_db, -20, 130)
        sound: Sound = Click(level_db=level_db, width_us=self.click_us)
        if self.frequency_hz is not None:
            sound = ToneBurst(level_db=level_db, frequency_hz=self.frequency_hz, cycles=self.cycles)
        analysis = AbrAnalysis(
            name=name,
            period_s=self.period_ms / 1000,
            reference=self.reference,
            rule=self.rule(look=20),
            band_hz=self.band_hz,
            window_ms=self.window_ms or self._window(sound),
            method=self.method,
            drop_share=self.drop_share(1 / 15),
            sound=sound,
            level_db=level_db,
            control=self.control,
            species=self.species,
            blank_ms=self.blank_ms or self._blank(sound),
            estimator=self.estimator,
        )
        return self.condition(analysis, self.period_ms / 10_000, 2100)

    def _window(self, sound: Sound) -> tuple[float, float]:
        """It ends 5 ms after a person's usual wave V, if the next sound leaves room."""
        start, stop = self.traits.window_ms
        if self.traits.slow_bursts and (usual := wave_five_ms(sound)):
            room = self.period_ms - (self.jitter_ms or self.period_ms / 10) - 2
            stop = max(stop, min(float(math.ceil(usual + 5)), room))
        return start, stop

    def _blank(self, sound: Sound) -> tuple[float, float] | None:
        """All of the sound, unless that would reach the surest wave. Then only the polarities cancel it."""
        stop = max(self.traits.blank_until_ms, sound.seconds * 1000 + 0.3)
        return (-0.3, stop) if stop <= surest(self.species)[1].start_ms else None


class AbrStep(BrainstemStep, frozen=True, kw_only=True, tag="abr"):
    level_db: PeSpl | tuple[PeSpl, ...]
    """Several levels are recordings called NAME-LEVEL."""

    def __post_init__(self) -> None:
        if isinstance(self.level_db, tuple):
            within("the number of levels", len(self.level_db), 1, 60)
            loud = [level for level in self.level_db if level > 80]
            if loud != sorted(loud) or (self.interleave and len(loud) > 1 and not self.prompt):
                raise ValueError(
                    "levels above 80 dB must ascend, so that the listener can object in time; reorder "
                    "`level_db`, and to interleave them add a `prompt` that confirms their comfort"
                )
        super().__post_init__()

    def conditions(self) -> tuple[Condition, ...]:
        if isinstance(self.level_db, tuple):
            return tuple(self.at_level(f"{self.name}-{level:g}", level) for level in self.level_db)
        return (self.at_level(self.name, self.level_db),)
