"""Which recordings bear on the synapses, and what is expected of each of their amplitudes."""

import math
from collections.abc import Mapping, Sequence
from typing import get_args

import msgspec

from stillear.dsp.core.analysis import Analysis
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.scales import HearingScale
from stillear.dsp.core.species import species_of
from stillear.dsp.core.train import Periodic
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis
from stillear.dsp.people import PEOPLE, efr_measure
from stillear.dsp.results import Metric, RecordingResult
from stillear.profiler.amplitude import Amplitude, Setting
from stillear.profiler.norms import Norms
from stillear.profiler.power import ABR_RMS, EFR_RMS, LEAST_UV, STANDS_FOR, Reading, measured_rms
from stillear.profiler.priors import Priors
from stillear.profiler.simulation import Plan, Predictions, Run, rungs

EFR, WAVE_I, WAVE_V = AMPLITUDES = ("efr_uv", "wave1_uv", "wave5_uv")

# Softer sounds test the threshold, near which the model's brainstem is not like a person's.
LEAST_TRANSIENT_DB, LEAST_SUSTAINED_DB = 65.0, 50.0
_USUAL_TARGET_NV = {EFR: 10.0, WAVE_I: 30.0, WAVE_V: 30.0}  # where a protocol records a fixed count
# Even corrected for noise, an amplitude reads about this many SDs where there is no response, and a picked
# one scatters a tenth more than its bootstrap says (scripts/bench/profile_published.py shows what is left).
_FLOOR_SDS = {EFR: 1.1, WAVE_I: 0.7, WAVE_V: 0.5}
_PICK_SCATTER = 1.1
# An amplitude's SD over the residual noise. A wave is the difference of two noisy points. An rms has its
# own SD and floor once it is recorded; these are for forecasts, from noise that falls as 1/f.
_SD_PER_NOISE = {EFR: 1.0, WAVE_I: math.sqrt(2), WAVE_V: math.sqrt(2), EFR_RMS: 0.46, ABR_RMS: 0.27}
_RMS_FLOOR_SDS = {EFR_RMS: 1.9, ABR_RMS: 3.6}
_UNRECORDED_SD_UV = 1e3


def profiled(conditions: Sequence[Condition]) -> list[Condition]:
    """The conditions that the model can speak of, each with only its ABR and EFR analyses."""
    kept = []
    for condition in conditions:
        sound = condition.sound
        # The model hears one sound at a steady pace, in the tested ear.
        plain = len(condition.trains) == 1 and condition.lead.side == "test"
        plain = plain and len(condition.sounds_in("test")) == 1 and sound is not None and sound.profiled
        if sound is None or condition.control or not (plain and isinstance(condition.lead.timing, Periodic)):
            continue
        analyses = tuple(each for each in condition.analyses if _predictable(each))
        if analyses and sound.level_db >= (LEAST_TRANSIENT_DB if sound.transient else LEAST_SUSTAINED_DB):
            kept.append(msgspec.structs.replace(condition, analyses=analyses))
    return kept


def _predictable(analysis: Analysis) -> bool:
    human = species_of(analysis).person
    # A recording that stops once it sees a response, as a threshold search's does, reads too high.
    unbiased = not (isinstance(analysis, EvokedAnalysis) and analysis.rule.on_detection)
    # A file's level in such a scale is no known sound pressure.
    if getattr(analysis, "level_scale", None) in get_args(HearingScale):
        return False
    return human and unbiased and analysis.stream == "eeg" and type(analysis).predict is not Analysis.predict


def measured(recording: RecordingResult) -> dict[str, Metric]:
    """Its metrics that have a value, with an operator's corrections in place of the automatic picks."""
    if recording.stop == "fault":
        return {}
    metrics = recording.metrics | recording.corrected
    return {
        name: each for name, each in metrics.items() if each.value is not None and math.isfinite(each.value)
    }


def detected(recording: RecordingResult, metric: str) -> bool:
    """Whether that response stands clear of the noise. A latency does so with its wave."""
    found = measured(recording).get(metric.replace("_ms", "_uv"))
    return found is None or found.detected is not False


def measured_amplitudes(recording: RecordingResult) -> dict[str, Reading]:
    """Each amplitude that has a value and an SD, then the whole response's rms."""
    found = {}
    for name, each in measured(recording).items():
        # A corrected pick has the same noise as the automatic one.
        sd = each.sd if each.sd is not None else recording.metrics.get(name, each).sd
        if name in AMPLITUDES and each.value is not None and sd is not None and math.isfinite(sd):
            sd = max(sd, LEAST_UV) * (1 if name == EFR else _PICK_SCATTER)
            found[name] = Reading(each.value, sd, _FLOOR_SDS[name])
    return found | measured_rms(recording) if found else {}


def unrecorded(metric: str) -> Reading:
    """A reading that says nothing."""
    floor = (_FLOOR_SDS | _RMS_FLOOR_SDS)[metric]
    return Reading(floor * _UNRECORDED_SD_UV, _UNRECORDED_SD_UV, floor)


def sd_at_target_uv(metric: str, target_nv: float | None) -> float:
    """An amplitude's SD when its recording stops."""
    return (target_nv or _USUAL_TARGET_NV[STANDS_FOR.get(metric, metric)]) / 1000 * _SD_PER_NOISE[metric]


class Expectations:
    """Turns simulations into expected amplitudes, under one rig's norms and one set of priors."""

    def __init__(self, priors: Priors, norms: Norms | None) -> None:
        self.priors, self.norms = priors, norms
        self.spreads = priors.applied_to(norms.spreads if norms else PEOPLE)

    def amplitude(
        self,
        plan: Plan,
        done: Mapping[Run, Predictions],
        analysis: Analysis,
        metric: str,
        reading: Reading,
        cochlea_sd_db: float,
    ) -> Amplitude:
        condition, plain = plan.own.condition, STANDS_FOR.get(metric, metric)
        assert condition.sound is not None
        setting = Setting.of(condition, analysis)
        offset = self.norms and self.norms.offset(setting, metric)
        # People's waveforms and harmonics are not shaped like the model's, so an rms always needs norms.
        declared = self.priors.gain_sd_db == 0 and self.norms is None and metric == plain
        offset_db = offset.db if offset else 0.0 if declared else None
        per_level_db, per_loss_db = plan.slopes(done, analysis.name, metric)
        return Amplitude(
            recording=analysis.name,
            metric=metric,
            measure=efr_measure(condition.sound) if plain == EFR else "wave1" if plain == WAVE_I else "wave5",
            setting=setting,
            reading=reading,
            rungs_uv=rungs(done[plan.own], analysis.name, metric).clip(LEAST_UV)
            * 10 ** ((offset_db or 0) / 20),
            offset_db=offset_db,
            level_db=per_level_db * self.priors.level_sd_db,
            cochlea_db=per_loss_db * cochlea_sd_db,
            model_db=math.hypot(self.priors.model_sd_db, offset.error_db if offset else 0.0),
        )


def once_each(amplitudes: Sequence[Amplitude]) -> list[Amplitude]:
    """Without those that an rms among them stands for, since the two are one response."""
    whole = {(each.recording, each.measure) for each in amplitudes if not each.plain}
    return [each for each in amplitudes if not (each.plain and (each.recording, each.measure) in whole)]


def counted(amplitudes: Sequence[Amplitude]) -> list[Amplitude]:
    """Those whose scale is known. If there are none, the plain ones, which then say little."""
    return once_each([each for each in amplitudes if each.scaled]) or [
        each for each in amplitudes if each.plain
    ]
