"""Distortion-product emissions at 2 f1 - f2, from steady or swept tones."""

import math
from collections.abc import Mapping
from typing import Literal

import msgspec
import numpy as np

from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import SPL, Spl
from stillear.dsp.core.species import Species, species_of
from stillear.dsp.core.step import Gains
from stillear.dsp.kinds.oae.dpoae import DpoaeAnalysis
from stillear.dsp.kinds.oae.forward import corrections, forward_check
from stillear.dsp.kinds.oae.grams import dpoae_plots, dpoae_points
from stillear.dsp.kinds.oae.probe import slipped
from stillear.dsp.kinds.oae.sounds import FPL, RAMP_S, Primaries, SweptPrimaries, usual_l1_db
from stillear.dsp.kinds.oae.step import EmissionStep, likely_trials, typical_noise
from stillear.dsp.kinds.oae.tone_fit import TAPER
from stillear.dsp.plots import Plot

SETTLE_S = 0.015
"""From the tones' start until the emission is steady."""
JITTER_S = 0.004
MOST_DB = 80.0
HIGHEST_HZ = 16_000.0
"""These two are for a person."""
ANIMAL_DB = 90.0


def _analysis(condition: Condition) -> DpoaeAnalysis:
    (analysis,) = condition.analyses
    assert isinstance(analysis, DpoaeAnalysis)
    return analysis


class TwoToneStep(EmissionStep, frozen=True, kw_only=True):
    """A recording, NAME-F2-L2, for each frequency at each level."""

    f2_hz: tuple[float, ...]
    l2_db: tuple[Spl, ...]
    l1_db: tuple[Spl, ...] = ()
    """One for each L2. Left out, L1 = 0.4 L2 + 39 for a person, and L2 + 10 for an animal."""
    level_scale: Literal["dB FPL"] | None = None
    most_correction_db: float = 12.0
    """For dB FPL. Safety approves the tones this much louder, and the check only turns them down."""
    species: Species = "human"
    ratio: float = 1.2
    window_ms: float
    target_db_spl: float = -20.0

    def __post_init__(self) -> None:
        within("ratio", self.ratio, 1.05, 1.5)
        within("window_ms", self.window_ms, 20, 1000)
        # At the eardrum, the reflection adds up to 6 dB to the forward wave.
        within("most_correction_db", self.most_correction_db, 6, 24)
        person = species_of(self).person
        if self.level_scale and (self.control or not self.probe_check or not person):
            raise ValueError(
                "dB FPL needs a check of the probe in a person's ear; leave out `control`, `probe_check` and"
                " `species`, or give the levels in dB SPL"
            )
        if person and max(self.f2_hz, default=0) > HIGHEST_HZ:
            raise ValueError(
                f"`f2_hz` is {max(self.f2_hz):g}; give a value from 400 to {HIGHEST_HZ:g} for a person, or"
                ' add `species = "mouse"`'
            )
        for name, values, low, high in (
            ("f2_hz", self.f2_hz, 400, species_of(self).highest_hz),
            ("l2_db", self.l2_db, 0, MOST_DB if person else ANIMAL_DB),
            ("l1_db", self.l1_db or self._first_db(), 0, MOST_DB if person else ANIMAL_DB),
        ):
            for value in values:
                within(name, value, low, high)
        for name, values in ("f2_hz", self.f2_hz), ("l2_db", self.l2_db):
            if not values or len({f"{value:g}" for value in values}) < len(values):
                raise ValueError(f"`{name}` is empty or repeats a value; give each value once")
        if len(self.l1_db) not in (0, len(self.l2_db)):
            raise ValueError("`l1_db` and `l2_db` differ in length; give an L1 for each L2, or none")
        apart_hz = min(self.f2_hz) * (1 - 1 / self.ratio)
        if apart_hz * self.window_ms < 5000:
            raise ValueError(
                f"`window_ms` is {self.window_ms:g}, too short to part tones {apart_hz:.0f} Hz apart; "
                f"give {math.ceil(5000 / apart_hz)} or more"
            )
        super().__post_init__()

    def tones(self, f2_hz: float, l1_db: float, l2_db: float) -> tuple[Primaries, tuple[float, ...]]:
        """The sound, and where in it each window of the fit starts."""
        raise NotImplementedError

    def _first_db(self) -> tuple[float, ...]:
        person = species_of(self).person
        return tuple(round(float(usual_l1_db(level)), 6) if person else level + 10 for level in self.l2_db)

    def checked_hz(self) -> Band | None:
        return None if species_of(self).person else (min(self.f2_hz) * (2 / self.ratio - 1), max(self.f2_hz))

    def conditions(self) -> tuple[Condition, ...]:
        if not self.level_scale:
            return super().conditions()
        before, *measured, after = super().conditions()
        tones = np.concatenate([_analysis(each).sound.tones_hz for each in measured])
        return forward_check(before, tones, self.most_correction_db), *measured, forward_check(after, tones)

    def adjustment(self, recordings: Mapping[str, Recording]) -> dict[str, Gains] | None:
        found = self.level_scale and corrections(recordings[f"{self.name}-probe-before"])
        if not found or self.trouble(recordings):
            return None
        tones = {each.name: _analysis(each).sound.tones_hz.tolist() for each in self.measured()}
        return {name: [found[tuple(pair)] for pair in pairs] for name, pairs in tones.items()}

    def adjusted(self, condition: Condition, gains_db: Gains) -> Condition:
        analysis = _analysis(condition)
        gains = np.minimum(gains_db, self.most_correction_db)
        played = analysis.sound.louder(gains, f" at most, to give {analysis.sound.levels}")
        return msgspec.structs.replace(
            condition,
            trains=(msgspec.structs.replace(condition.lead, sound=played),),
            analyses=(msgspec.structs.replace(analysis, played=played),),
        )

    def measured(self) -> tuple[Condition, ...]:
        first_db = self.l1_db or self._first_db()
        return tuple(
            self._point(f2, l1, l2) for f2 in self.f2_hz for l1, l2 in zip(first_db, self.l2_db, strict=True)
        )

    def _point(self, f2_hz: float, l1_db: float, l2_db: float) -> Condition:
        sound, starts_s = self.tones(f2_hz, l1_db, l2_db)
        sound = msgspec.structs.replace(sound, scale=FPL if self.level_scale else SPL)
        name, period_s = f"{self.name}-{f2_hz:g}-{l2_db:g}", sound.duration_s + JITTER_S + 0.001
        rule = self.rule(period_s, max(1, round(0.5 / period_s)))
        analysis = DpoaeAnalysis(
            name=name,
            period_s=period_s,
            rule=rule,
            control=self.control,
            sound=sound,
            f2_hz=f2_hz,
            starts_s=starts_s,
            window_s=self.window_ms / 1000,
            species=self.species,
        )
        trial_noise = typical_noise(f2_hz * (2 / self.ratio - 1)) / (analysis.window_s * (1 - TAPER))
        condition = Condition.single(
            name=name,
            sound=sound,
            period_s=period_s,
            jitter_s=JITTER_S,
            analyses=(analysis,),
            polarity="condensation",
            likely=likely_trials(rule, float(trial_noise)),
            most=rule.cap or 0,
            control=self.control,
        )
        return self.adjusted(condition, [[self.most_correction_db]]) if self.level_scale else condition

    def trouble(self, recordings: Mapping[str, Recording]) -> str | None:
        if problem := super().trouble(recordings):
            return problem
        if self.level_scale and recordings[f"{self.name}-probe-before"].stop not in (None, "target"):
            return "The check in the ear did not finish, so the forward pressure is unknown. Check the probe."
        # A long step must not wait for its last check to learn that the probe has slipped.
        done = [recordings[each.name].result() for each in self.measured() if recordings[each.name].stop]
        return slipped(self.name, dpoae_points(done)) if self.probe_check else None

    def plots(self, recordings: Mapping[str, Recording]) -> list[Plot]:
        return dpoae_plots([recordings[each.name].result() for each in self.measured()])


