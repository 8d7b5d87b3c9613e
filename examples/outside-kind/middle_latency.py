"""The middle-latency response (MLR) to clicks: a trough Na near 18 ms, and a peak Pa near 30 ms."""

import numpy as np

from stillear import ext

NA_MS = (12.0, 25.0)
PA_MS = (22.0, 45.0)
WINDOW_MS = (10.0, 60.0)
SWEEP_NV = 2500
"""About the residual noise after one trial, for the forecast of a session's length."""


class MlrAnalysis(ext.WaveformAnalysis, frozen=True, kw_only=True):
    """What is measured. Stillear filters, weights, averages, bootstraps and stops."""

    test = "middle-latency"

    def measure(self, time_ms: ext.Floats, waveform_uv: ext.Floats) -> dict[str, float]:
        def highest(trace: ext.Floats, span: tuple[float, float]) -> int:
            return int(np.where((time_ms >= span[0]) & (time_ms <= span[1]), trace, -np.inf).argmax())

        na, pa = highest(-waveform_uv, NA_MS), highest(waveform_uv, PA_MS)
        return {
            "na_ms": time_ms[na],
            "pa_ms": time_ms[pa],
            "na_pa_uv": waveform_uv[pa] - waveform_uv[na],
        }


class MlrStep(ext.EvokedStep, frozen=True, kw_only=True, tag="middle-latency"):
    """The keys of a protocol's step, and what it plays. The other keys are those of an ABR or an EFR."""

    level_db: ext.PeSpl
    period_ms: float = 110.0
    least_trials: int = 200
    cap_trials: int = 2000
    band_hz: tuple[float, float] = (15.0, 200.0)
    reference: tuple[ext.ReferenceSide, ...] = ("same",)

    def __post_init__(self) -> None:
        ext.within("level_db", self.level_db, 0, 110)
        ext.within("period_ms", self.period_ms, 70, 1000)
        if self.window_ms and not (self.window_ms[0] <= NA_MS[0] and PA_MS[1] <= self.window_ms[1]):
            raise ValueError(f"`window_ms` must hold {NA_MS[0]:g} to {PA_MS[1]:g} ms; widen it")
        super().__post_init__()

    def conditions(self) -> tuple[ext.Condition, ...]:
        analysis = MlrAnalysis(
            name=self.name,
            sound=ext.Click(level_db=self.level_db),
            period_s=self.period_ms / 1000,
            reference=self.reference,
            rule=self.rule(look=20),
            band_hz=self.band_hz,
            window_ms=self.window_ms or WINDOW_MS,
            blank_ms=(-0.3, 1.0),
            method=self.method,
            control=self.control,
        )
        return (self.condition(analysis, jitter_s=self.period_ms / 10_000, sweep_nv=SWEEP_NV),)


def simulate(sound: ext.Sound, stream: ext.Stream, rate_hz: float) -> ext.Floats | None:
    """The virtual listener's response in µV. Stillear's model ends at the brainstem, so this is a sketch."""
    if stream != "eeg":
        return None
    time_ms = np.arange(round(0.07 * rate_hz)) * 1000 / rate_hz

    def bump(at_ms: float, width_ms: float) -> ext.Floats:
        return np.asarray(np.exp(-0.5 * ((time_ms - at_ms) / width_ms) ** 2))

    size = min(max((sound.level_db - 35) / 45, 0), 1)
    return size * (0.7 * bump(30, 4) - 0.5 * bump(18, 3) - 0.3 * bump(43, 5))


def methods(details: ext.EvokedDetails) -> list[str]:
    """Sentences for the report."""
    picks = (
        f"Na was the lowest point from {NA_MS[0]:g} to {NA_MS[1]:g} ms, "
        f"and Pa the highest from {PA_MS[0]:g} to {PA_MS[1]:g} ms."
    )
    return [*ext.evoked_methods(details), picks]


KIND = ext.Kind(
    title="Middle-latency responses",
    step=MlrStep,
    details=ext.EvokedDetails,
    methods=methods,
    simulate=simulate,
)
