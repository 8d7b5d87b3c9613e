"""The steps that record ABRs: their keys in a protocol."""

import itertools
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal, Self

import msgspec

from stillear.dsp.core.analysis import ReferenceSide
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.options import Estimator
from stillear.dsp.core.scales import PESPL, PeSpl
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.species import SPECIES, Species, Traits
from stillear.dsp.kinds.abr.analysis import AbrAnalysis
from stillear.dsp.kinds.abr.growth import growth_plots, responses_plots
from stillear.dsp.kinds.abr.species import wave_five_ms
from stillear.dsp.kinds.abr.waves import surest
from stillear.dsp.kinds.evoked.step import EvokedStep
from stillear.dsp.plots import Plot
from stillear.dsp.results import RecordingResult
from stillear.dsp.signal.chirp import Chirp
from stillear.dsp.signal.stimuli import Click, Pip, ToneBurst
from stillear.dsp.signal.wav_sound import BriefWavSound, WavFile

BY_SPECIES: Band = (0.0, 0.0)
"""Stands for a band that a protocol leaves out."""


class BrainstemStep(EvokedStep, frozen=True, kw_only=True):
    """The keys of every step that records ABRs."""

    sound: Literal["click", "burst", "chirp"] | None = None
    """Left out, it is `wav`, or a burst if there is a frequency, or else a click."""
    wav: WavFile | None = None
    frequency_hz: float | tuple[float, ...] | None = None
    """Of a burst, or the centre of a chirp's octave."""
    cycles: float = 4.0
    rise_ms: float | None = None
    plateau_ms: float | None = None
    """These two shape a burst in place of `cycles`."""
    click_us: float = 80.0
    period_ms: float = 100.0
    rate_hz: float | tuple[float, ...] | None = None
    """In place of `period_ms`."""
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
        if not self.name.strip():
            raise ValueError("a step's `name` is empty; give it one")
        if lists := self._lists():
            within("the number of frequencies and rates", math.prod(map(len, lists.values())), 1, 40)
            if self.interleave and len(lists.get("rate_hz", ())) > 1:
                raise ValueError(
                    "interleaved sounds share one pace, so none would play at its own `rate_hz`; leave out "
                    "`interleave`, or give each rate its own step"
                )
            self.parts()
            return
        if isinstance(self.rate_hz, float | int):
            within("rate_hz", self.rate_hz, 0.1, 200)
            if self.period_ms not in (self._default("period_ms"), 1000 / self.rate_hz):
                raise ValueError("`rate_hz` and `period_ms` both set the pace; leave one out")
            msgspec.structs.force_setattr(self, "period_ms", 1000 / self.rate_hz)
        self._check_sound()
        rising("blank_ms", self.blank_ms, -5, 20)
        super().__post_init__()
        if self.method == "published" and self.estimator != "weighted":
            raise ValueError("the published method has its own average; leave out `estimator`")
        start, stop = self.window_ms or self._usual_window()
        if not 1 <= stop - start <= 500 or stop + 1000 * self._sound(0).time_zero_s > self.period_ms:
            raise ValueError("give a `window_ms` that is 1 to 500 ms long and ends within `period_ms`")

    def _check_sound(self) -> None:
        kind, hz = self._kind, self._hz
        if self.wav and self.sound:
            raise ValueError("`wav` is the sound; leave out `sound`")
        if kind == "burst" and hz is None:
            raise ValueError("a burst needs a `frequency_hz`; give it one")
        shaped = ("rise_ms", "plateau_ms") if self.rise_ms is not None else ("cycles",)
        own = {"burst": ("frequency_hz", *shaped), "chirp": ("frequency_hz",)}.get(kind, ())
        # Clicks and plain bursts have always ignored each other's keys.
        own += ("cycles", "click_us") * (kind in ("click", "burst") and self.rise_ms is None)
        for key in ("frequency_hz", "cycles", "rise_ms", "plateau_ms", "click_us"):
            if key not in own and getattr(self, key) != self._default(key):
                lacks = " without `rise_ms`" * (kind == "burst" and key == "plateau_ms")
                lacks = " with `rise_ms`" if kind == "burst" and not lacks else lacks
                raise ValueError(f"`{key}` does not apply to a {kind}{lacks}; leave it out")
        if kind == "chirp" and not self.traits.person:
            raise ValueError("the chirp follows a person's cochlea; give this species' own as `wav`")
        within("frequency_hz", hz, 250, 8000 if kind == "chirp" else self.traits.highest_hz)
        within("cycles", self.cycles, 2, 100)
        within("click_us", self.click_us, 20, 500)
        within("rise_ms", self.rise_ms, 500 / (hz or 1), 100)
        within("plateau_ms", self.plateau_ms, 0, 200)

    def _default(self, key: str) -> Any:
        return _defaults(type(self))[key]

    @property
    def _hz(self) -> float | None:
        assert not isinstance(self.frequency_hz, tuple)
        return self.frequency_hz

    @property
    def _kind(self) -> str:
        return "file" if self.wav else self.sound or ("click" if self._hz is None else "burst")

    def _sound(self, level_db: float) -> Sound:
        """At a level as it is typed."""
        hz = self._hz
        if self.wav:
            return BriefWavSound(level_db=level_db, file=self.wav)
        if self.sound == "chirp":
            return Chirp(level_db=level_db, centre_hz=hz)
        if hz is None:
            return Click(level_db=level_db, width_us=self.click_us)
        if self.rise_ms is None:
            return ToneBurst(level_db=level_db, frequency_hz=hz, cycles=self.cycles)
        return Pip(
            level_db=level_db, frequency_hz=hz, rise_ms=self.rise_ms, plateau_ms=self.plateau_ms or 0.0
        )

    def pressure_db(self, level_db: float) -> float:
        """A typed level in dB peSPL."""
        return self.in_pressure(self._sound(level_db)).level_db

    def _lists(self) -> dict[str, tuple[float, ...]]:
        keys = {"frequency_hz": self.frequency_hz, "rate_hz": self.rate_hz}
        return {key: each for key, each in keys.items() if isinstance(each, tuple)}

    def parts(self) -> tuple[Self, ...]:
        """A step for each listed frequency and rate, called NAME-FREQUENCY-RATE. Without a list, itself."""
        return _parts(self) if self._lists() else (self,)

    @property
    def traits(self) -> Traits:
        return SPECIES[self.species]

    def at_new_level(self, level_db: float) -> "AbrStep | None":
        if self._lists():
            return None
        shared = {name: getattr(self, name) for name in BrainstemStep.__struct_fields__}
        shared["interleave"] = False
        return AbrStep(**shared, level_db=level_db - self.pressure_db(0))

    def at_level(self, name: str, level_db: float) -> Condition:
        sound = self.in_pressure(self._sound(level_db))
        within(
            "level_db" if sound.level_db == level_db else "the level in dB peSPL", sound.level_db, -20, 130
        )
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
            level_db=sound.level_db,
            control=self.control,
            species=self.species,
            blank_ms=self.blank_ms or self._blank(sound),
            estimator=self.estimator,
            rate_hz=None if isinstance(self.rate_hz, tuple) else self.rate_hz,
        )
        return self.condition(analysis, self.period_ms / 10_000, self.traits.sweep_nv)

    def _usual_window(self) -> tuple[float, float]:
        """At a fast rate it ends sooner, so long as it holds the surest wave."""
        start, stop = self.traits.window_ms
        sooner = self.period_ms - 1
        fits = sooner >= self.traits.searches[self.traits.surest].stop_ms + 0.9 and sooner >= 0.75 * stop
        return start, sooner if self.period_ms < stop and fits else stop

    def _window(self, sound: Sound) -> tuple[float, float]:
        """It ends 5 ms after a person's usual wave V, if the next sound leaves room."""
        start, stop = self._usual_window()
        if self.traits.slow_bursts and (usual := wave_five_ms(sound)):
            room = self.period_ms - (self.jitter_ms or self.period_ms / 10) - 2 - 1000 * sound.time_zero_s
            stop = max(stop, min(float(math.ceil(usual + 5)), room))
        return start, stop

    def _blank(self, sound: Sound) -> tuple[float, float] | None:
        """All of the sound, unless that would reach the surest wave. Then only the polarities cancel it."""
        stop = max(self.traits.blank_until_ms, sound.seconds * 1000 + 0.3)
        clear = stop - 1000 * sound.time_zero_s <= surest(self.species)[1].start_ms
        return (-0.3, stop) if clear else None


