"""The step that records EFRs: its keys in a protocol."""

import math

import msgspec

from stillear.dsp.core.analysis import ReferenceSide
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.scales import Spl
from stillear.dsp.kinds.efr.analysis import BAND_HZ, EfrAnalysis
from stillear.dsp.kinds.evoked.step import EvokedStep
from stillear.dsp.signal.stimuli import Envelope, Modulated, ModulatedNoise, ModulatedTone


class EfrStep(EvokedStep, frozen=True, kw_only=True, tag="efr"):
    level_db: Spl = 68.18
    carrier_hz: float = 4000.0
    noise_bands_hz: tuple[Band, ...] = ()
    """Noise carriers in place of the tone, as recordings called NAME-LOWEDGE. The widest has `level_db`, and
    the others its spectrum level."""
    modulation_hz: float = 120.0
    left_modulation_hz: float | None = None
    """The left ear's own rate, which keeps two ears apart when they are recorded together."""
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
        within("level_db", self.level_db, -20, 110)
        within("modulation_hz", self.modulation_hz, 10, 2000)
        within("carrier_hz", self.carrier_hz, 2 * self.modulation_hz, 40_000)
        within("depth", self.depth, 0, 1)
        within("duty", self.duty, 0.05, 0.95)
        within("duration_ms", self.duration_ms, 4000 / self.modulation_hz, 5000)
        within("taper", self.taper, 0, 1)
        within("harmonics", self.harmonics, 1, 16)
        for count in self.draws:
            within("draws", count, 20, 10_000)
        within("the number of noise bands", len(self.noise_bands_hz), 0, 20)
        for band in self.noise_bands_hz:
            rising("noise_bands_hz", band, 20, 40_000)
            within("the width of a noise band", band[1] - band[0], 2000 / self.duration_ms, 40_000)
        super().__post_init__()
        if self.left_modulation_hz is not None:
            within("left_modulation_hz", self.left_modulation_hz, 10, 2000)
            self.for_session("left", 0).__post_init__()
        if not self.band_hz[0] <= self.modulation_hz <= self.band_hz[1]:
            raise ValueError("`modulation_hz` lies outside `band_hz`; widen the band")
        if self.window_ms and (self.window_ms[1] - self.window_ms[0]) * self.modulation_hz < 2000:
            raise ValueError("`window_ms` holds under two cycles of the modulation; lengthen it")

    def for_session(self, ear: str, crossing_db: float) -> "EfrStep":
        rate_hz = self.left_modulation_hz if ear == "left" else None
        return msgspec.structs.replace(
            self, modulation_hz=rate_hz or self.modulation_hz, left_modulation_hz=None
        )

    def at_new_level(self, level_db: float) -> "EfrStep":
        return self.but(level_db=level_db - self.offset_db(self.conditions()[0].sounds[0]))

    def conditions(self) -> tuple[Condition, ...]:
        shape = Modulated(
            level_db=self.level_db,
            modulation_hz=self.modulation_hz,
            envelope=self.envelope,
            depth=self.depth,
            duty=self.duty,
            duration_s=self.duration_ms / 1000,
            taper=self.taper,
        )
        shared = msgspec.structs.asdict(shape)
        if not self.noise_bands_hz:
            return (self._condition(self.name, ModulatedTone(**shared, carrier_hz=self.carrier_hz)),)
        widest = max(high - low for low, high in self.noise_bands_hz)
        conditions = []
        for low, high in self.noise_bands_hz:
            shared["level_db"] = self.level_db + 10 * math.log10((high - low) / widest)
            conditions.append(
                self._condition(f"{self.name}-{low:g}", ModulatedNoise(**shared, band_hz=(low, high)))
            )
        return tuple(conditions)

    def _condition(self, name: str, sound: Modulated) -> Condition:
        sound = self.in_pressure(sound)
        window = self.window_ms or (0.0, self.duration_ms)
        analysis = EfrAnalysis(
            name=name,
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
            modulation_hz=self.modulation_hz,
            harmonics=self.harmonics,
            draws=self.draws,
        )
        # Jitter of exactly one cycle gives hum on any harmonic a fresh phase in every epoch.
        return self.condition(
            analysis, 1 / self.modulation_hz, 320 * math.sqrt(400 / (window[1] - window[0]))
        )
