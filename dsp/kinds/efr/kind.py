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
from stillear.dsp.kinds.efr.together import efr_answers, efr_plots, with_tones
from stillear.dsp.results import Correction, Result


def _for_file(
    name: str, options: FileOptions, period_s: float, level_db: float | None
) -> tuple[EfrAnalysis, ...]:
    if not (rates := options.rates_hz):
        raise InputError("An EFR needs its modulation frequency. Give it in Hz, such as --modulation 120.")
    alone = EfrAnalysis(
        name=name,
        period_s=period_s,
        level_db=level_db,
        level_scale=options.level_scale,
        rule=StopRule(least=LEAST_TRIALS, look=10),
        band_hz=(min(BAND_HZ[0], min(rates) / 2), max(BAND_HZ[1], 8 * max(rates))),
        window_ms=(0.0, min(400.0, 1000 * period_s)),
        drop_share=0.2,
        modulation_hz=rates[0],
    )
    if len(rates) == 1:
        return (alone,)
    # Steady tones fill the whole period, and it takes all of it to tell near rates apart.
    steady = msgspec.structs.replace(
        alone,
        window_ms=(0.0, min(10_000.0, 1000 * period_s)),
        window_from_onset=True,
        harmonics=1,
        played_in=name,
    )
    return tuple(
        msgspec.structs.replace(
            steady, name=f"{name}-{rate:g}Hz", modulation_hz=rate, beside_hz=rates[:at] + rates[at + 1 :]
        )
        for at, rate in enumerate(rates)
    )


def _conclude(result: Result, recordings: Sequence[Recording], _: Sequence[Correction]) -> Result:
    bands = derived_bands([(each.analysis, each.result()) for each in recordings])
    result = with_tones(result)
    return msgspec.structs.replace(
        result, derived=result.derived | bands, plots=result.plots + efr_plots(result.recordings)
    )


EFR = Kind(
    title="Envelope-following responses",
    step=EfrStep,
    details=EfrDetails,
    methods=efr_methods,
    conclude=_conclude,
    answers=efr_answers,
    for_file=_for_file,
)
