"""Loudness growth: one tone burst at a series of levels, with the EEG and the microphone together."""

from collections.abc import Mapping

import msgspec
import numpy as np

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import Analysis, Recording, ReferenceSide, StreamInfo
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import PeSpl
from stillear.dsp.kinds.abr.analysis import AbrAnalysis, AbrRecording
from stillear.dsp.kinds.abr.series import stack
from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.loudness.details import BurstDetails
from stillear.dsp.kinds.loudness.series import growth_plot, recorded_series
from stillear.dsp.kinds.oae.teoae import RINGING_MS, transient_analysis
from stillear.dsp.plots import Plot
from stillear.dsp.results import RecordingResult

EMISSION_WINDOW_MS = (10.0, 30.0)
EMISSION_SUFFIX = "-emission"
HIGHEST_EMISSION_HZ = 2000.0
"""Above this, the emission is over before its window starts."""
JITTER_MS = 9.2
"""Half a cycle of the mains, at 50 or 60 Hz. With less, one sweep's hum foretells the next one's, the
residual noise is misjudged, and what is not taken out passes for a response."""
_DELAY_MS = 1.5
SWEEP_NV = 2800.0
"""A typical listener's residual noise after one trial, from 30 to 1500 Hz, with some mains hum."""


class BurstAnalysis(AbrAnalysis, frozen=True, kw_only=True):
    step: str

    # The model has no middle-latency response, so the profile must not lean on these recordings.
    predict = Analysis.predict

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "BurstRecording":
        return BurstRecording(self, source, rng)


class BurstRecording(AbrRecording):
    analysis: BurstAnalysis
    wanted = (5,)

    def describe(self, result: RecordingResult) -> RecordingResult:
        return BurstDetails.changed(super().describe(result), loudness=self.analysis.step)

    def plots(self) -> list[Plot]:
        """The step shows them after its own, which a small terminal would otherwise have no room for."""
        return []


class LoudnessStep(AbrStep, frozen=True, kw_only=True, tag="loudness"):
    """Each level is a recording NAME-LEVEL of the EEG, and one NAME-LEVEL-emission of the microphone."""

    frequency_hz: float = 1000.0
    level_db: tuple[PeSpl, ...] = (40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0)
    period_ms: float = 46.7
    target_nv: float | None = 35.0
    cap_trials: int = 12_000
    band_hz: Band = (30.0, 1500.0)
    window_ms: tuple[float, float] = (0.5, 36.0)
    """It ends before the next burst can come."""
    reference: tuple[ReferenceSide, ...] = ("same",)
    microphone: bool = True

    def __post_init__(self) -> None:
        within("frequency_hz", self.frequency_hz, 500, 8000)
        if len(self.level_db) < 3 or len(set(self.level_db)) < len(self.level_db):
            raise ValueError("a growth curve needs three or more different levels; list them in `level_db`")
        if self.stop_on_detection:
            raise ValueError("every level must stop at the same noise; leave out `stop_on_detection`")
        if self.window_ms[0] > 4.5 or self.window_ms[1] < 25:
            raise ValueError("`window_ms` must hold wave V and the later waves; give 4.5 to 25 ms or more")
        if self._room_ms() < (self.jitter_ms or 0.1) - 1e-9:
            raise ValueError(
                "the next burst could come within the window; lengthen `period_ms`, or shorten `window_ms` "
                "or `jitter_ms`"
            )
        if self.sound not in (None, "burst") or self.wav or self.rate_hz:
            raise ValueError(
                "loudness is estimated for bursts at one pace; leave out `sound`, `wav` and `rate_hz`"
            )
        if not self.traits.person:
            raise ValueError("loudness is estimated for people only; leave out `species`")
        super().__post_init__()

    def _room_ms(self) -> float:
        return self.period_ms - self.window_ms[1] - _DELAY_MS

    def at_level(self, name: str, level_db: float) -> Condition:
        plain = super().at_level(name, level_db)
        eeg = BurstAnalysis(step=self.name, **msgspec.structs.asdict(plain.analyses[0]))
        condition = self.condition(eeg, min(JITTER_MS, self._room_ms()) / 1000, SWEEP_NV)
        if not self.microphone:
            return condition
        assert plain.sound is not None
        hz, quiet_ms = self.frequency_hz, 1000 * plain.sound.seconds + RINGING_MS
        usable = hz <= HIGHEST_EMISSION_HZ and quiet_ms <= EMISSION_WINDOW_MS[0]
        emission = transient_analysis(
            name + EMISSION_SUFFIX,
            plain.sound,
            plain.period_s,
            condition.jitter_s,
            StopRule(alpha=self.alpha),
            band_hz=(hz / 2, 2 * hz) if usable else None,
            window_ms=EMISSION_WINDOW_MS if usable else None,
            waits=False,
            control=self.control,
        )
        return msgspec.structs.replace(condition, analyses=(eeg, emission))

    def at_new_level(self, level_db: float) -> None:
        """A level of its own would not join the series."""

    def plots(self, recordings: Mapping[str, Recording]) -> list[Plot]:
        begun = [each for each in recordings.values() if isinstance(each, BurstRecording)]
        results = [each.result() for each in begun if each.running.trials]
        series = recorded_series(results)
        if series is None:
            return []
        tone = f"{self.frequency_hz / 1000:g} kHz"
        current = next((each for each in results if each.stop is None), results[-1])
        return [
            stack(f"Responses, {tone}", results),
            growth_plot(f"Loudness growth, {tone} (an estimate)", series),
            *current.plots,
        ]