@lru_cache(maxsize=16)
def _defaults(step: type[BrainstemStep]) -> dict[str, Any]:
    return {each.name: each.default for each in msgspec.structs.fields(step)}


@lru_cache(maxsize=64)
def _parts(step: BrainstemStep) -> tuple[Any, ...]:
    lists = step._lists()
    return tuple(
        step.but(
            name=step.name + "".join(f"-{each:g}" for each in values), **dict(zip(lists, values, strict=True))
        )
        for values in itertools.product(*lists.values())
    )


class AbrStep(BrainstemStep, frozen=True, kw_only=True, tag="abr"):
    level_db: PeSpl | tuple[PeSpl, ...]
    """Several levels are recordings called NAME-LEVEL."""

    def __post_init__(self) -> None:
        if isinstance(self.level_db, tuple):
            within("the number of levels", len(self.level_db), 1, 60)
        super().__post_init__()
        if isinstance(self.level_db, tuple) and not self._lists():
            self.check_ascending([self.pressure_db(level) for level in self.level_db], PESPL)

    def overview(self, results: Sequence[RecordingResult]) -> list[Plot]:
        series = {
            part.name: [
                each for each in results if re.fullmatch(rf"{re.escape(part.name)}--?[\d.]+", each.name)
            ]
            for part in self.parts()
        }
        return [*responses_plots(series), *growth_plots(series)]

    def conditions(self) -> tuple[Condition, ...]:
        if self._lists():
            return tuple(each for part in self.parts() for each in part.conditions())
        if isinstance(self.level_db, tuple):
            return tuple(self.at_level(f"{self.name}-{level:g}", level) for level in self.level_db)
        return (self.at_level(self.name, self.level_db),)
