"""The settings that the ABR and the EFR share as analyses."""

import re
from typing import Any, ClassVar, get_args

import msgspec
import numpy as np

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import Analysis, StreamInfo
from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.core.details import times_from
from stillear.dsp.core.options import LEAST_TRIALS, Combine, FileOptions, Method
from stillear.dsp.core.scales import HearingScale
from stillear.dsp.core.sound import Sound
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.evoked.details import EvokedDetails
from stillear.dsp.signal.filters import EpochFilter


class EvokedAnalysis(Analysis, frozen=True, kw_only=True):
    rule: StopRule
    """In nV."""
    band_hz: Band
    window_ms: tuple[float, float]
    window_from_onset: bool = False
    """Whether `window_ms` counts from the onset, not from the sound's arrival."""
    method: Method = "default"
    drop_share: float = 0.0
    """Of the epochs, that the published method drops."""
    sound: Sound | None = None
    """None for a recorded file."""
    from_file: bool = False
    """Whether a protocol is applied to a recorded file, for which it is too late to ask a higher rate."""
    level_db: float | None = None
    level_scale: str | None = None
    control: bool = False
    combine: Combine = "weights"
    hearing_level: str = ""
    """The level in a scale of the protocol's or the rig's own, as "40 dB SL"."""
    manner: str = ""
    """Its one polarity and its masker, in words."""

    own_options: ClassVar[tuple[str, ...]] = ()
    """The fields that `analyze`'s options of the same names change."""

    @property
    def target_nv(self) -> float | None:
        return self.rule.target

    @property
    def stimulus(self) -> str:
        """What was played, in words. Empty if that is unknown."""
        label = self.sound.label if self.sound else ""
        if self.hearing_level:
            label = re.sub(r" \(\S+ dB nHL\)$", "", label) + f" ({self.hearing_level})"
        elif self.level_scale in get_args(HearingScale):
            label = re.sub(r"dB (pe)?SPL( \(\S+ dB nHL\))?$", str(self.level_scale), label)
        return ", ".join(filter(None, (label, self.manner)))

    def zero_ms(self, source: StreamInfo) -> float:
        """From an onset to time 0, which is the sound's arrival unless it has a time zero of its own."""
        return (source.delay_ms or 0.0) + (1000 * self.sound.time_zero_s if self.sound else 0.0)

    @property
    def learns_weights(self) -> bool:
        """The published method takes the plain mean of several channels."""
        return self.combine == "weights" and self.method != "published"

    def whole_window(self, source: StreamInfo) -> tuple[float, float]:
        """In ms from the sound's arrival."""
        early = self.zero_ms(source) if self.window_from_onset else 0.0
        return self.window_ms[0] - early, self.window_ms[1] - early

    def blanked(self, source: StreamInfo) -> tuple[float, float] | None:
        """What is bridged, in ms from the sound's arrival."""
        blank, delay = getattr(self, "blank_ms", None), self.zero_ms(source)
        return (blank[0] - delay, blank[1] - delay) if blank else None

    def window(self, source: StreamInfo) -> tuple[float, float]:
        """The part of the window that counts."""
        return unblanked(self.name, self.whole_window(source), self.blanked(source))

    def details(self, source: StreamInfo) -> EvokedDetails:
        late_ms = self.zero_ms(source) - (source.delay_ms or 0.0)
        return EvokedDetails(
            method=self.method,
            band_hz=list(self.band_hz),
            window_ms=list(self.window(source)),
            delay_ms=source.delay_ms,
            times_from=times_from(source.delay_ms) + (f", plus {late_ms:.2f} ms" if late_ms else ""),
            period_s=self.period_s,
            # A file has its own montage.
            reference=[] if self.from_file or self.sound is None else list(self.reference),
            target_nv=self.rule.target,
            alpha=self.rule.alpha,
            control=self.control,
        )

    def revised(self, options: FileOptions) -> "EvokedAnalysis":
        if options.test not in (None, self.test):
            return self
        changes: dict[str, Any] = {
            key: getattr(options, key)
            for key in ("band_hz", "window_ms", "method", "combine", *self.own_options)
            if getattr(options, key) is not None
        }
        if options.window_ms:
            changes["window_from_onset"] = True
        rule = msgspec.structs.replace(self.rule, alpha=options.alpha or self.rule.alpha)
        if options.method == "published":
            if options.target is not None:
                raise InputError("The published method uses every epoch. Leave out --target, or --method.")
            if options.estimator not in (None, "weighted"):
                raise InputError(
                    "The published method has its own average. Leave out --estimator, or --method."
                )
            rule = msgspec.structs.replace(rule, target=None, on_detection=False)
        elif options.target is not None:
            if changes.get("method", self.method) == "published":
                raise InputError(
                    f"{self.name} was a fixed count. To stop it at a target, add --method default."
                )
            if options.target <= 0:
                raise InputError(
                    f"A noise target of {options.target:g} nV cannot be reached. Give one above 0."
                )
            rule = msgspec.structs.replace(rule, target=options.target)
        return msgspec.structs.replace(self, rule=rule, **changes)

    def applied_to_file(self, options: FileOptions) -> "EvokedAnalysis":
        """Without --target every epoch counts, whatever the protocol's target and cap."""
        rule = self.rule
        if options.target is None:
            rule = msgspec.structs.replace(
                rule,
                target=None,
                cap=None,
                on_detection=False,
                least=min(rule.least, LEAST_TRIALS),
            )
        return msgspec.structs.replace(self, rule=rule, from_file=True).revised(options)


def unblanked(
    name: str, window_ms: tuple[float, float], blank_ms: tuple[float, float] | None
) -> tuple[float, float]:
    """The longer part of a window on one side of the blanking. A straight line is not quiet data."""
    start, stop = window_ms
    if blank_ms is None or blank_ms[1] <= start or blank_ms[0] >= stop:
        return window_ms
    start, stop = max((start, blank_ms[0]), (blank_ms[1], stop), key=lambda part: part[1] - part[0])
    if stop - start < 1:
        raise InputError(f"The blanking of {name} covers its window. Shorten it, or end the window later.")
    return start, stop


def noiseless_epoch(response: Floats, cut: EpochFilter) -> Floats:
    """The samples of `cut.span` when `response` starts at sample 0. It rests at its end values outside."""
    return np.asarray(response, np.float64).ravel().take(np.arange(*cut.span), mode="clip")
