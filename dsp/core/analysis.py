"""What a kind of test provides. The session runner, the analysis and the screens know only this.

A protocol is a list of steps, and a step plays conditions. A condition is trains of sound that play
together, and the analyses that are locked to them. An analysis, once started, is a recording.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.probe import Response, Source
from stillear.dsp.plots import Plot
from stillear.dsp.results import RecordingResult, Stop
from stillear.dsp.snapshot import Progress

Stream = Literal["eeg", "microphone"]
ReferenceSide = Literal["same", "far"]


class StreamInfo(msgspec.Struct, frozen=True, kw_only=True):
    """What a recording must know of its stream. Samples are in µV (EEG) or Pa (microphone)."""

    rate_hz: float
    delay_ms: float | None = None
    """From an onset to the sound's arrival at the eardrum. None: unknown, so latencies count from onsets."""
    least_rms: float | None = None
    """No working channel is quieter than this in one sweep's band. None: the kind's own figure."""
    dead_rms: float = 1.2
    """The most noise of an EEG amplifier whose lead is dead, in µV from 100 to 1,500 Hz."""
    distortion_db: dict[str, float] = {}
    """By stimulus, what the rig alone produced in a coupler, in dB SPL: `distortion_levels` gives it."""
    joined: bool = False
    """Whether it is stored epochs laid end to end, so that its onsets say nothing of the real timing."""
    channels: tuple[str, ...] = ()
    """The names of an epoch's channels, if they are known."""
    mains_hz: float | None = None
    """None if nobody has said."""
    response: Response = ()
    """The microphone's, which its samples still hold."""
    sources: tuple[Source, ...] = ()
    """The probe's earphones in this ear, if they were calibrated in cavities."""


class Goal(msgspec.Struct, frozen=True):
    """An operator's change to when a recording stops. None leaves that part as it is."""

    target: float | None = None
    """In the unit of `Progress.noise`."""
    cap: int | None = None


class Recording(ABC):
    """One running average with its stop rule. The same epochs in the same order give the same numbers.

    `result`, `progress` and `plots` may be called at any time, also before the first epoch, and change
    nothing. No cost grows with the number of epochs.
    """

    analysis: "Analysis"
    span: tuple[int, int]
    """An epoch is samples [onset + span[0], onset + span[1]), filter margins included."""
    core: tuple[int, int] | None = None
    """The part of `span` that an epoch cannot do without. None: all of it."""
    stop: Stop | None = None

    @abstractmethod
    def add(self, epoch: Epoch) -> None:
        """Count an epoch, unless stopped."""

    @abstractmethod
    def reject(self, reason: str) -> None:
        """Count a presentation that gave no usable epoch, unless stopped. It counts toward the cap."""

    @abstractmethod
    def finish(self, stop: Stop, detail: str = "") -> None:
        """End it from outside. A recording that has stopped keeps its own reason."""

    @abstractmethod
    def extend(self) -> None:
        """Go on for about half as long again as it would have, also after a stop."""

    def aim(self, goal: Goal) -> None:  # noqa: B027
        """Stop by this goal from now on, if it can. Raises InputError if the goal makes no sense."""

    def seconds_to(self, target: float) -> float | None:
        """What `Progress.seconds_left` would be with this target, if that is known."""
        return None

    @abstractmethod
    def result(self) -> RecordingResult: ...

    @abstractmethod
    def progress(self) -> Progress: ...

    def counts(self) -> Progress:
        """`progress`, perhaps without what describes the response, which may cost far more."""
        return self.progress()

    @abstractmethod
    def plots(self) -> list[Plot]:
        """The response, then the noise against trials; a few hundred points a trace at most."""


class Analysis(msgspec.Struct, frozen=True, kw_only=True):
    """The settings of one recording."""

    name: str
    period_s: float
    """The mean time from one onset to the next."""
    train: str | None = None
    """The train whose onsets cut its epochs. None: the condition's first."""
    channels: tuple[str, ...] = ()
    """The stream's channels that an epoch holds, by name. Empty: the rig's vertex, or its microphone."""
    reference: tuple[ReferenceSide, ...] = ("same", "far")
    """The mean of these electrodes is subtracted from the EEG. "same" is the side of its train."""
    waits: bool = True
    """Whether the sound goes on until this recording stops. If not, it ends with the others."""

    stream: ClassVar[Stream] = "eeg"
    test: ClassVar[str] = ""
    """The name of its kind."""

    def start(self, source: StreamInfo, rng: np.random.Generator) -> Recording:
        """Raises InputError, with the remedy, if the stream cannot carry it."""
        raise NotImplementedError

    def predict(self, response: Floats, rate_hz: float) -> dict[str, float]:
        """The metrics of a noiseless response (polarities averaged, sample 0 at the sound's arrival).

        They come from the same filter, window and metric code as a recording's.
        """
        raise NotImplementedError

    def revised(self, options: FileOptions) -> "Analysis":
        """With those of `analyze`'s options that apply to it. `options.test` limits them to that kind."""
        return self

    def applied_to_file(self, options: FileOptions) -> "Analysis | None":
        """For a recorded EEG that a protocol describes. None if it cannot serve there."""
        return None

    def cautions(self, mains_hz: float | None) -> list[str]:
        """What the operator should know before it starts."""
        return []
