"""Forward pressure: the part of the sound in an ear canal that travels toward the eardrum.

Standing waves change what the microphone hears by tens of decibels, but hardly this. So a probe check that
knows the probe's sources can tell how much louder each tone must be played in this ear.
"""

from collections.abc import Mapping, Sequence

import msgspec
import numpy as np

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import Recording, StreamInfo
from stillear.dsp.core.arrays import Band, Complexes, Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.probe import Source
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.acoustics import TAPER_HZ, Load
from stillear.dsp.kinds.oae.details import DpoaeDetails, InEar, ProbeDetails
from stillear.dsp.kinds.oae.probe import ProbeAnalysis, ProbeRecording
from stillear.dsp.kinds.oae.sounds import ProbeChirp
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import RecordingResult

RULE = StopRule(target=0.05, least=8, cap=96, look=4)
"""Stricter than a plain check's, as its noise goes into the levels."""
PLOTS = ("Correction to forward pressure", "Absorbance")
_SHOWN_HZ = np.round(250 * 2 ** (np.arange(73) / 12))


class ForwardAnalysis(ProbeAnalysis, frozen=True, kw_only=True):
    tones_hz: tuple[tuple[float, float], ...]
    """Each pair of frequencies that the step plays, by earphone."""
    most_db: float | None
    """The largest correction that safety has approved. None if this check sets no level."""

    def start(self, source: StreamInfo, rng: np.random.Generator) -> "ForwardRecording":
        if len(source.sources) < self.sound.earphones:
            raise InputError(
                f"{self.step} is in dB FPL, for which both of the probe's earphones must be calibrated in"
                " cavities. Run `stillear calibrate cavities`, or give the levels in dB SPL."
            )
        for own, tones in zip(source.sources, zip(*self.tones_hz, strict=True), strict=False):
            low, high = own.level_band_hz
            if outside := [hz for hz in tones if not low <= hz <= high]:
                raise InputError(
                    f"{self.step} plays {outside[-1]:.0f} Hz, but this probe's forward pressure is known only"
                    f" from {low:.0f} to {high:.0f} Hz. Keep within that, or give the levels in dB SPL."
                )
        return ForwardRecording(self, source, rng)


def forward_check(plain: Condition, tones_hz: Floats, most_db: float | None = None) -> Condition:
    """A probe check that also measures the forward pressure at these pairs of tones."""
    (analysis,) = plain.analyses
    assert isinstance(analysis, ProbeAnalysis)
    sound = msgspec.structs.replace(analysis.sound, band_hz=(125.0, max(TAPER_HZ, 1.1 * tones_hz.max())))
    settings = msgspec.structs.asdict(msgspec.structs.replace(analysis, sound=sound, rule=RULE))
    pairs = tuple((f1, f2) for f1, f2 in np.unique(tones_hz, axis=0).tolist())
    return msgspec.structs.replace(
        plain,
        trains=(msgspec.structs.replace(plain.lead, sound=sound),),
        analyses=(ForwardAnalysis(**settings, tones_hz=pairs, most_db=most_db),),
        most=RULE.cap or 0,
    )


def corrections(check: Recording) -> Mapping[tuple[float, ...], list[float]] | None:
    """By pair of tones, the dB to add to each. None until the check has ended with an answer."""
    found = ProbeDetails.of(check.result()).in_ear if check.stop else None
    return dict(zip(map(tuple, found.tones_hz), found.corrections_db, strict=True)) if found else None


