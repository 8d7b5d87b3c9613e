"""What every emission step shares: its stop rule, and a check of the probe before and after it."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import within
from stillear.dsp.core.step import Step
from stillear.dsp.kinds.oae.probe import OCTAVES_HZ, ProbeAnalysis, faults
from stillear.dsp.kinds.oae.sounds import ProbeChirp

CHECK_DB = 65.0
CHECK_RULE = StopRule(target=0.15, least=8, cap=48, look=4)
CHECK_PERIOD_S = 0.135


def with_checks(
    step: str, measured: tuple[Condition, ...], earphones: int, band_hz: Band | None = None
) -> tuple[Condition, ...]:
    """A step's conditions between two probe checks, STEP-probe-before and STEP-probe-after.

    They check three parts of `band_hz`, if it is given, instead of a person's five octaves.
    """
    sound, control = ProbeChirp(level_db=CHECK_DB, earphones=earphones), measured[0].control
    octaves_hz: tuple[float, ...] = OCTAVES_HZ
    if band_hz:
        sound = ProbeChirp(
            level_db=CHECK_DB, earphones=earphones, band_hz=(band_hz[0] / 1.1, band_hz[1] * 1.04)
        )
        octaves_hz = tuple(np.geomspace(*band_hz, 7)[1::2].tolist())

    def check(name: str) -> Condition:
        analysis = ProbeAnalysis(
            name=name,
            period_s=CHECK_PERIOD_S,
            rule=CHECK_RULE,
            control=control,
            sound=sound,
            step=step,
            octaves_hz=octaves_hz,
        )
        return Condition.single(
            name=name,
            sound=sound,
            period_s=CHECK_PERIOD_S,
            jitter_s=0.01,
            analyses=(analysis,),
            polarity="condensation",
            likely=CHECK_RULE.least,
            most=CHECK_RULE.cap or 0,
            control=control,
        )

    return check(f"{step}-probe-before"), *measured, check(f"{step}-probe-after")


def probe_trouble(step: Step, recordings: Mapping[str, Recording]) -> str | None:
    """`Step.trouble` for a step whose conditions came from `with_checks`."""
    before, *_, after = step.conditions()
    return next(iter(faults([recordings[each.name].result() for each in (before, after)])), None)


def choose_checked(step: Step, recordings: Mapping[str, Recording]) -> tuple[Condition, ...]:
    """`Step.choose` for such a step. After a failed check it plays nothing more."""
    before, *measured, after = step.conditions()
    if before.running(recordings):
        return (before,)
    if probe_trouble(step, recordings):
        return ()
    if running := tuple(each for each in measured if each.running(recordings)):
        return running if step.interleave else running[:1]
    return (after,) if after.running(recordings) else ()


class EmissionStep(Step, frozen=True, kw_only=True):
    target_db_spl: float
    """The noise floor at which each recording stops."""
    cap_s: float
    """For each recording."""
    least_trials: int
    alpha: float = 0.01
    stop_on_detection: bool = False
    probe_check: bool = True
    control: bool = False

    def __post_init__(self) -> None:
        within("target_db_spl", self.target_db_spl, -60, 40)
        within("cap_s", self.cap_s, 1, 3600)
        within("least_trials", self.least_trials, 8, 200_000)
        within("alpha", self.alpha, 1e-6, 0.1)
        if not self.name.strip():
            raise ValueError("a step's `name` is empty; give it one")
        if self.control and not self.prompt:
            raise ValueError("a control step needs a `prompt` that tells the operator to use the coupler")
        within("the number of recordings in a step", len(self.measured()), 1, 400)

    def measured(self) -> tuple[Condition, ...]:
        """Its conditions, without the probe checks."""
        raise NotImplementedError

    def conditions(self) -> tuple[Condition, ...]:
        measured = self.measured()
        if not self.probe_check:
            return measured
        assert measured[0].sound is not None
        earphones = max(len(measured[0].sound.frequencies_hz), 1)
        return with_checks(self.name, measured, earphones, self.checked_hz())

    def checked_hz(self) -> Band | None:
        """The band of its probe checks. None: a person's."""
        return None

    def choose(self, recordings: Mapping[str, Recording]) -> tuple[Condition, ...]:
        return choose_checked(self, recordings) if self.probe_check else super().choose(recordings)

    def trouble(self, recordings: Mapping[str, Recording]) -> str | None:
        return probe_trouble(self, recordings) if self.probe_check else None

    def rule(self, period_s: float, look: int) -> StopRule:
        cap = math.floor(self.cap_s / period_s)
        if cap < self.least_trials:
            raise ValueError(
                f"`cap_s` is {self.cap_s:g}, too short for {self.least_trials} trials of {period_s:.3g} s; "
                f"give {math.ceil(self.least_trials * period_s)} or more"
            )
        return StopRule(
            target=10 ** (self.target_db_spl / 20),
            least=self.least_trials,
            cap=cap,
            alpha=self.alpha,
            on_detection=self.stop_on_detection,
            look=look,
        )


def likely_trials(rule: StopRule, trial_noise: float) -> int:
    """For a forecast, from the noise power that one trial leaves."""
    needed = math.ceil(trial_noise / (rule.target or math.inf) ** 2)
    return min(max(needed, rule.least), rule.cap or needed)


def typical_noise(frequency_hz: ArrayLike) -> Floats:
    """The assumed noise power in 1 Hz of an adult's ear canal, in (20 µPa)²."""
    return np.asarray(10**-2.3 * (1 + (1100 / np.asarray(frequency_hz)) ** 2) ** 2)
