"""Other settings for an emission recording of a stored session."""

import msgspec

from stillear.dsp.core.arrays import Band
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.dpoae import DpoaeAnalysis
from stillear.dsp.kinds.oae.teoae import JITTER, TeoaeAnalysis, transient_analysis


def target_pressure(target_db_spl: float) -> float:
    if not -80 <= target_db_spl <= 60:
        raise InputError(f"--target is {target_db_spl:g}. For emissions give -80 to 60 dB SPL, such as -20.")
    return float(10 ** (target_db_spl / 20))


def revised_emission(
    analysis: DpoaeAnalysis | TeoaeAnalysis,
    target_db_spl: float | None,
    alpha: float | None,
    band_hz: Band | None,
    window_ms: tuple[float, float] | None,
) -> DpoaeAnalysis | TeoaeAnalysis:
    """None leaves a setting as it is. `window_ms` counts from the sound's arrival."""
    rule = msgspec.structs.replace(
        analysis.rule,
        target=analysis.rule.target if target_db_spl is None else target_pressure(target_db_spl),
        alpha=alpha or analysis.rule.alpha,
    )
    if not (band_hz or window_ms):
        return msgspec.structs.replace(analysis, rule=rule)
    if isinstance(analysis, DpoaeAnalysis) or analysis.sound is None:
        raise InputError(f"{analysis.name} has no band or window to change. Leave out --band and --window.")
    try:
        return transient_analysis(
            analysis.name,
            analysis.sound,
            analysis.period_s,
            JITTER * analysis.period_s,
            rule,
            band_hz=band_hz or analysis.band_hz,
            window_ms=window_ms or analysis.window_ms,
            waits=analysis.waits,
            control=analysis.control,
        )
    except ValueError as error:
        raise InputError(f"{analysis.name} cannot be analysed so: {error}.") from error
