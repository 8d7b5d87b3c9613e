"""The part of a recording that every averaging kind of test shares."""

import math
from abc import abstractmethod
from collections import Counter

import msgspec

from stillear.dsp.averaging.stopping import RunningAverage, StopRule
from stillear.dsp.core.analysis import Analysis, Goal, Recording
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.details import Details
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.errors import InputError
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import RecordingResult, Stop, UpperBound
from stillear.dsp.snapshot import Progress

_ADVICE = {
    "flat": "the channel is flat; check the electrodes and their leads",
    "clipped": "the channel is clipped or railed; check the electrodes and the amplifier's range",
    "too quiet": "the channel is too quiet to be real: a dead lead, or mis-scaled (volts or millivolts "
    "read as microvolts); check its leads and its unit",
    "too large": "the channel is too large to be real: an electrode is off, or it is mis-scaled; check its "
    "leads and its unit",
    "not a number": "samples are not numbers (NaN); check the amplifier",
    "missing": "samples are missing",
}


class AveragingRecording(Recording):
    """A subclass says how an epoch becomes a vector (`reduce`) and what the average shows (`describe`).

    `working_rms` bounds the rms of one epoch from a working channel, in the stream's unit.
    """

    noise_unit = "nV"

    def __init__(self, analysis: Analysis, running: RunningAverage, working_rms: tuple[float, float]) -> None:
        self.analysis, self.running, self._working_rms = analysis, running, working_rms
        self._reasons: Counter[str] = Counter()
        self._last_reason, self._in_a_row = "", 0
        self._described: tuple[int, RecordingResult] | None = None

    @abstractmethod
    def reduce(self, samples: Floats, fraction: float) -> tuple[Floats, float]:
        """An epoch's vector, and the noise power whose inverse weights it."""

    @abstractmethod
    def describe(self, result: RecordingResult) -> RecordingResult:
        """Adds the kind's test, metrics, details and plots of the response. There may be no epochs yet."""

    def upper_bound(self) -> UpperBound | None:
        """How large a response the average could hide. Without one, no verdict is "absent"."""
        return None

    def shown(self, noise: float) -> float:
        """A residual noise in `noise_unit`."""
        return noise

    def typed(self, target: float) -> float:
        """The residual noise for a target in `noise_unit`. Raises InputError if it is out of range."""
        if not 0.1 <= target <= 10_000:
            raise InputError(f"The target is {target:g} nV. Give one from 0.1 to 10,000.")
        return target

    def add(self, epoch: Epoch) -> None:
        if self.stop is None:
            self.add_reduced(*self.reduce(epoch.trace, epoch.fraction), epoch.polarity)

    def add_reduced(self, vector: Floats, power: float, polarity: int) -> None:
        if reason := self.implausible(power):
            self.reject(reason)
        else:
            self._in_a_row = 0
            self.running.add(vector, power, polarity)
            self.stop = self.running.stop

    def implausible(self, power: float) -> str:
        """Why an epoch of this power cannot count, if it cannot."""
        least, most = self._working_rms
        if math.isnan(power):
            return "not a number"
        if power > most**2:
            return "too large"
        # A channel that all but falls silent is dead, whatever the spectrum of what is left.
        averager = self.running.averager
        # The comparison waits 3 s, as a recording can begin in a cough.
        settled = averager.count * self.analysis.period_s >= 3
        fell_silent = settled and power < (10 * least) ** 2 and 16 * power * averager.weight < averager.count
        return "too quiet" if power <= least**2 or fell_silent else ""

    def reject(self, reason: str) -> None:
        if self.stop is None:
            # An epoch that lies wholly on the rail is flat.
            if (
                reason == "flat"
                and self._in_a_row
                and self._last_reason == "clipped"
                and self._reasons["clipped"] >= 5
            ):
                reason = "clipped"
            self._reasons[reason] += 1
            self._last_reason, self._in_a_row = reason, self._in_a_row + 1
            self.running.reject()
            self.stop = self.running.stop

    def finish(self, stop: Stop, detail: str = "") -> None:
        self.running.finish(stop, detail)
        self.stop = self.running.stop

    def extend(self) -> None:
        self.running.extend()
        self.stop = None

    def aim(self, goal: Goal) -> None:
        target = None if goal.target is None else self.typed(goal.target)
        if self.stop is None:
            self.running.rule = self.running.rule.aimed(target, goal.cap)
            # The result states the analysis's own rule.
            if isinstance(rule := getattr(self.analysis, "rule", None), StopRule):
                self.analysis = msgspec.structs.replace(self.analysis, rule=rule.aimed(target, goal.cap))
            self._described = None

    def seconds_to(self, target: float) -> float | None:
        left = self.running.trials_left(self.typed(target))
        return None if left is None else left * self.analysis.period_s

    def result(self) -> RecordingResult:
        running = self.running
        if self._described is None or self._described[0] != running.looks:
            self._described = running.looks, self._describe()
        described = self._described[1]
        return msgspec.structs.replace(
            Details.changed(described, rejections=self.rejections()),
            trials=running.trials - running.dropped,
            rejected=running.rejected + running.dropped,
            seconds=round(running.presented * self.analysis.period_s, 3),
            warnings=described.warnings + self._warnings(),
        )

    def rejections(self) -> dict[str, int]:
        return dict(self._reasons)

    def _describe(self) -> RecordingResult:
        running = self.running
        p_value = running.p_value()
        bound = self.upper_bound() if running.boundable and p_value is not None else None
        result = self.describe(
            RecordingResult(
                name=self.analysis.name,
                test="",
                trials=running.trials,
                stop=running.stop,
                stop_detail=running.detail,
                response=running.verdict(bound),
                upper_bound=bound,
                p_value=p_value,
            )
        )
        return msgspec.structs.replace(
            result, plots=[*result.plots[:1], self._noise_plot(), *result.plots[1:]]
        )

    def _warnings(self) -> list[str]:
        presented = self.running.presented
        return [
            f"{self.analysis.name} dropped {count} of {presented} epochs: {_ADVICE.get(reason, reason)}."
            for reason, count in self._reasons.items()
            if count >= max(0.1 * presented, min(3, presented))
            or (reason == self._last_reason and self._in_a_row >= 5)
        ]

    def progress(self) -> Progress:
        result = self.result()
        return msgspec.structs.replace(
            self.counts(), stimulus=result.stimulus, snr_db=result.snr_db, response=result.response
        )

    def counts(self) -> Progress:
        running = self.running
        left = running.trials_left()
        return Progress(
            name=self.analysis.name,
            trials=running.trials - running.dead,
            rejected=running.rejected + running.dead,
            rejections=self.rejections(),
            cap=running.rule.cap,
            noise=None if running.noise is None else self.shown(running.noise),
            target=None if running.rule.target is None else self.shown(running.rule.target),
            noise_unit=self.noise_unit,
            seconds_left=None if left is None else left * self.analysis.period_s,
        )

    def plots(self) -> list[Plot]:
        return self.result().plots

    def _noise_plot(self) -> Plot:
        running = self.running
        history = [point for point in running.history if point[0] < running.trials and point[1] > 0]
        if running.noise:
            history.append((running.trials, running.noise))
        trials, noise = [float(n) for n, _ in history], [self.shown(value) for _, value in history]
        traces = [Trace("residual noise", trials, noise, "noise")]
        if running.rule.target is not None:
            end = running.trials + min(running.trials_left() or 0, 4 * running.trials + 100) or 1
            traces.append(Trace("target", [0.0, float(end)], [self.shown(running.rule.target)] * 2, "target"))
        return Plot("Residual noise", "trials", self.noise_unit, traces, log_y=self.noise_unit == "nV")
