"""The EFR, as the registry knows it."""

from collections.abc import Sequence

import msgspec

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.kinds import Kind
from stillear.dsp.core.options import LEAST_TRIALS, FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.efr.analysis import BAND_HZ, EfrAnalysis
from stillear.dsp.kinds.efr.derived_bands import derived_bands
from stillear.dsp.kinds.efr.details import EfrDetails, efr_methods
from stillear.dsp.kinds.efr.step import EfrStep
from stillear.dsp.results import Correction, Result


def _for_file(name: str, options: FileOptions, period_s: float, level_db: float | None) -> EfrAnalysis:
    if options.modulation_hz is None:
        raise InputError("An EFR needs its modulation frequency. Give it in Hz, such as --modulation 120.")
    return EfrAnalysis(
        name=name,
        period_s=period_s,
        level_db=level_db,
        level_scale=options.level_scale,
        rule=StopRule(least=LEAST_TRIALS, look=10),
        band_hz=(min(BAND_HZ[0], options.modulation_hz / 2), max(BAND_HZ[1], 8 * options.modulation_hz)),
        window_ms=(0.0, min(400.0, 1000 * period_s)),
        drop_share=0.2,
        modulation_hz=options.modulation_hz,
    )


def _conclude(result: Result, recordings: Sequence[Recording], _: Sequence[Correction]) -> Result:
    bands = derived_bands([(each.analysis, each.result()) for each in recordings])
    return msgspec.structs.replace(result, derived=result.derived | bands)


EFR = Kind(
    title="Envelope-following responses",
    step=EfrStep,
    details=EfrDetails,
    methods=efr_methods,
    conclude=_conclude,
    for_file=_for_file,
)