class DpoaeStep(TwoToneStep, frozen=True, kw_only=True, tag="dpoae"):
    window_ms: float = 105.0
    cap_s: float = 15.0
    least_trials: int = 16

    def tones(self, f2_hz: float, l1_db: float, l2_db: float) -> tuple[Primaries, tuple[float, ...]]:
        sound = Primaries(
            level_db=max(l1_db, l2_db),
            f1_hz=f2_hz / self.ratio,
            f2_hz=f2_hz,
            l1_db=l1_db,
            l2_db=l2_db,
            duration_s=SETTLE_S + self.window_ms / 1000 + RAMP_S,
        )
        return sound, (SETTLE_S,)


class SweptDpoaeStep(TwoToneStep, frozen=True, kw_only=True, tag="swept-dpoae"):
    """Each f2 is the middle of an upward sweep, and its level is the mean power along that sweep."""

    octaves: float = 1 / 3
    seconds_per_octave: float = 2.0
    window_ms: float = 125.0
    """125 ms keeps the fine structure; 500 ms leaves the distortion source alone (Abdala et al. 2015)."""
    cap_s: float = 30.0
    least_trials: int = 8

    def __post_init__(self) -> None:
        within("octaves", self.octaves, 0.05, 1)
        within("seconds_per_octave", self.seconds_per_octave, 0.5, 8)
        within(
            "the sweep's length in ms", 1000 * self.octaves * self.seconds_per_octave, self.window_ms, 4000
        )
        super().__post_init__()
        top_hz = 15_500 if species_of(self).person else species_of(self).highest_hz
        within("the top of a sweep in Hz", max(self.f2_hz) * 2 ** (self.octaves / 2), 400, top_hz)

    def tones(self, f2_hz: float, l1_db: float, l2_db: float) -> tuple[Primaries, tuple[float, ...]]:
        sweep_s, window_s = self.octaves * self.seconds_per_octave, self.window_ms / 1000
        first_hz = f2_hz / 2 ** ((SETTLE_S + sweep_s / 2) / self.seconds_per_octave)
        sound = SweptPrimaries(
            level_db=max(l1_db, l2_db),
            f1_hz=first_hz / self.ratio,
            f2_hz=first_hz,
            l1_db=l1_db,
            l2_db=l2_db,
            duration_s=SETTLE_S + sweep_s + RAMP_S,
            seconds_per_octave=self.seconds_per_octave,
        )
        # Windows share only their ramps, so that their noise is independent.
        hop_s = window_s * (1 - TAPER)
        count = math.floor((sweep_s - window_s) / hop_s + 1e-9) + 1
        starts_s = SETTLE_S + (sweep_s - window_s) / 2 + hop_s * (np.arange(count) - (count - 1) / 2)
        return sound, tuple(starts_s.tolist())