class ForwardRecording(ProbeRecording):
    analysis: ForwardAnalysis

    def kept_hz(self, sound: ProbeChirp) -> Band:
        return sound.band_hz

    def _load(self, source: Source, heard: Complexes) -> tuple[Load, Floats]:
        """The ear, and the correction in dB at each of its frequencies."""
        frequency = np.array(source.frequencies_hz)
        inside = frequency <= self.frequency_hz[-1]
        pressure, impedance = (
            np.array(each)[inside] @ [1, 1j] for each in (source.pressure, source.impedance)
        )
        heard = np.interp(frequency[inside], self.frequency_hz, heard)
        load = Load.seen(frequency[inside], heard, pressure, impedance)
        return load, -20 * np.log10(np.abs(heard * load.forward) + 1e-9)

    def describe(self, result: RecordingResult) -> RecordingResult:
        result, analysis = super().describe(result), self.analysis
        if not self.running.averager.measurable:
            return result
        loads, curves = zip(*map(self._load, self._source.sources, self.transfers()), strict=True)
        tones = np.array(analysis.tones_hz)
        needed = _at(tones, loads, curves)
        reflected = [20 * np.log10(1 + np.sqrt(np.minimum(1 - each.absorbance, 1))) for each in loads]
        found = InEar(
            tones_hz=tones.tolist(),
            corrections_db=needed.round(2).tolist(),
            reflections_db=_at(tones, loads, reflected).round(2).tolist(),
            canal_mm=round(loads[0].diameter_mm, 1),
            short=loads[0].short,
            problem=_problem(loads, tones, needed, analysis.most_db),
        )
        shown = _SHOWN_HZ[: _SHOWN_HZ.searchsorted(loads[0].frequency_hz[-1])]
        hz, both = shown.tolist(), np.column_stack([shown, shown])
        traces = [
            Trace(f"f{n}'s earphone", hz, db.tolist())
            for n, db in enumerate(_at(both, loads, curves).round(2).T, 1)
        ]
        if analysis.most_db:
            traces.append(Trace("most allowed", [hz[0], hz[-1]], [analysis.most_db] * 2, "target"))
        absorbed = np.interp(shown, loads[0].frequency_hz, loads[0].absorbance).round(3).tolist()
        plots = [
            Plot(f"{PLOTS[0]}, {analysis.step}", "Hz", "dB", traces, log_x=True),
            Plot(
                f"{PLOTS[1]}, {analysis.step}",
                "Hz",
                "share of the power",
                [Trace("ear", hz, absorbed)],
                log_x=True,
            ),
        ]
        return msgspec.structs.replace(ProbeDetails.changed(result, in_ear=found), plots=plots + result.plots)


def _at(tones_hz: Floats, loads: Sequence[Load], curves: Sequence[Floats]) -> Floats:
    """Pairs × earphones, from each earphone's curve."""
    rows = zip(tones_hz.T, loads, curves, strict=True)
    return np.transpose([np.interp(hz, load.frequency_hz, curve) for hz, load, curve in rows])


def at_eardrum(point: RecordingResult, check: RecordingResult) -> RecordingResult:
    """A DPOAE with its levels at the eardrum, if this check set them."""
    if point.test != "dpoae" or (ear := ProbeDetails.of(check).in_ear) is None:
        return point
    details = DpoaeDetails.of(point)
    nearest = (
        np.abs(np.array(ear.tones_hz) - np.array([details.f1_hz, point.frequency_hz])).sum(axis=1).argmin()
    )
    levels = np.array([details.l1_db, point.level_db]) + ear.reflections_db[nearest]
    return DpoaeDetails.changed(point, eardrum_db_spl=levels.round(2).tolist())


def _problem(loads: Sequence[Load], tones_hz: Floats, needed_db: Floats, most_db: float | None) -> str | None:
    if any(each.leaks for each in loads):
        return "The probe leaks: below 500 Hz the ear is not sealed. Seat it again, or try a larger tip."
    if not all(each.possible for each in loads):
        return (
            "What the probe hears fits no ear canal. Clean or change the tip, and seat it again. If that does"
            " not help, run `stillear calibrate cavities`."
        )
    if most_db and not needed_db.max() <= most_db:
        return (
            f"Forward pressure at {tones_hz.flat[needed_db.argmax()]:.0f} Hz needs {needed_db.max():.1f} dB"
            f" more sound, and at most {most_db:g} dB was approved for it. Clean the tip, and seat it again."
            " If that does not help, raise `most_correction_db` in the protocol."
        )
    return None
