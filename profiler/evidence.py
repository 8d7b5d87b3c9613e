"""Which recordings bear on the synapses, and what is expected of each of their amplitudes."""

import math
from collections.abc import Collection, Mapping, Sequence

import msgspec

from stillear.dsp.core.analysis import Analysis
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.train import Periodic
from stillear.dsp.results import Metric, RecordingResult
from stillear.profiler.norms import Norms
from stillear.profiler.posterior import Amplitude
from stillear.profiler.power import ABR_RMS, EFR_RMS, LEAST_UV, STANDS_FOR, Reading, measured_rms
from stillear.profiler.priors import DEFAULT_GAIN_SD_DB, OWN_SHARE, Priors
from stillear.profiler.simulation import Plan, Predictions, Run, rungs

EFR, WAVE_I, WAVE_V = AMPLITUDES = ("efr_uv", "wave1_uv", "wave5_uv")

# Softer sounds test the threshold, near which the model's brainstem is not like a person's.
LEAST_TRANSIENT_DB, LEAST_SUSTAINED_DB = 65.0, 50.0
_USUAL_TARGET_NV = {EFR: 10.0, WAVE_I: 30.0, WAVE_V: 30.0}  # where a protocol records a fixed count
# People's waves are sharper than the model's, so they read larger. Without norms, wave I is doubled as the
# model's authors do, and wave V is brought to the 0.4 µV of Elberling et al. (2010). Both are rough.
_HUMAN_DB = {WAVE_I: 6.0, WAVE_V: 3.5}
_HUMAN_SD_DB = 4.5
# Even corrected for noise, an amplitude reads about this many SDs where there is no response, and a picked
# one scatters a tenth more than its bootstrap says (scripts/bench/profile_accuracy.py shows what is left).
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
        if sound is None or condition.control or not (plain and isinstance(condition.lead.timing, Periodic)):
            continue
        analyses = tuple(each for each in condition.analyses if _predictable(each))
        if analyses and sound.level_db >= (LEAST_TRANSIENT_DB if sound.transient else LEAST_SUSTAINED_DB):
            kept.append(msgspec.structs.replace(condition, analyses=analyses))
    return kept


def _predictable(analysis: Analysis) -> bool:
    human = getattr(analysis, "species", "human") == "human"
    return human and analysis.stream == "eeg" and type(analysis).predict is not Analysis.predict


def measured(recording: RecordingResult) -> dict[str, Metric]:
    """Its metrics that have a value, with an operator's corrections in place of the automatic picks."""
    if recording.stop == "fault":
        return {}
    metrics = recording.metrics | recording.corrected
    return {
        name: each for name, each in metrics.items() if each.value is not None and math.isfinite(each.value)
    }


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


def setting(condition: Condition, analysis: Analysis) -> str:
    """What norms must share with a recording to hold for it."""
    assert condition.sound is not None
    reference = " and ".join(analysis.reference)
    return f"{condition.sound.label}, every {1000 * condition.period_s:.1f} ms, against {reference} side"


class Expectations:
    """Turns simulations into expected amplitudes, under one rig's norms and one set of priors."""

    def __init__(self, priors: Priors, norms: Norms | None, simulated: bool) -> None:
        self.priors, self.norms, self.simulated = priors, norms, simulated
        fallback = norms.gain_sd_db if norms else DEFAULT_GAIN_SD_DB
        self.gain_sd_db = fallback if priors.gain_sd_db is None else priors.gain_sd_db

    def normed(self, plan: Plan, analysis: Analysis, metric: str) -> bool:
        return bool(self.norms and self.norms.offset(setting(plan.own.condition, analysis), metric))

    def counted(self, plan: Plan, analysis: Analysis, metrics: Collection[str]) -> list[str]:
        """Of one recording's amplitudes, either the rms or the one that it stands for, and the rest.

        People's waveforms and harmonics are not shaped like the model's, so their rms needs norms.
        """
        left_out, norms = set(), self.norms
        from_people = norms is not None and not norms.simulated
        for rms in STANDS_FOR.keys() & metrics:
            known = (self.simulated or from_people) and (norms is None or self.normed(plan, analysis, rms))
            left_out.add(STANDS_FOR[rms] if known else rms)
        return [each for each in metrics if each not in left_out]

    def own_gain_sd_db(self, metric: str) -> float:
        if self.priors.own_gain_sd_db is not None:
            return self.priors.own_gain_sd_db
        if self.norms and self.priors.gain_sd_db is None and metric in self.norms.own_gain_sd_db:
            return self.norms.own_gain_sd_db[metric]
        if metric in _HUMAN_DB and not (self.simulated or self.norms):
            return _HUMAN_SD_DB
        return self.gain_sd_db * OWN_SHARE

    def amplitude(
        self,
        plan: Plan,
        done: Mapping[Run, Predictions],
        analysis: Analysis,
        metric: str,
        reading: Reading,
        cochlea_sd_db: float,
    ) -> Amplitude:
        offset = self.norms and self.norms.offset(setting(plan.own.condition, analysis), metric)
        if offset:
            offset_db, error_db = offset.db, offset.error_db
        else:
            offset_db = 0.0 if self.simulated else _HUMAN_DB.get(metric, 0.0)
            error_db = 2 * DEFAULT_GAIN_SD_DB if self.norms else 0.0
        per_level_db, per_loss_db = plan.slopes(done, analysis.name, metric)
        return Amplitude(
            analysis.name,
            metric,
            reading.value_uv,
            reading.sd_uv,
            rungs_uv=rungs(done[plan.own], analysis.name, metric).clip(LEAST_UV) * 10 ** (offset_db / 20),
            own_db=self.own_gain_sd_db(metric),
            level_db=per_level_db * self.priors.level_sd_db,
            cochlea_db=per_loss_db * cochlea_sd_db,
            model_db=math.hypot(self.priors.model_sd_db, error_db),
            floor=reading.floor,
        )
