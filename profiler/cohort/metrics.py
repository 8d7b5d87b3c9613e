"""The 13 metrics of Keshishzadeh (2021, table 4.1), measured and simulated, for one ear."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from stillear.configs import typed
from stillear.dsp.core.arrays import Floats
from stillear.dsp.profile import Profile
from stillear.profiler import evidence, grounds, roles
from stillear.profiler.case import Case
from stillear.profiler.listener import Profiler
from stillear.profiler.posterior import NEPER_PER_DB
from stillear.profiler.simulation import rungs

RAM_EFR = "ram_efr_uv"
LOSS_PROBABILITY = "loss_probability"
WAVE_METRICS = ("wave1_uv", "wave1_ms", "wave5_uv", "wave5_ms")


@dataclass(frozen=True)
class Member:
    case: Case
    measured: dict[str, tuple[float, float]]
    """Value and SD. What was not measured is left out."""
    simulated: dict[str, Floats]
    """For profiles N to E; NaN where the model gives none."""
    undetected: set[str] = field(default_factory=set)
    """The metrics of waves that are lost in the noise. Of those, only the amplitudes are `measured`."""
    other_efrs: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Such as the reference tone's. The published classification has none."""
    retest: dict[str, float] = field(default_factory=dict)
    """An amplitude's SD at one visit, as a share of itself and without the recording's noise."""
    loss_probability: float | None = None
    corrected: set[str] = field(default_factory=set)
    """The metrics that rest on an operator's pick."""
    unusable: str = ""
    """Why its recordings give no metric, as a clause."""

    @property
    def compared(self) -> dict[str, tuple[float, float]]:
        """Between groups and between visits."""
        return self.measured | self.other_efrs

    def joined(self, other: "Member") -> "Member":
        """With what another session of the same ear and sitting measured."""
        return replace(
            self,
            measured=self.measured | other.measured,
            simulated=other.simulated | self.simulated,
            undetected=self.undetected | other.undetected,
            other_efrs=self.other_efrs | other.other_efrs,
            retest=self.retest | other.retest,
            corrected=self.corrected | other.corrected,
        )

    @classmethod
    def of(cls, profiler: Profiler, profile: Profile | None = None) -> "Member":
        """From the EFRs and the softest and loudest clicks, once the profiler's runs are done."""
        case = profiler.case
        member = cls(
            case, {}, {}, loss_probability=profile.loss_probability if profile and profile.finding else None
        )
        if any(each.corrected for each in case.recordings):
            member.corrected.add(LOSS_PROBABILITY)
        amplitudes = {(each.recording, each.metric): each for each in profiler.amplitudes(case.recordings)}
        doubt = grounds.of_recordings(case.recordings, list(amplitudes.values()), case.complete)
        if doubt and "nearest" in doubt.withheld:
            return replace(member, unusable=doubt.reason)
        recordings, predicted = (
            {each.name: each for each in case.recordings},
            profiler.predicted(case.recordings),
        )

        def add(
            name: str, recording: str, metric: str, into: dict[str, tuple[float, float]] = member.measured
        ) -> None:
            amplitude = amplitudes.get((recording, metric))
            member.simulated[name] = amplitude.rungs_uv if amplitude else rungs(predicted, recording, metric)
            found = evidence.measured(recordings[recording]).get(metric) if recording in recordings else None
            if found is None or found.value is None:
                return
            if metric in recordings[recording].corrected:
                member.corrected.add(name)
            if not evidence.detected(recordings[recording], metric):
                member.undetected.add(name)
                if metric not in evidence.AMPLITUDES:
                    return
            into[name] = found.value, found.sd or 0.0
            if amplitude:
                member.retest[name] = (
                    NEPER_PER_DB * profiler.expectations.spreads.retest_db[amplitude.measure]
                )

        if ram := roles.ram_efr(profiler.profiled):
            add(RAM_EFR, ram, evidence.EFR)
        for recording, metric in amplitudes:
            if metric == evidence.EFR and recording != ram:
                add(f"{typed.name(recording)}_uv", recording, metric, member.other_efrs)
        clicks = roles.clicks(profiler.profiled)
        levels = sorted({min(clicks), max(clicks)}) if clicks else []
        for metric in WAVE_METRICS:
            names = [f"click_{level:g}_{metric}" for level in levels]
            for name, level in zip(names, levels, strict=True):
                add(name, clicks[level], metric)
            if len(levels) == 2:
                member._add_slope(f"{metric}_per_db", names[0], names[1], levels[1] - levels[0])
        return member

    def _add_slope(self, name: str, soft: str, loud: str, apart_db: float) -> None:
        self.simulated[name] = np.asarray((self.simulated[loud] - self.simulated[soft]) / apart_db)
        if {soft, loud} & self.undetected:
            self.undetected.add(name)
        if {soft, loud} & self.corrected:
            self.corrected.add(name)
        if soft in self.measured and loud in self.measured:
            (low, low_sd), (high, high_sd) = self.measured[soft], self.measured[loud]
            self.measured[name] = (high - low) / apart_db, math.hypot(low_sd, high_sd) / apart_db
