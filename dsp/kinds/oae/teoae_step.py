"""Emissions evoked by clicks or tone bursts, with or without the ABR to the same sounds."""

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.scales import PeSpl
from stillear.dsp.core.sound import Sound
from stillear.dsp.kinds.abr.species import BAND_HZ
from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.oae.details import Mode
from stillear.dsp.kinds.oae.sounds import Derived
from stillear.dsp.kinds.oae.step import EmissionStep, likely_trials, typical_noise
from stillear.dsp.kinds.oae.teoae import JITTER, transient_analysis
from stillear.dsp.signal.filters import butterworth_gain
from stillear.dsp.signal.stimuli import Click, ToneBurst


class Abr(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A step's `[steps.abr]` table. Its keys are those of an ABR step."""

    target_nv: float = 40.0
    least_trials: int = 500
    band_hz: Band = BAND_HZ["human"]
    window_ms: tuple[float, float] | None = None


class TeoaeStep(EmissionStep, frozen=True, kw_only=True, tag="teoae"):
    level_db: PeSpl | tuple[PeSpl, ...]
    """Peak-to-peak peSPL, of the loudest sound. Several levels are recordings called NAME-LEVEL."""
    frequency_hz: float | None = None
    """Of a tone burst. Left out, the sound is a click."""
    cycles: float = 4.0
    click_us: float = 80.0
    mode: Mode = "linear"
    period_ms: float = 40.0
    """From one sound to the next. A nonlinear trial is four sounds."""
    band_hz: Band | None = None
    window_ms: tuple[float, float] | None = None
    target_db_spl: float = -8.0
    cap_s: float = 80.0
    least_trials: int = 100
    abr: Abr | None = None
    """Record the EEG too, as NAME-abr. The sound goes on until both have reached their targets."""

    def __post_init__(self) -> None:
        within("frequency_hz", self.frequency_hz, 400, 12_000)
        within("cycles", self.cycles, 2, 20)
        within("click_us", self.click_us, 20, 500)
        within("period_ms", self.period_ms, 10, 500)
        rising("band_hz", self.band_hz, 100, 20_000)
        rising("window_ms", self.window_ms, 0, self.period_ms)
        levels = self.level_db if isinstance(self.level_db, tuple) else (self.level_db,)
        for level in levels:
            within("level_db", level, 0, 110)
        loud = [level for level in levels if level > 80]
        if loud != sorted(loud) or (self.interleave and len(loud) > 1):
            raise ValueError(
                "levels above 80 dB must ascend one by one, so that the listener can object in time; reorder "
                "`level_db`, and do not interleave them"
            )
        if self.abr and self.mode == "nonlinear":
            raise ValueError('an ABR needs sounds of one level; give `mode = "linear"`, or leave out `abr`')
        super().__post_init__()

    def measured(self) -> tuple[Condition, ...]:
        if isinstance(self.level_db, tuple):
            return tuple(self._at_level(f"{self.name}-{level:g}", level) for level in self.level_db)
        return (self._at_level(self.name, self.level_db),)

    def _at_level(self, name: str, level_db: float) -> Condition:
        sound: Sound = Click(level_db=level_db, width_us=self.click_us)
        if self.frequency_hz is not None:
            sound = ToneBurst(level_db=level_db, frequency_hz=self.frequency_hz, cycles=self.cycles)
        period_s = self.period_ms / 1000
        jitter_s = JITTER * period_s
        if self.mode == "nonlinear":
            sound = Derived(level_db=level_db, part=sound, spacing_s=period_s)
            period_s = len(Derived.SCALES) * period_s + jitter_s
        rule = self.rule(period_s, max(round(0.8 / period_s), 2))
        analysis = transient_analysis(
            name,
            sound,
            period_s,
            jitter_s,
            rule,
            band_hz=self.band_hz,
            window_ms=self.window_ms,
            control=self.control,
        )
        grid_hz = np.arange(100.0, 20_000.0, 100.0)
        trial_noise = 100 * float(butterworth_gain(grid_hz, analysis.band_hz) ** 2 @ typical_noise(grid_hz))
        condition = Condition.single(
            name=name,
            sound=sound,
            period_s=period_s,
            jitter_s=jitter_s,
            analyses=(analysis,),
            likely=likely_trials(rule, trial_noise),
            most=rule.cap or 0,
            control=self.control,
        )
        return self._with_abr(condition, self.abr, level_db) if self.abr else condition

    def _with_abr(self, condition: Condition, abr: Abr, level_db: float) -> Condition:
        (eeg,) = AbrStep(
            name=f"{condition.name}-abr",
            level_db=level_db,
            frequency_hz=self.frequency_hz,
            cycles=self.cycles,
            click_us=self.click_us,
            period_ms=self.period_ms,
            cap_trials=condition.most,
            alpha=self.alpha,
            control=self.control,
            prompt=self.prompt,
            **msgspec.structs.asdict(abr),
        ).conditions()
        return msgspec.structs.replace(
            condition, analyses=condition.analyses + eeg.analyses, likely=max(condition.likely, eeg.likely)
        )
