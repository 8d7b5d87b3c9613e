"""The keys that ABR and EFR steps share."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypeVar

import msgspec

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import ReferenceSide
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.hearing import Hearing
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.options import Combine, Method
from stillear.dsp.core.scales import HL, NHL, HearingScale, Spl
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.species import species_of
from stillear.dsp.core.step import Step
from stillear.dsp.core.train import Masker, Polarity, Side
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis
from stillear.dsp.signal.stimuli import MASKER_BAND_HZ, Noise

A = TypeVar("A", bound=EvokedAnalysis)
S = TypeVar("S", bound=Sound)
LOUD_DB = 80.0
MASKER_LOOP_S = 5.436
"""It shares no period with a stimulus."""


class MaskerKeys(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    side: Side
    level_db: Spl
    band_hz: Band = MASKER_BAND_HZ

    def __post_init__(self) -> None:
        within("level_db", self.level_db, 0, 105)
        rising("band_hz", self.band_hz, 20, 90_000)
        within("the width of the masker's band", self.band_hz[1] - self.band_hz[0], 50, 90_000)

    def masker(self) -> Masker:
        noise = Noise(level_db=self.level_db, band_hz=self.band_hz, duration_s=MASKER_LOOP_S, ramp_s=0)
        return Masker(noise, self.side)


class EvokedStep(Step, frozen=True, kw_only=True):
    period_ms: float
    jitter_ms: float | None = None
    target_nv: float | None = None
    """Left out, it records `cap_trials`."""
    least_trials: int
    cap_trials: int
    alpha: float = 0.01
    stop_on_detection: bool = False
    alternate: bool = True
    """False is another way to say `polarity = "condensation"`."""
    polarity: Polarity | None = None
    masker: MaskerKeys | None = None
    level_scale: HearingScale | None = None
    """That of its levels. None: dB peSPL for a transient, and else dB SPL."""
    zeros_db: tuple[tuple[str, float], ...] = ()
    """By sound, 0 dB of `level_scale`, or else of the rig's own hearing level. `for_hearing` fills it in."""
    band_hz: Band
    window_ms: tuple[float, float] | None = None
    reference: tuple[ReferenceSide, ...]
    method: Method = "default"
    drop_trials: int | None = None
    control: bool = False
    combine: Combine = "weights"

    def __post_init__(self) -> None:
        within("period_ms", self.period_ms, 5, 10_000)
        within("jitter_ms", self.jitter_ms, 0.1, self.period_ms / 2)
        within("target_nv", self.target_nv, 0.1, 10_000)
        within("cap_trials", self.cap_trials, 20, 200_000)
        within("least_trials", self.least_trials, 20, 200_000)
        within("alpha", self.alpha, 1e-6, 0.1)
        within("drop_trials", self.drop_trials, 0, self.cap_trials / 2)
        rising("band_hz", self.band_hz, 1, 20_000)
        rising("window_ms", self.window_ms, 0, self.period_ms)
        if not self.name.strip():
            raise ValueError("a step's `name` is empty; give it one")
        if not self.reference or len(set(self.reference)) < len(self.reference):
            raise ValueError('give `reference` as ["same"], ["far"] or ["same", "far"]')
        if not self.alternate and self.polarity not in (None, "condensation"):
            raise ValueError("`alternate = false` means condensation; leave it out, as `polarity` says all")
        if self.level_scale and not species_of(self).person:
            raise ValueError(f"{self.level_scale} is a scale for people; give the levels in dB peSPL or SPL")
        if self.control and not self.prompt:
            raise ValueError("a control step needs a `prompt` that tells the operator to clamp the tube")
        if self.method == "published" and (self.target_nv or self.stop_on_detection):
            raise ValueError(
                "the published method records a fixed count; leave out `target_nv` and `stop_on_detection`"
            )
        for each in self.conditions():
            assert each.sound is not None
            if each.sound.seconds + each.jitter_s > each.period_s:
                raise ValueError(
                    f"the sound ({each.sound.seconds * 1000:g} ms) and its jitter "
                    f"({each.jitter_s * 1000:g} ms) do not fit in `period_ms`; lengthen the period"
                )

    def but(self, **changes: Any) -> Self:
        """With other values, which are checked as typed ones are."""
        return type(self)(**{**msgspec.structs.asdict(self), **changes})

    def for_hearing(self, hearing: Hearing) -> Self:
        sounds = [train.sound for each in self.conditions() for train in each.trains if train.sound]
        zeros = {}
        for name, sound in {_name(each): each for each in sounds}.items():
            zero = hearing.references.zero_db(sound) if species_of(self).person else None
            zeros[name] = hearing.zero_db(sound, self.level_scale) if self.level_scale else zero
        known = tuple((name, round(zero, 2)) for name, zero in zeros.items() if zero is not None)
        return self if known == self.zeros_db else self.but(zeros_db=known)

    def check_ascending(self, levels_db: Sequence[float], scale: str) -> None:
        """Of one sound's listed levels, as sound pressure levels in this scale."""
        loud = [level for level in levels_db if level > LOUD_DB]
        if loud != sorted(loud) or (self.interleave and len(loud) > 1 and not self.prompt):
            raise ValueError(
                f"levels above {LOUD_DB:g} {scale} must ascend, so that the listener can object in time; "
                "reorder `level_db`, and to interleave them add a `prompt` that confirms their comfort"
            )

    def offset_db(self, sound: Sound) -> float:
        """What its typed level lacks of its sound pressure level."""
        return dict(self.zeros_db).get(_name(sound), 0.0) if self.level_scale else 0.0

    def in_pressure(self, sound: S) -> S:
        """A sound that was made with a typed level, at the level that this stands for."""
        offset_db = self.offset_db(sound)
        return (
            msgspec.structs.replace(sound, level_db=round(sound.level_db + offset_db, 6))
            if offset_db
            else sound
        )

    @property
    def played_polarity(self) -> Polarity:
        return self.polarity or ("alternating" if self.alternate else "condensation")

    @property
    def maskers(self) -> tuple[Masker, ...]:
        return (self.masker.masker(),) if self.masker else ()

    def described(self, analysis: A) -> A:
        """With what this step's keys say of any of its analyses."""
        sound, heard = analysis.sound, ""
        if sound and (zero_db := dict(self.zeros_db).get(_name(sound))) is not None:
            scale = self.level_scale or (HL if sound.family == "tone" else NHL)
            heard = f"{round(sound.level_db - zero_db, 1) + 0.0:g} {scale}"
        elif self.level_scale:
            analysis = msgspec.structs.replace(analysis, level_scale=self.level_scale)
        manner: list[str] = [self.played_polarity] * (self.played_polarity != "alternating")
        manner += [f"with {each.label}" for each in self.maskers]
        return msgspec.structs.replace(
            analysis, combine=self.combine, hearing_level=heard, manner=", ".join(manner)
        )

    def rule(self, look: int) -> StopRule:
        return StopRule(
            target=self.target_nv,
            least=min(self.least_trials, self.cap_trials),
            cap=self.cap_trials,
            alpha=self.alpha,
            on_detection=self.stop_on_detection,
            look=look,
        )

    def drop_share(self, usual: float) -> float:
        return usual if self.drop_trials is None else self.drop_trials / self.cap_trials

    def condition(self, analysis: EvokedAnalysis, jitter_s: float, sweep_nv: float) -> Condition:
        """`sweep_nv` is a typical listener's residual noise after one trial."""
        needed = math.ceil((sweep_nv / self.target_nv) ** 2) if self.target_nv else self.cap_trials
        single = Condition.single(
            name=analysis.name,
            sound=analysis.sound,
            period_s=analysis.period_s,
            jitter_s=jitter_s if self.jitter_ms is None else self.jitter_ms / 1000,
            analyses=(self.described(analysis),),
            polarity=self.played_polarity,
            likely=min(max(needed, self.least_trials), self.cap_trials),
            most=self.cap_trials,
            control=self.control,
        )
        least = analysis.rule.least if self.target_nv else 0
        return msgspec.structs.replace(single, least=least, maskers=self.maskers)


def listed_values(value: float | tuple[float, ...] | None) -> tuple[float, ...]:
    """Of a key that takes a number or a list."""
    return () if value is None else value if isinstance(value, tuple) else (value,)


def expanded(name: str, *keys: float | tuple[float, ...]) -> Iterator[tuple[str, tuple[float, ...]]]:
    """Each way to take one value of every key, with a name that ends in those taken from lists."""
    within("the number of recordings", math.prod(len(listed_values(each)) for each in keys), 1, 200)
    for values in itertools.product(*map(listed_values, keys)):
        named = (f"-{value:g}" for value, key in zip(values, keys, strict=True) if isinstance(key, tuple))
        yield name + "".join(named), values


def _name(sound: Sound) -> str:
    """Whatever its level."""
    return sound.label.partition(", ")[0]
