"""The ABR and its threshold search, as the registry knows them."""

from collections.abc import Sequence

import msgspec

from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.kinds import Kind
from stillear.dsp.core.options import LEAST_TRIALS, FileOptions
from stillear.dsp.core.species import SPECIES
from stillear.dsp.kinds.abr.analysis import AbrAnalysis, AbrRecording
from stillear.dsp.kinds.abr.audiogram_step import AudiogramStep
from stillear.dsp.kinds.abr.details import AbrDetails, abr_methods
from stillear.dsp.kinds.abr.series import conclude_abrs
from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.abr.threshold_step import AbrThresholdStep
from stillear.dsp.results import Correction, Result


def _for_file(name: str, options: FileOptions, period_s: float, level_db: float | None) -> AbrAnalysis:
    traits = SPECIES[options.species or "human"]
    window = options.window_ms or traits.window_ms
    return AbrAnalysis(
        name=name,
        period_s=period_s,
        level_db=level_db,
        level_scale=options.level_scale,
        rule=StopRule(least=LEAST_TRIALS),
        band_hz=traits.band_hz,
        window_ms=traits.window_ms,
        drop_share=1 / 15,
        blank_ms=(-0.2, min(window[0], traits.blank_until_ms)) if window[0] > 0 else None,
    )


def _conclude(result: Result, recordings: Sequence[Recording], corrections: Sequence[Correction]) -> Result:
    found = conclude_abrs(
        [each.member() for each in recordings if isinstance(each, AbrRecording)], corrections
    )
    tracked = {each.name: each for each in found.recordings}
    return msgspec.structs.replace(
        result,
        recordings=[tracked.get(each.name, each) for each in result.recordings],
        derived=result.derived | found.derived,
        thresholds=result.thresholds + found.thresholds,
        plots=result.plots + found.plots,
    )


ABR = Kind(
    title="Auditory brainstem responses",
    step=AbrStep,
    details=AbrDetails,
    methods=abr_methods,
    conclude=_conclude,
    for_file=_for_file,
)
ABR_THRESHOLD = Kind(title=ABR.title, step=AbrThresholdStep)
ABR_AUDIOGRAM = Kind(title=ABR.title, step=AudiogramStep)
