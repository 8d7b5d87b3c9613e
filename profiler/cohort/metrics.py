"""The 13 metrics of Keshishzadeh (2021, table 4.1), measured and simulated, for one ear."""

import math
from dataclasses import dataclass

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.profiler import evidence, roles
from stillear.profiler.case import Case
from stillear.profiler.listener import Profiler
from stillear.profiler.simulation import rungs

RAM_EFR = "ram_efr_uv"
WAVE_METRICS = ("wave1_uv", "wave1_ms", "wave5_uv", "wave5_ms")


@dataclass(frozen=True)
class Member:
    case: Case
    measured: dict[str, tuple[float, float]]
    """Value and SD. What was not measured is left out."""
    simulated: dict[str, Floats]
    """For profiles N to E; NaN where the model gives none."""

    @classmethod
    def of(cls, case: Case, profiler: Profiler) -> "Member":
        """From the RAM-EFR and the softest and loudest clicks, once the profiler's runs are done."""
        member = cls(case, {}, {})
        recordings = {each.name: evidence.measured(each) for each in case.recordings}
        predicted = profiler.predicted(case.recordings)
        normed = {
            (each.recording, each.metric): each.rungs_uv for each in profiler.amplitudes(case.recordings)
        }

        def add(name: str, recording: str, metric: str) -> None:
            member.simulated[name] = normed.get((recording, metric), rungs(predicted, recording, metric))
            found = recordings.get(recording, {}).get(metric)
            if found and found.value is not None:
                member.measured[name] = found.value, found.sd or 0.0

        if ram := roles.ram_efr(profiler.profiled):
            add(RAM_EFR, ram, evidence.EFR)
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
        if soft in self.measured and loud in self.measured:
            (low, low_sd), (high, high_sd) = self.measured[soft], self.measured[loud]
            self.measured[name] = (high - low) / apart_db, math.hypot(low_sd, high_sd) / apart_db
