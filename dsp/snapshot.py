"""The state of a session at one moment, complete in itself. Dashboards and monitors show the latest."""

from typing import Any, Literal

import msgspec

from stillear.dsp.plots import Plot
from stillear.dsp.results import RecordingResult, Verdict

FORMAT = 1

State = Literal["starting", "recording", "paused", "asking", "profiling", "done", "fault"]


class Progress(msgspec.Struct, frozen=True, kw_only=True):
    """How far one recording has come."""

    name: str
    stimulus: str = ""
    trials: int = 0
    rejected: int = 0
    cap: int | None = None
    noise: float | None = None
    target: float | None = None
    noise_unit: str = "nV"
    snr_db: float | None = None
    response: Verdict = "inconclusive"
    seconds_left: float | None = None
    """To the target, or to the cap if that comes first."""


class StepStatus(msgspec.Struct, frozen=True):
    name: str
    state: Literal["waiting", "running", "done", "skipped", "fault"]
    detail: str = ""


class Snapshot(msgspec.Struct, frozen=True, kw_only=True):
    """It holds the subject's code and no notes, because monitors see it."""

    format: int = FORMAT
    run: str = ""
    """Differs each time a recorder starts; `sequence` counts up within it."""
    sequence: int = 0
    sent: float = 0.0
    """Unix time."""
    subject: str = ""
    ear: str = ""
    protocol: str = ""
    simulated: bool = False
    state: State = "starting"
    message: str = ""
    """What is happening, what went wrong, or, when `asking`, a question for yes or no."""
    warnings: list[str] = []
    steps: list[StepStatus] = []
    current: Progress | None = None
    plots: list[Plot] = []
    """Most important first: the response, the noise against trials, then any others."""
    seconds: float = 0.0
    seconds_left: float | None = None
    dose_percent: float | None = None
    dose_forecast_percent: float | None = None
    recordings: list[RecordingResult] = []
    """As in the result, without waveforms and plots."""
    profile: dict[str, Any] | None = None
    """As in the result; provisional until the state is `done`."""
    truth: dict[str, Any] | None = None
