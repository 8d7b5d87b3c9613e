"""What a session, a replay or an analysis finds. These types are `result.json`."""

from typing import Any, Literal

import msgspec

from stillear.dsp.plots import Plot

FORMAT = 1

Stop = Literal["target", "limit", "operator", "fault", "end"]
ON_DETECTION = "a response was detected"
"""The detail of a `target` stop that a response brought about, whatever the noise."""
Verdict = Literal["present", "absent", "inconclusive"]


class Metric(msgspec.Struct, frozen=True):
    """An estimate in the unit that its name ends with. `low` and `high` bound 95%; None is not measured."""

    value: float | None
    sd: float | None = None
    low: float | None = None
    high: float | None = None
    detected: bool | None = None


class Waveform(msgspec.Struct, frozen=True):
    """An average, its two independent halves, and half the difference between its polarities."""

    start_ms: float
    rate_hz: float
    unit: str
    average: list[float]
    replicate_a: list[float] | None = None
    replicate_b: list[float] | None = None
    difference: list[float] | None = None


class RecordingResult(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    test: str
    trials: int
    rejected: int = 0
    seconds: float = 0.0
    stop: Stop | None = None
    """None while it is still recording."""
    stop_detail: str = ""
    residual_noise_nv: float | None = None
    response: Verdict = "inconclusive"
    p_value: float | None = None
    snr_db: float | None = None
    level_db: float | None = None
    frequency_hz: float | None = None
    stimulus: str = ""
    metrics: dict[str, Metric] = {}
    corrected: dict[str, Metric] = {}
    """Metrics from an operator's corrected picks. The automatic ones stay in `metrics`."""
    details: dict[str, Any] = {}
    """What else its kind reports, such as the band, the window and each harmonic."""
    warnings: list[str] = []
    waveform: Waveform | None = None
    plots: list[Plot] = []

    def brief(self) -> "RecordingResult":
        """The same numbers without the waveform and plots."""
        return msgspec.structs.replace(self, waveform=None, plots=[])


class Result(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    version: str = ""
    session: str | None = None
    files: list[str] = []
    subject: str | None = None
    visit: str | None = None
    ear: str | None = None
    started: str | None = None
    protocol: str | None = None
    seed: int | None = None
    simulated: bool = False
    ended: str | None = None
    """Why the session ended, in a sentence."""
    complete: bool = True
    recordings: list[RecordingResult] = []
    derived: dict[str, Metric] = {}
    """Metrics across recordings: slopes with level, derived bands."""
    thresholds: list[dict[str, Any]] = []
    emissions: dict[str, Any] | None = None
    loudness: dict[str, Any] | None = None
    profile: dict[str, Any] | None = None
    truth: dict[str, Any] | None = None
    """A virtual listener's true profile, added after the analysis."""
    audiogram: dict[str, float | None] | None = None
    """dB HL by frequency; None is no response."""
    attempts: list[dict[str, Any]] = []
    notes: list[dict[str, Any]] = []
    calibration: dict[str, Any] | None = None
    timing: dict[str, Any] = {}
    dose_percent: float | None = None
    warnings: list[str] = []
    plots: list[Plot] = []
    """Plots across recordings: a level series, a DP-gram, a loudness curve."""


class Correction(msgspec.Struct, frozen=True):
    """An operator's pick of wave 1, 3 or 5, in ms on the result's time axis. The latest one counts."""

    recording: str
    wave: int
    latency_ms: float
    trough_ms: float | None = None
