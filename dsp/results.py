"""What a session, a replay or an analysis finds. These types are `result.json`."""

from typing import Any, Literal

import msgspec

from stillear.dsp.outline import outline
from stillear.dsp.plots import Plot
from stillear.dsp.profile import profile_headline

FORMAT = 1

Stop = Literal["target", "limit", "operator", "fault", "end"]
ON_DETECTION = "a response was detected"
"""The detail of a `target` stop that a response brought about, whatever the noise."""
Verdict = Literal["present", "absent", "inconclusive"]
Left = Literal["not run", "cut short", "redo cut short"]
"""How a step was left. After the last of these, an earlier attempt that ran to its end counts."""


class Metric(msgspec.Struct, frozen=True):
    """An estimate in the unit that its name ends with. `low` and `high` bound 95%; None is not measured."""

    value: float | None
    sd: float | None = None
    low: float | None = None
    high: float | None = None
    detected: bool | None = None


class UpperBound(msgspec.Struct, frozen=True):
    """What the data exclude, where they show no response. Sizes are in the unit that `metric` ends with."""

    metric: str
    value: float
    """The response is smaller than this, with 95% confidence."""
    absent_below: float
    """The smallest response that matters. The verdict is "absent" only if `value` is under it."""


class Waveform(msgspec.Struct, frozen=True):
    """An average, its two independent halves, and half the difference between its polarities."""

    start_ms: float
    rate_hz: float
    unit: str
    average: list[float]
    replicate_a: list[float] | None = None
    replicate_b: list[float] | None = None
    difference: list[float] | None = None

    def __repr__(self) -> str:
        timing = f"at {self.rate_hz:g} Hz from {self.start_ms:g} ms"
        return f"Waveform: {len(self.average):,} samples in {self.unit}, {timing}"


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
    upper_bound: UpperBound | None = None
    """None if there is a response, while it is recording, or if the data are not sound enough for one."""
    p_value: float | None = None
    snr_db: float | None = None
    level_db: float | None = None
    level_scale: str | None = None
    """Such as "dB peSPL", "dB SPL" or "dB nHL". None if a file does not state it."""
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

    def __repr__(self) -> str:
        metrics = self.metrics | self.corrected
        return outline(
            f"RecordingResult {self.name!r}: {self.test}, {self.trials:,} trials, response {self.response}",
            stop=self.stop,
            metrics=[f"{name} {each.value:.3g}" for name, each in metrics.items() if each.value is not None],
            warnings=self.warnings,
        )


class EarDifference(msgspec.Struct, frozen=True, kw_only=True):
    """One ABR of the left ear less the same ABR of the right. `left` and `right` name the recordings."""

    left: str
    right: str
    metrics: dict[str, Metric]
    corrected: list[str] = []
    """The metrics that rest on a corrected pick, in either ear."""


class Result(msgspec.Struct, frozen=True, kw_only=True):
    """What a session, a replay or an analysis found. `msgspec.to_builtins` makes a dict of it.

    Attributes:
        format: The version of this layout in JSON.
        version: The version of Stillear that made it.
        session: The session's folder, if there is one.
        files: The files that were analysed or replayed.
        skipped: The files that could not be analysed, each with the reason.
        subject: The listener's code.
        visit: The code that a sitting's sessions share.
        ear: "left" or "right", if known.
        started: The local time, in ISO 8601.
        protocol: The protocol's name.
        seed: The seed that gives these numbers again.
        simulated: Whether the listener was virtual.
        ended: Why the session ended, in a sentence.
        complete: False if it ended before its last step did.
        unfinished: The steps that were left: "not run", "cut short", or "redo cut short".
        recordings: Each recording's metrics, waveform and plots. A metric's name ends with its unit.
        derived: Metrics across recordings: slopes with level, derived bands.
        thresholds: Each level series' threshold, with its `scale`, and in dB nHL where that is known.
        between_ears: The ABRs' waves, left ear less right. A visit has them in its later session.
        emissions: What the emissions show across recordings, such as DPOAE thresholds.
        reflex: Each series of the middle-ear reflex: its threshold, size and growth. The profile uses none.
        loudness: The loudness curves, by tone and then by method.
        profile: The synapses and hair cells against the model's, as a dict.
        truth: A virtual listener's true profile, added after the analysis.
        audiogram: dB HL by frequency in Hz; None is no response.
        attempts: Each attempt at each step, and whether it counts.
        notes: The operator's notes.
        calibration: The rig's calibration at the time.
        timing: How the onsets were found, and how well they kept time.
        dose_percent: The session's noise dose, in percent of a day's limit.
        warnings: What a reader must know of these numbers.
        plots: Plots across recordings: a level series, a DP-gram, a loudness curve.

    Example:
        >>> result = stillear.load_result("sessions/S01/2026-03-01T1030-right")
        >>> {each.name: each.response for each in result.recordings}
    """

    format: int = FORMAT
    version: str = ""
    session: str | None = None
    files: list[str] = []
    skipped: dict[str, str] = {}
    subject: str | None = None
    visit: str | None = None
    ear: str | None = None
    started: str | None = None
    protocol: str | None = None
    seed: int | None = None
    simulated: bool = False
    ended: str | None = None
    complete: bool = True
    unfinished: dict[str, Left] = {}
    recordings: list[RecordingResult] = []
    derived: dict[str, Metric] = {}
    thresholds: list[dict[str, Any]] = []
    between_ears: list[EarDifference] = []
    emissions: dict[str, Any] | None = None
    reflex: list[dict[str, Any]] = []
    loudness: dict[str, Any] | None = None
    profile: dict[str, Any] | None = None
    truth: dict[str, Any] | None = None
    audiogram: dict[str, float | None] | None = None
    attempts: list[dict[str, Any]] = []
    notes: list[dict[str, Any]] = []
    calibration: dict[str, Any] | None = None
    timing: dict[str, Any] = {}
    dose_percent: float | None = None
    warnings: list[str] = []
    plots: list[Plot] = []

    @property
    def whole(self) -> bool:
        """Whether every step has its recordings: it is complete, or only a redo was cut short."""
        return self.complete or set(self.unfinished.values()) == {"redo cut short"}

    def __repr__(self) -> str:
        about = (self.subject, self.ear, self.protocol, "simulated" * self.simulated)
        parts = ("derived", "thresholds", "emissions", "reflex", "loudness", "audiogram", "truth", "notes")
        return outline(
            f"Result: {', '.join(filter(None, (*about, 'complete' if self.complete else 'incomplete')))}",
            session=self.session,
            files=self.files,
            recordings=[each.name for each in self.recordings],
            profile=profile_headline(self.profile),
            also=[name for name in parts if getattr(self, name)],
            warnings=self.warnings,
        )


class Correction(msgspec.Struct, frozen=True):
    """An operator's pick of wave 1 to 5, or 0 for the SP, in ms on the result's times. The last counts."""

    recording: str
    wave: int
    latency_ms: float
    trough_ms: float | None = None
