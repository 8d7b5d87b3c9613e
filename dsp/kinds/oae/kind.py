"""Emissions and their probe checks, as the registry knows them."""

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.kinds import Kind
from stillear.dsp.core.options import FileOptions
from stillear.dsp.kinds.oae.details import DpoaeDetails, ProbeDetails, TeoaeDetails
from stillear.dsp.kinds.oae.dpoae_step import DpoaeStep, SweptDpoaeStep
from stillear.dsp.kinds.oae.file import analyze_pressure
from stillear.dsp.kinds.oae.findings import with_emissions
from stillear.dsp.kinds.oae.teoae_step import TeoaeStep
from stillear.dsp.results import RecordingResult, Result


def _conclude(result: Result, *_: object) -> Result:
    return with_emissions(result)


def _for_microphone(name: str, pressure_pa: Floats, rate_hz: float, options: FileOptions) -> RecordingResult:
    return analyze_pressure(name, pressure_pa, rate_hz, options).recordings[0]


DPOAE = Kind(
    title="Distortion-product otoacoustic emissions",
    step=DpoaeStep,
    details=DpoaeDetails,
    conclude=_conclude,
    for_microphone=_for_microphone,
)
SWEPT_DPOAE = Kind(title=DPOAE.title, step=SweptDpoaeStep)
TEOAE = Kind(
    title="Transient-evoked otoacoustic emissions",
    step=TeoaeStep,
    details=TeoaeDetails,
    conclude=_conclude,
    for_microphone=_for_microphone,
)
PROBE = Kind(title="Probe checks", details=ProbeDetails, conclude=_conclude)
