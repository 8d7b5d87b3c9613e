"""The keys that ABR and EFR steps share."""

import math

import msgspec

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import ReferenceSide
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import rising, within
from stillear.dsp.core.options import Combine, Method
from stillear.dsp.core.step import Step
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis


class EvokedStep(Step, frozen=True, kw_only=True):
    period_ms: float
    jitter_ms: float | None = None
    target_nv: float | None = None
    """Left out, it records `cap_trials`."""
    least_trials: int
    cap_trials: int
    alpha: float = 0.01
    stop_on_detection: bool = False
    alternate: bool = True
    band_hz: Band
    window_ms: tuple[float, float] | None = None
    reference: tuple[ReferenceSide, ...]
    method: Method = "default"
    drop_trials: int | None = None
    control: bool = False
    combine: Combine = "weights"

    def __post_init__(self) -> None:
        within("period_ms", self.period_ms, 5, 10_000)
        within("jitter_ms", self.jitter_ms, 0.1, self.period_ms / 2)
        within("target_nv", self.target_nv, 0.1, 10_000)
        within("cap_trials", self.cap_trials, 20, 200_000)
        within("least_trials", self.least_trials, 20, 200_000)
        within("alpha", self.alpha, 1e-6, 0.1)
        within("drop_trials", self.drop_trials, 0, self.cap_trials / 2)
        rising("band_hz", self.band_hz, 1, 20_000)
        rising("window_ms", self.window_ms, 0, self.period_ms)
        if not self.name.strip():
            raise ValueError("a step's `name` is empty; give it one")
        if not self.reference or len(set(self.reference)) < len(self.reference):
            raise ValueError('give `reference` as ["same"], ["far"] or ["same", "far"]')
        if self.control and not self.prompt:
            raise ValueError("a control step needs a `prompt` that tells the operator to clamp the tube")
        if self.method == "published" and (self.target_nv or self.stop_on_detection):
            raise ValueError(
                "the published method records a fixed count; leave out `target_nv` and `stop_on_detection`"
            )
        for each in self.conditions():
            assert each.sound is not None
            if each.sound.seconds + each.jitter_s > each.period_s:
                raise ValueError(
                    f"the sound ({each.sound.seconds * 1000:g} ms) and its jitter "
                    f"({each.jitter_s * 1000:g} ms) do not fit in `period_ms`; lengthen the period"
                )

    def rule(self, look: int) -> StopRule:
        return StopRule(
            target=self.target_nv,
            least=min(self.least_trials, self.cap_trials),
            cap=self.cap_trials,
            alpha=self.alpha,
            on_detection=self.stop_on_detection,
            look=look,
        )

    def drop_share(self, usual: float) -> float:
        return usual if self.drop_trials is None else self.drop_trials / self.cap_trials

    def condition(self, analysis: EvokedAnalysis, jitter_s: float, sweep_nv: float) -> Condition:
        """`sweep_nv` is a typical listener's residual noise after one trial."""
        needed = math.ceil((sweep_nv / self.target_nv) ** 2) if self.target_nv else self.cap_trials
        single = Condition.single(
            name=analysis.name,
            sound=analysis.sound,
            period_s=analysis.period_s,
            jitter_s=jitter_s if self.jitter_ms is None else self.jitter_ms / 1000,
            analyses=(msgspec.structs.replace(analysis, combine=self.combine),),
            polarity="alternating" if self.alternate else "condensation",
            likely=min(max(needed, self.least_trials), self.cap_trials),
            most=self.cap_trials,
            control=self.control,
        )
        return msgspec.structs.replace(single, least=analysis.rule.least if self.target_nv else 0)
