"""The state of a session at one moment, complete in itself. Dashboards and monitors show the latest."""

from typing import Any, Literal

import msgspec

from stillear.dsp.outline import outline
from stillear.dsp.plots import Plot
from stillear.dsp.profile import profile_headline
from stillear.dsp.results import RecordingResult, Verdict

FORMAT = 1

State = Literal["starting", "recording", "paused", "asking", "profiling", "done", "fault"]
Ending = Literal["complete", "stopped", "cancelled", "not-started", "interrupted", "fault"]


class Progress(msgspec.Struct, frozen=True, kw_only=True):
    """How far one recording has come."""

    name: str
    stimulus: str = ""
    trials: int = 0
    rejected: int = 0
    rejections: dict[str, int] = {}
    """By reason."""
    cap: int | None = None
    noise: float | None = None
    target: float | None = None
    noise_unit: str = "nV"
    snr_db: float | None = None
    response: Verdict = "inconclusive"
    seconds_left: float | None = None
    """To the target, or to the cap if that comes first."""


class Offer(msgspec.Struct, frozen=True):
    """A looser target, for a listener who is noisier than most."""

    target: float
    saves_s: float


class Strip(msgspec.Struct, frozen=True):
    """The latest EEG in µV, about its own baseline: the least and the most of each short stretch."""

    name: str
    seconds: float
    low: list[float]
    high: list[float]


class Lead(msgspec.Struct, frozen=True, kw_only=True):
    """One electrode over the last second. Hum and muscle noise are rms."""

    strip: Strip
    offset_uv: float
    hum_uv: float
    muscle_uv: float
    impedance_kohm: float | None = None
    problem: str | None = None
    fatal: bool = False


class Held(msgspec.Struct, frozen=True):
    """The recording that the operator has asked to see."""

    name: str
    plot: Plot


class StepStatus(msgspec.Struct, frozen=True):
    name: str
    state: Literal["waiting", "running", "done", "skipped", "fault"]
    detail: str = ""


class Headline(msgspec.Struct, frozen=True):
    """A row of the report's first screen."""

    question: str
    text: str
    detail: str = ""
    of_profile: bool = False


class Snapshot(msgspec.Struct, frozen=True, kw_only=True):
    """A running session at one moment. It holds the subject's code and no notes, because monitors see it.

    Attributes:
        format: The version of this layout in JSON.
        run: Differs each time a recorder starts.
        sequence: Counts up within a run.
        sent: Unix time, in s.
        subject: The listener's code.
        ear: "left" or "right"; empty if unknown.
        protocol: The protocol's name.
        simulated: Whether the listener is virtual.
        state: "starting", "recording", "paused", "asking", "profiling", "done" or "fault".
        ending: How the session ended; None while it runs. "complete": every step has ended. "stopped": the
            operator ended it early. "cancelled": the operator did so before any sound. "not-started": the rig
            or the session could not be opened. "interrupted": a process was ended from outside. Or "fault".
        trouble: Whether the session is paused by a trouble that still holds, such as a loose electrode.
        message: What is happening, what went wrong, or, when "asking", a question for yes or no.
        warnings: What the operator should know.
        steps: Each step's name and state.
        current: How far the recording under way has come.
        plots: Most important first: the response, the noise against trials, then any others.
        seconds: How long the session has run, in s.
        seconds_left: The forecast of the rest, in s.
        dose_percent: The noise dose so far, in percent of a day's limit.
        dose_forecast_percent: The same, as forecast for the session's end.
        recordings: As in the result, without waveforms and plots.
        profile: As in the result; provisional until the state is "done".
        profile_problem: Why there is no profile, if working it out has failed.
        answers: What the session found, as its report opens. Only the last snapshot has them.
        truth: A virtual listener's true profile, once the session has ended.
        partner: The other ear's snapshot, if both are recorded at the same time.
        eeg: The ongoing EEG, at the vertex against the other electrodes.
        leads: Each electrode's own EEG and state.
        offer: A looser target, and the time that it would save.
        reply: What came of the operator's last change.
        held: The recording that a "show" command has asked for.

    Example:
        >>> stillear.run("quick", speed=20, watch=lambda snapshot: print(snapshot.state, snapshot.seconds))
    """

    format: int = FORMAT
    run: str = ""
    sequence: int = 0
    sent: float = 0.0
    subject: str = ""
    ear: str = ""
    protocol: str = ""
    simulated: bool = False
    state: State = "starting"
    ending: str | None = None  # An `Ending`, but a monitor must outlive one that is added later.
    trouble: bool = False
    message: str = ""
    warnings: list[str] = []
    steps: list[StepStatus] = []
    current: Progress | None = None
    plots: list[Plot] = []
    seconds: float = 0.0
    seconds_left: float | None = None
    dose_percent: float | None = None
    dose_forecast_percent: float | None = None
    recordings: list[RecordingResult] = []
    profile: dict[str, Any] | None = None
    profile_problem: str | None = None
    answers: list[Headline] = []
    truth: dict[str, Any] | None = None
    partner: "Snapshot | None" = None
    eeg: Strip | None = None
    leads: list[Lead] = []
    offer: Offer | None = None
    reply: str = ""
    held: Held | None = None

    @property
    def over(self) -> bool:
        """Whether this is the session's last snapshot."""
        return self.state in ("done", "fault")

    def ears(self) -> list["Snapshot"]:
        """A snapshot for each ear that is being recorded."""
        return [msgspec.structs.replace(self, partner=None), self.partner] if self.partner else [self]

    def cut_off(self, ending: str, message: str) -> "Snapshot":
        """A last snapshot for a session whose recorder sent none after this one."""
        replace = msgspec.structs.replace
        return replace(
            self,
            sequence=self.sequence + 1,
            state="fault",
            ending=ending,
            trouble=False,
            message=message,
            steps=[replace(each, state="fault") if each.state == "running" else each for each in self.steps],
            recordings=[replace(each, stop=each.stop or "fault") for each in self.recordings],
            current=None,
            seconds_left=None,
            dose_forecast_percent=None,
            profile=None,
            partner=self.partner and self.partner.cut_off(ending, message),
        )

    def __repr__(self) -> str:
        about = (self.subject, self.ear, self.protocol, "simulated" * self.simulated, self.state)
        return outline(
            f"Snapshot: {', '.join(filter(None, about))}, at {self.seconds:.0f} s",
            message=self.message,
            current=f"{self.current.name}, {self.current.trials:,} trials" if self.current else None,
            steps=[f"{each.name} {each.state}" for each in self.steps],
            profile=profile_headline(self.profile),
            warnings=self.warnings,
        )
