"""What every recording of the microphone shares."""

import math
from typing import ClassVar, TypeVar

import msgspec

from stillear.dsp.averaging.bounds import verdict
from stillear.dsp.averaging.recording import AveragingRecording
from stillear.dsp.averaging.stopping import RunningAverage, StopRule
from stillear.dsp.core.analysis import Analysis, Stream, StreamInfo
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.probe import flattened
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.details import EmissionDetails
from stillear.dsp.kinds.oae.distortion import Bound
from stillear.dsp.kinds.oae.lines import Lines, db_spl
from stillear.dsp.results import RecordingResult, UpperBound

WORKING_RMS = (1e-3, 1e5)
"""The noise of one epoch from a working microphone, in units of 20 µPa: -60 to 100 dB SPL."""

_SILENT = "the microphone is silent; check its power and its cable"
_REASONS = {
    "flat": _SILENT,
    "too quiet": _SILENT,
    "clipped": "the microphone is clipped; lower its gain and calibrate it again",
    "too large": "the microphone is too loud to be real; check its cable and its calibration",
    "not a number": "the microphone's samples are not numbers (NaN); check the sound card",
}


D = TypeVar("D", bound=EmissionDetails)


def target_pressure(target_db_spl: float) -> float:
    if not -80 <= target_db_spl <= 60:
        raise InputError(
            f"The target is {target_db_spl:g}. For emissions give -80 to 60 dB SPL, such as -20."
        )
    return float(10 ** (target_db_spl / 20))


class MicrophoneAnalysis(Analysis, frozen=True, kw_only=True):
    rule: StopRule
    """In units of 20 µPa."""
    control: bool = False

    stream: ClassVar[Stream] = "microphone"
    smallest: ClassVar[tuple[str, float]]
    """The metric of the emission's level, and the level that the data must exclude before it is absent."""

    def upper_bound(self, lines: Lines) -> UpperBound:
        return UpperBound(self.smallest[0], lines.most_db(), self.smallest[1])

    def require_rate(self, rate_hz: float, highest_hz: float) -> None:
        if highest_hz >= 0.47 * rate_hz:
            raise InputError(
                f"The microphone's rate of {rate_hz:g} Hz is too low for {self.name}, which reaches "
                f"{highest_hz:.0f} Hz. Record at {math.ceil(highest_hz / 0.47)} Hz or more."
            )

    def with_settings(self, details: D, bound: Bound) -> D:
        """With what every emission states: its stop rule, and the rig's distortion."""
        target = self.rule.target
        source = "measured in a coupler" if bound.measured else "not measured, so a default figure stood in"
        return msgspec.structs.replace(
            details,
            period_s=self.period_s,
            target_db_spl=None if target is None else round(db_spl(target**2), 6),
            alpha=self.rule.alpha,
            control=self.control,
            distortion_db_spl=bound.level_db,
            distortion="measured" if bound.measured else "assumed",
            methods=[
                *details.methods,
                f"An emission had to exceed the rig's own distortion, which was {source}.",
            ],
        )

    def revised_rule(self, options: FileOptions) -> StopRule:
        target = self.rule.target if options.target is None else target_pressure(options.target)
        return msgspec.structs.replace(self.rule, target=target, alpha=options.alpha or self.rule.alpha)

    def against_rig(self, result: RecordingResult, lines: Lines, bound: Bound) -> RecordingResult:
        """Says so if what stands above the noise may be the rig's own."""
        level, response = db_spl(lines.power), result.response
        if self.control and response == "present":
            warning = (
                f"The rig alone gives {level:.0f} dB SPL in {self.name}, more than a good rig does. That is "
                "no emission. Check the probe's tubes, and that each earphone has its own amplifier."
            )
        elif not self.control and result.upper_bound and lines.p_value() < self.rule.alpha / 10:
            source = "measured in a coupler" if bound.measured else "assumed; run `coupler` to measure it"
            warning = (
                f"{self.name} stands above the noise at {level:.0f} dB SPL, but not clear of the rig's own "
                f"distortion ({bound.level_db:.0f} dB SPL, {source}), so it is not called an emission."
            )
            response = response if bound.measured else "inconclusive"
        else:
            return result
        return msgspec.structs.replace(result, response=response, warnings=[*result.warnings, warning])


def undecided(result: RecordingResult) -> RecordingResult:
    """Without its verdict, for data that cannot bear one."""
    metrics = {key: msgspec.structs.replace(each, detected=None) for key, each in result.metrics.items()}
    return msgspec.structs.replace(result, response="inconclusive", upper_bound=None, metrics=metrics)


def file_input(rate_hz: float) -> StreamInfo:
    """A file may be an average already, or made without noise, so nothing in it is too quiet."""
    return StreamInfo(rate_hz=rate_hz, least_rms=0.0)


def judged(analysis: MicrophoneAnalysis, lines: Lines | None, bound: Bound) -> RecordingResult:
    """The verdict on a file that is one average, and so is tested once."""
    p_value = None if lines is None else lines.p_value(bound.level_db)
    present = p_value is not None and p_value < analysis.rule.alpha
    most = None if lines is None or present else analysis.upper_bound(lines)
    return RecordingResult(
        name=analysis.name,
        test="",
        trials=1,
        seconds=round(analysis.period_s, 4),
        stop="end",
        stop_detail="the file is one buffer",
        response=verdict(present, most),
        upper_bound=most,
        p_value=p_value,
    )


class MicrophoneRecording(AveragingRecording):
    """Its vectors are in units of 20 µPa."""

    noise_unit = "dB SPL"

    def __init__(self, analysis: MicrophoneAnalysis, running: RunningAverage, source: StreamInfo) -> None:
        least = WORKING_RMS[0] if source.least_rms is None else source.least_rms
        super().__init__(analysis, running, (least, WORKING_RMS[1]))
        self._source = source

    def add(self, epoch: Epoch) -> None:
        flat = flattened(epoch.samples, self._source.response, self._source.rate_hz)
        super().add(msgspec.structs.replace(epoch, samples=flat))

    def shown(self, noise: float) -> float:
        return db_spl(noise**2)

    def typed(self, target: float) -> float:
        return target_pressure(target)

    def reject(self, reason: str) -> None:
        super().reject(_REASONS.get(reason, reason))
