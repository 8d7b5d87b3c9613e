"""What every recording of the microphone shares."""

import math
from typing import ClassVar

from stillear.dsp.emissions.distortion import Bound
from stillear.dsp.emissions.lines import Lines, db_spl
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.base import Analysis, Input, Stream
from stillear.dsp.recording import AveragingRecording
from stillear.dsp.stopping import RunningAverage, StopRule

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


class MicrophoneAnalysis(Analysis, frozen=True, kw_only=True):
    rule: StopRule
    """In units of 20 µPa."""
    control: bool = False

    stream: ClassVar[Stream] = "microphone"

    def require_rate(self, rate_hz: float, highest_hz: float) -> None:
        if highest_hz >= 0.47 * rate_hz:
            raise InputError(
                f"The microphone's rate of {rate_hz:g} Hz is too low for {self.name}, which reaches "
                f"{highest_hz:.0f} Hz. Record at {math.ceil(highest_hz / 0.47)} Hz or more."
            )

    def details(self) -> dict[str, object]:
        target = self.rule.target
        return {
            "target_db_spl": None if target is None else round(db_spl(target**2), 6),
            "alpha": self.rule.alpha,
            "control": self.control,
        }

    def distortion_warnings(self, lines: Lines, bound: Bound, response: str) -> list[str]:
        level = db_spl(lines.power)
        if self.control and response == "present":
            return [
                f"The rig alone gives {level:.0f} dB SPL in {self.name}, more than a good rig does. That is no "
                "emission. Check the probe's tubes, and that each earphone has its own amplifier."
            ]
        if not self.control and response == "absent" and lines.p_value() < self.rule.alpha / 10:
            source = "measured in a coupler" if bound.measured else "assumed; run `coupler` to measure it"
            return [
                f"{self.name} stands above the noise at {level:.0f} dB SPL, but not clear of the rig's own "
                f"distortion ({bound.level_db:.0f} dB SPL, {source}), so it is not called an emission."
            ]
        return []


class MicrophoneRecording(AveragingRecording):
    """Its vectors are in units of 20 µPa."""

    noise_unit = "dB SPL"

    def __init__(self, analysis: MicrophoneAnalysis, running: RunningAverage, source: Input) -> None:
        least = WORKING_RMS[0] if source.least_rms is None else source.least_rms
        super().__init__(analysis, running, (least, WORKING_RMS[1]))

    def shown(self, noise: float) -> float:
        return db_spl(noise**2)

    def reject(self, reason: str) -> None:
        super().reject(_REASONS.get(reason, reason))
