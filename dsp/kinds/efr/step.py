"""The step that records EFRs: its keys in a protocol."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import msgspec

from stillear.dsp.core.analysis import Recording, ReferenceSide
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.scales import SPL, Spl
from stillear.dsp.core.train import LockedTo, Train
from stillear.dsp.kinds.efr.analysis import BAND_HZ, EfrAnalysis
from stillear.dsp.kinds.efr.rates import MOST_TONES, crowding, harmonic_of
from stillear.dsp.kinds.efr.together import efr_plots
from stillear.dsp.kinds.evoked.step import LOUD_DB, EvokedStep, expanded, listed_values
from stillear.dsp.plots import Plot
from stillear.dsp.signal.stimuli import Envelope, Modulated, ModulatedNoise, ModulatedTone

_CARRIER_HZ, _MODULATION_HZ = 4000.0, 120.0


class ToneKeys(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One of several tones that play at once."""

    carrier_hz: float
    modulation_hz: float
    left_modulation_hz: float | None = None
    relative_db: float = 0.0
    """Its level less the step's."""


class EfrStep(EvokedStep, frozen=True, kw_only=True, tag="efr"):
    """Lists give recordings called NAME-CARRIER-RATE-LEVEL, with just the parts that are listed."""

    level_db: Spl | tuple[Spl, ...] = 68.18
    carrier_hz: float | tuple[float, ...] = _CARRIER_HZ
    noise_bands_hz: tuple[Band, ...] = ()
    """Noise carriers in place of the tone, as recordings called NAME-LOWEDGE. The widest has `level_db`, and
    the others its spectrum level."""
    modulation_hz: float | tuple[float, ...] = _MODULATION_HZ
    left_modulation_hz: float | tuple[float, ...] | None = None
    """The left ear's own rate, which keeps two ears apart when they are recorded together."""
    tones: tuple[ToneKeys, ...] = ()
    """They play at once, in place of the one carrier and rate. Each has `level_db`."""
    envelope: Envelope = "rectangular"
    depth: float = 0.95
    duty: float = 0.25
    duration_ms: float = 400.0
    taper: float = 0.025
    harmonics: int = 5
    draws: tuple[int, int] = (400, 1500)
    period_ms: float = 500.0
    least_trials: int = 200
    cap_trials: int = 2000
    band_hz: Band = BAND_HZ
    reference: tuple[ReferenceSide, ...] = ("same", "far")

    def __post_init__(self) -> None:
        self._check_sounds()
        super().__post_init__()
        rates, seconds = self._rates_hz, (self._window[1] - self._window[0]) / 1000
        if not self.band_hz[0] <= min(rates) <= max(rates) <= self.band_hz[1]:
            raise ValueError("`modulation_hz` lies outside `band_hz`; widen the band")
        if seconds * min(rates) < 2:
            raise ValueError("`window_ms` holds under two cycles of the modulation; lengthen it")
        if self.tones:
            _check_apart(rates, seconds)
        self._check_levels()
        if self.left_modulation_hz is not None or any(
            each.left_modulation_hz is not None for each in self.tones
        ):
            if not self.tones and len(listed_values(self.left_modulation_hz)) != len(rates):
                raise ValueError("give one `left_modulation_hz` for each `modulation_hz`")
            for rate in (
                *listed_values(self.left_modulation_hz),
                *(t.left_modulation_hz for t in self.tones),
            ):
                within("left_modulation_hz", rate, 10, 2000)
            self.for_session("left", 0).__post_init__()

    def _check_sounds(self) -> None:
        carriers = listed_values(self.carrier_hz)
        single = (self.carrier_hz, self.modulation_hz, self.left_modulation_hz, self.noise_bands_hz)
        if self.tones and single != (_CARRIER_HZ, _MODULATION_HZ, None, ()):
            raise ValueError("each of the `tones` has its own carrier and rate; leave out the step's")
        if self.noise_bands_hz and isinstance(self.carrier_hz, tuple):
            raise ValueError("`noise_bands_hz` takes the place of the tone; leave out `carrier_hz`")
        within("the number of tones", len(self.tones), 0, MOST_TONES)
        within("the number of rates", len(self._rates_hz), 1, 60)
        for level in listed_values(self.level_db):
            within("level_db", level, -20, 110)
        for rate in self._rates_hz:
            within("modulation_hz", rate, 10, 2000)
            within("duration_ms", self.duration_ms, 4000 / rate, 5000)
        for carrier in () if self.tones else carriers:
            within("carrier_hz", carrier, 2 * max(self._rates_hz), 40_000)
        for tone in self.tones:
            within("carrier_hz", tone.carrier_hz, 2 * tone.modulation_hz, 40_000)
            within("relative_db", tone.relative_db, -40, 20)
        within("depth", self.depth, 0, 1)
        within("duty", self.duty, 0.05, 0.95)
        within("taper", self.taper, 0, 1)
        within("harmonics", self.harmonics, 1, 16)
        for count in self.draws:
            within("draws", count, 20, 10_000)
        within("the number of noise bands", len(self.noise_bands_hz), 0, 20)
        for band in self.noise_bands_hz:
            rising("noise_bands_hz", band, 20, 40_000)
            within("the width of a noise band", band[1] - band[0], 2000 / self.duration_ms, 40_000)

    def _check_levels(self) -> None:
        """Tones count by their sum, which is what the listener hears."""
        series: dict[Modulated, list[float]] = {}
        for _, sounds in self._played():
            total_db = 10 * math.log10(sum(10 ** (each.level_db / 10) for each in sounds.values()))
            first = next(iter(sounds.values()))
            series.setdefault(msgspec.structs.replace(first, level_db=0), []).append(round(total_db, 6))
            if len(sounds) > 1 and total_db > LOUD_DB and not self.prompt:
                raise ValueError(
                    f"the `tones` add up to {total_db:.1f} {SPL}; above {LOUD_DB:g} dB, add a `prompt` that "
                    "confirms their comfort"
                )
        for levels in series.values():
            self.check_ascending(levels, SPL)

    @property
    def _rates_hz(self) -> tuple[float, ...]:
        return tuple(each.modulation_hz for each in self.tones) or listed_values(self.modulation_hz)

    @property
    def _window(self) -> tuple[float, float]:
        return self.window_ms or (0.0, self.duration_ms)

    def for_session(self, ear: str, crossing_db: float) -> "EfrStep":
        def in_ear(keys: K, **more: Any) -> K:
            rate_hz = keys.left_modulation_hz if ear == "left" else None
            return msgspec.structs.replace(
                keys, modulation_hz=rate_hz or keys.modulation_hz, left_modulation_hz=None, **more
            )

        return in_ear(self, tones=tuple(map(in_ear, self.tones)))

    def at_new_level(self, level_db: float) -> "EfrStep | None":
        listed = isinstance(self.carrier_hz, tuple) or isinstance(self.modulation_hz, tuple)
        if listed or (self.tones and self.level_scale):
            return None
        return self.but(level_db=level_db - self.offset_db(self.conditions()[0].sounds[0]))

    def plots(self, recordings: Mapping[str, Recording]) -> list[Plot]:
        return efr_plots([each.result() for each in recordings.values()]) if self.tones else []

    def conditions(self) -> tuple[Condition, ...]:
        return tuple(self._condition(name, sounds) for name, sounds in self._played())

    def _played(self) -> Iterator[tuple[str, dict[str, Modulated]]]:
        """Each condition's name, and by recording the sounds that it plays at once."""
        shape = Modulated(
            level_db=0,
            envelope=self.envelope,
            depth=self.depth,
            duty=self.duty,
            duration_s=self.duration_ms / 1000,
            taper=self.taper,
        )

        def sound(kind: type[Modulated], level_db: float, rate_hz: float, **carrier: Any) -> Modulated:
            own = msgspec.structs.replace(shape, level_db=level_db, modulation_hz=rate_hz)
            return self.in_pressure(kind(**msgspec.structs.asdict(own), **carrier))

        widest = max((high - low for low, high in self.noise_bands_hz), default=0)
        for name, (carrier, rate, level) in expanded(
            self.name, self.carrier_hz, self.modulation_hz, self.level_db
        ):
            for low, high in self.noise_bands_hz:
                band, level_db = f"{name}-{low:g}", level + 10 * math.log10((high - low) / widest)
                yield band, {band: sound(ModulatedNoise, level_db, rate, band_hz=(low, high))}
            if self.tones:
                ending = name.removeprefix(self.name)
                tones = {
                    f"{self.name}-{each.carrier_hz:g}-{each.modulation_hz:g}{ending}": sound(
                        ModulatedTone,
                        level + each.relative_db,
                        each.modulation_hz,
                        carrier_hz=each.carrier_hz,
                    )
                    for each in self.tones
                }
                yield name, tones
            elif not self.noise_bands_hz:
                yield name, {name: sound(ModulatedTone, level, rate, carrier_hz=carrier)}

    def _condition(self, name: str, sounds: dict[str, Modulated]) -> Condition:
        window, rates = self._window, [each.modulation_hz for each in sounds.values()]
        first, *others = (
            EfrAnalysis(
                name=recording,
                period_s=self.period_ms / 1000,
                reference=self.reference,
                rule=self.rule(look=10),
                band_hz=self.band_hz,
                window_ms=window,
                method=self.method,
                drop_share=self.drop_share(0.2),
                sound=sound,
                level_db=sound.level_db,
                control=self.control,
                modulation_hz=sound.modulation_hz,
                harmonics=self.harmonics,
                draws=self.draws,
                beside_hz=tuple(each for each in rates if each != sound.modulation_hz),
                played_in=name if len(rates) > 1 else "",
            )
            for recording, sound in sounds.items()
        )
        sweep_nv = 320 * math.sqrt(400 / (window[1] - window[0]))
        if others:
            # The noise falls as 1/f, and that figure is for five harmonics of 120 Hz.
            sweep_nv *= math.sqrt(sum(1 / (n * min(rates)) for n in range(1, self.harmonics + 1)) / 0.019)
        # Jitter of exactly one cycle gives hum on any harmonic a fresh phase in every epoch.
        alone = self.condition(first, 1 / min(rates), sweep_nv)
        trains = (
            Train(each.name, each.sound, LockedTo(first.name), polarity=self.played_polarity)
            for each in others
        )
        analyses = (self.described(msgspec.structs.replace(each, train=each.name)) for each in others)
        return msgspec.structs.replace(
            alone, name=name, trains=(*alone.trains, *trains), analyses=(*alone.analyses, *analyses)
        )


K = TypeVar("K", EfrStep, ToneKeys)


def _check_apart(rates_hz: tuple[float, ...], seconds: float) -> None:
    if problem := crowding(rates_hz, seconds):
        raise ValueError(
            f"among the `tones`, {problem}; part the rates, or lengthen `duration_ms` and `period_ms`"
        )
    for rate in rates_hz:
        if lower := harmonic_of(rate, [each for each in rates_hz if each < rate], seconds):
            raise ValueError(
                f"among the `tones`, {rate:g} Hz lies on a harmonic of {lower[0]:g} Hz, so their "
                "responses would mix; keep the rates within an octave"
            )
