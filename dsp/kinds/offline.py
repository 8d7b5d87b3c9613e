"""Analyses for recorded files, and stored analyses with some of their settings changed."""

import math
from typing import Any, Literal

import msgspec

from stillear.dsp.averaging.estimators import Estimator
from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import Analysis
from stillear.dsp.core.arrays import Band
from stillear.dsp.core.limits import rising, within
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr import analysis as abr
from stillear.dsp.kinds.abr.waves import Species
from stillear.dsp.kinds.efr import analysis as efr
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis, Method
from stillear.dsp.kinds.oae.dpoae import DpoaeAnalysis
from stillear.dsp.kinds.oae.settings import revised_emission
from stillear.dsp.kinds.oae.teoae import TeoaeAnalysis

LEAST_TRIALS = 100
"""Files are often shorter than sessions. This many epochs still give the noise within a few percent."""


class FileOptions(msgspec.Struct, frozen=True, kw_only=True):
    """The options of `analyze`. None leaves a setting as it is, or at its default."""

    test: Literal["abr", "efr", "dpoae", "teoae"] | None = None
    band_hz: Band | None = None
    window_ms: tuple[float, float] | None = None
    """From the marker."""
    modulation_hz: float | None = None
    harmonics: int | None = None
    delay_ms: float | None = None
    """The caller also gives it to `StreamInfo`."""
    species: Species | None = None
    target: float | None = None
    """In nV; in dB SPL for emissions."""
    method: Method | None = None
    estimator: Estimator | None = None
    blank_ms: tuple[float, float] | None = None
    alpha: float | None = None
    primaries_hz: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        try:
            msgspec.convert(self.species, Species | None)
            msgspec.convert(self.method, Method | None)
            msgspec.convert(self.estimator, Estimator | None)
            rising("band", self.band_hz, 1, 50_000)
            rising("window", self.window_ms, -100, 10_000)
            rising("blank", self.blank_ms, -5, 20)
            within("modulation", self.modulation_hz, 10, 2000)
            within("harmonics", self.harmonics, 1, 16)
            within("delay", self.delay_ms, 0, 100)
            within("alpha", self.alpha, 1e-6, 0.1)
            if self.test in ("abr", "efr"):
                within("target", self.target, 0.1, 100_000)
            if self.window_ms:
                longest = 500 if self.test == "abr" else 10_000
                within("the window's length in ms", self.window_ms[1] - self.window_ms[0], 1, longest)
        except ValueError as error:
            raise InputError(f"An option cannot be used: {error}.") from error


def file_analysis(
    name: str, options: FileOptions, *, period_s: float, level_db: float | None = None
) -> Analysis:
    """Without a target every epoch counts, and the caller ends the recording with `finish("end")`."""
    if not 0 < period_s < math.inf:
        raise InputError(f"The markers of {name} are {period_s:g} s apart. Give each sound its own marker.")
    if options.test == "abr":
        species = options.species or "human"
        window = options.window_ms or abr.WINDOW_MS[species]
        analysis: Analysis = abr.AbrAnalysis(
            name=name,
            period_s=period_s,
            level_db=level_db,
            rule=StopRule(least=LEAST_TRIALS, absent_below=abr.ABSENT_BELOW_NV[species]),
            band_hz=abr.BAND_HZ[species],
            window_ms=abr.WINDOW_MS[species],
            drop_share=1 / 15,
            blank_ms=(-0.2, min(window[0], 0.8 if species == "mouse" else 1.0)) if window[0] > 0 else None,
        )
    elif options.test == "efr":
        if options.modulation_hz is None:
            raise InputError(
                "An EFR needs its modulation frequency. Give it in Hz, such as --modulation 120."
            )
        analysis = efr.EfrAnalysis(
            name=name,
            period_s=period_s,
            level_db=level_db,
            rule=StopRule(least=LEAST_TRIALS, absent_below=efr.ABSENT_BELOW_NV, look=10),
            band_hz=(
                min(efr.BAND_HZ[0], options.modulation_hz / 2),
                max(efr.BAND_HZ[1], 8 * options.modulation_hz),
            ),
            window_ms=(0.0, min(400.0, 1000 * period_s)),
            drop_share=0.2,
            modulation_hz=options.modulation_hz,
        )
    else:
        raise InputError("Say which test the recording holds: --test abr or --test efr.")
    return revised(analysis, options)


def revised(analysis: Analysis, options: FileOptions) -> Analysis:
    """`analysis` with the options that apply to its kind. `options.test` limits them to that kind."""
    if isinstance(analysis, DpoaeAnalysis | TeoaeAnalysis):
        # A target in nV or an EEG's band is no setting for an emission, so these need the test named.
        if options.test != ("dpoae" if isinstance(analysis, DpoaeAnalysis) else "teoae"):
            return analysis
        return revised_emission(analysis, options.target, options.alpha, options.band_hz, options.window_ms)
    if not isinstance(analysis, EvokedAnalysis):
        return analysis
    is_abr = isinstance(analysis, abr.AbrAnalysis)
    if options.test not in (None, "abr" if is_abr else "efr"):
        return analysis
    own = ("species", "estimator", "blank_ms") if is_abr else ("modulation_hz", "harmonics")
    changes: dict[str, Any] = {
        key: getattr(options, key)
        for key in ("band_hz", "window_ms", "method", *own)
        if getattr(options, key) is not None
    }
    if options.window_ms:
        changes["window_from_onset"] = True
    rule = msgspec.structs.replace(analysis.rule, alpha=options.alpha or analysis.rule.alpha)
    if options.method == "published":
        if options.target is not None:
            raise InputError("The published method uses every epoch. Leave out --target, or --method.")
        if options.estimator not in (None, "weighted"):
            raise InputError("The published method has its own average. Leave out --estimator, or --method.")
        rule = msgspec.structs.replace(rule, target=None, on_detection=False)
    elif options.target is not None:
        if changes.get("method", analysis.method) == "published":
            raise InputError(
                f"{analysis.name} was a fixed count. To stop it at a target, add --method default."
            )
        if options.target <= 0:
            raise InputError(f"A noise target of {options.target:g} nV cannot be reached. Give one above 0.")
        rule = msgspec.structs.replace(rule, target=options.target)
    return msgspec.structs.replace(analysis, rule=rule, **changes)
