"""The step that records FFRs: its keys in a protocol."""

from collections.abc import Iterator

import msgspec

from stillear.dsp.core.analysis import ReferenceSide
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import SPL, Spl
from stillear.dsp.core.sound import Sound
from stillear.dsp.kinds.evoked.step import EvokedStep, expanded, listed_values
from stillear.dsp.kinds.ffr.analysis import BAND_HZ, FfrAnalysis, usual_window
from stillear.dsp.kinds.ffr.lag import LONGEST_MS
from stillear.dsp.kinds.ffr.stimulus import Tone, analysed
from stillear.dsp.signal.stimuli import Envelope, ModulatedTone
from stillear.dsp.signal.wav_sound import WavFile, WavSound

_BY_SOUND = 0.0
"""Stands for a period that a protocol leaves out."""
_GAP_MS, _JITTER_MS = 50.0, 10.0
_DURATION_MS, _RISE_MS = 200.0, 5.0


class FfrStep(EvokedStep, frozen=True, kw_only=True, tag="ffr"):
    """Lists give recordings called NAME-FREQUENCY-RATE-LEVEL, with just the parts that are listed."""

    level_db: Spl | tuple[Spl, ...]
    wav: WavFile | None = None
    frequency_hz: float | tuple[float, ...] | None = None
    """Of a tone, in place of `wav`."""
    modulation_hz: float | tuple[float, ...] | None = None
    envelope: Envelope = "sine"
    depth: float = 1.0
    duration_ms: float = _DURATION_MS
    rise_ms: float = _RISE_MS
    fundamental_hz: float | None = None
    """Left out, it is the sound's own."""
    harmonics: int = 3
    period_ms: float = _BY_SOUND
    least_trials: int = 200
    cap_trials: int = 3000
    band_hz: Band = BAND_HZ
    reference: tuple[ReferenceSide, ...] = ("same", "far")

    def __post_init__(self) -> None:
        self._check_sound()
        sounds = [sound for _, sound in self._played()]
        lasts_ms = 1000 * sounds[0].seconds
        if lasts_ms < 20:
            raise ValueError(f'`wav` lasts only {lasts_ms:.3g} ms; give 20 ms or more, or use `test = "abr"`')
        if self.period_ms == _BY_SOUND:
            msgspec.structs.force_setattr(self, "period_ms", round(lasts_ms + _GAP_MS, 3))
        if self.method != "default" or self.drop_trials is not None:
            raise ValueError("an FFR has no published method; leave out `method` and `drop_trials`")
        super().__post_init__()
        if lasts_ms + LONGEST_MS + (self.jitter_ms or _JITTER_MS) > self.period_ms:
            raise ValueError(
                f"`period_ms` must hold the sound, its jitter, and {LONGEST_MS:g} ms for the response to "
                "end; lengthen it"
            )
        start, stop = self.window_ms or usual_window(lasts_ms)
        if min(stop, lasts_ms + 5) - start < 10:
            raise ValueError("`window_ms` must hold 10 ms or more of the response; change it")
        series: dict[Sound, list[float]] = {}
        for sound in sounds:
            series.setdefault(msgspec.structs.replace(sound, level_db=0), []).append(sound.level_db)
        for sound, levels in series.items():
            self.check_ascending(levels, SPL)
            if not any(analysed(sound, self.band_hz)[:2]):
                raise ValueError(
                    "neither the sound's waveform nor its envelope lies within `band_hz`, so there is "
                    "nothing to follow; widen the band, or modulate the sound"
                )

    def _check_sound(self) -> None:
        if (self.wav is None) == (self.frequency_hz is None):
            raise ValueError("give the sound as either `wav` or `frequency_hz`")
        if self.wav and (self.modulation_hz, self.duration_ms, self.rise_ms) != (
            None,
            _DURATION_MS,
            _RISE_MS,
        ):
            raise ValueError("`wav` plays as it is; leave out `modulation_hz`, `duration_ms` and `rise_ms`")
        if self.modulation_hz is None and (self.envelope, self.depth) != ("sine", 1.0):
            raise ValueError("`envelope` and `depth` need a `modulation_hz`; add it")
        for level in listed_values(self.level_db):
            within("level_db", level, -20, 110)
        for rate in (rates := listed_values(self.modulation_hz)):
            within("modulation_hz", rate, 10, 2000)
        for frequency in listed_values(self.frequency_hz):
            within("frequency_hz", frequency, 2 * max(rates, default=30), 40_000)
        within("depth", self.depth, 0, 1)
        within("duration_ms", self.duration_ms, 20, 5000)
        within("rise_ms", self.rise_ms, 0.5, self.duration_ms / 2)
        within("fundamental_hz", self.fundamental_hz, 10, 5000)
        within("harmonics", self.harmonics, 1, 16)

    def _played(self) -> Iterator[tuple[str, Sound]]:
        keys = (
            0.0 if each is None else each for each in (self.frequency_hz, self.modulation_hz, self.level_db)
        )
        seconds, ramp_s = self.duration_ms / 1000, self.rise_ms / 1000
        for name, (frequency, rate, level) in expanded(self.name, *keys):
            sound: Sound = Tone(level_db=level, frequency_hz=frequency, duration_s=seconds, ramp_s=ramp_s)
            if self.wav:
                sound = WavSound(level_db=level, file=self.wav)
            elif rate:
                sound = ModulatedTone(
                    level_db=level,
                    carrier_hz=frequency,
                    modulation_hz=rate,
                    envelope=self.envelope,
                    depth=self.depth,
                    duration_s=seconds,
                    taper=2 * ramp_s / seconds,
                )
            yield name, self.in_pressure(sound)

    def at_new_level(self, level_db: float) -> "FfrStep | None":
        if isinstance(self.frequency_hz, tuple) or isinstance(self.modulation_hz, tuple):
            return None
        return self.but(level_db=level_db - self.offset_db(next(self._played())[1]))

    def conditions(self) -> tuple[Condition, ...]:
        analyses = (
            FfrAnalysis(
                name=name,
                period_s=self.period_ms / 1000,
                reference=self.reference,
                rule=self.rule(look=20),
                band_hz=self.band_hz,
                window_ms=self.window_ms or usual_window(1000 * sound.seconds),
                sound=sound,
                level_db=sound.level_db,
                control=self.control,
                fundamental_hz=self.fundamental_hz,
                harmonics=self.harmonics,
            )
            for name, sound in self._played()
        )
        # The jitter spans a whole cycle of either mains.
        return tuple(self.condition(each, _JITTER_MS / 1000, 2300) for each in analyses)
