"""Peaks, verdicts and thresholds from averages that another system exported."""

from collections.abc import Sequence

import msgspec
import numpy as np

from stillear.dsp.averaging.bounds import verdict
from stillear.dsp.averaging.replicates import noise_of_averages
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.details import times_from
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.seeds import generator
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.absence import wave_bound
from stillear.dsp.kinds.abr.details import AbrDetails
from stillear.dsp.kinds.abr.series import Member, conclude_abrs
from stillear.dsp.kinds.abr.species import BAND_HZ, WINDOW_MS
from stillear.dsp.kinds.abr.waves import AbrAverage, pick_waves, with_picks
from stillear.dsp.kinds.evoked.waveform import with_waveform
from stillear.dsp.results import Correction, RecordingResult, Result
from stillear.dsp.signal.filters import band_pass

_LEAST_NOISE_UV = 1e-4
_ALONE = {
    True: "its noise is taken from outside the window, where late waves can inflate it",
    False: "its noise is unknown, so its peaks have no intervals and are not known to be real",
}


class ExportedAverage(msgspec.Struct, frozen=True, kw_only=True):
    """One condition, as exported."""

    name: str
    level_db: float | None = None
    level_scale: str | None = None
    """Such as "dB nHL", if the file states it."""
    frequency_hz: float | None = None
    rate_hz: float
    start_ms: float = 0.0
    """The time of the first sample, from the marker."""
    replicates: Floats
    """Independent averages × samples, in µV. One row if there is no replicate."""
    sweeps: tuple[int, ...] = ()
    """In each replicate; empty if unknown."""
    polarities: Floats | None = None
    """The averages of the two polarities, 2 × samples, if the file has them."""


def analyze_averages(
    averages: Sequence[ExportedAverage],
    options: FileOptions,
    seed: int = 0,
    corrections: Sequence[Correction] = (),
) -> Result:
    """Those of one frequency that have levels are a series."""
    if options.test not in (None, "abr"):
        raise InputError("Exported averages can be analysed only as ABRs. Use --test abr.")
    if (
        options.target is not None
        or options.method == "published"
        or options.estimator not in (None, "weighted")
    ):
        raise InputError(
            "An exported average holds no single sweeps. Leave out --target, --method and --estimator."
        )
    return conclude_abrs(
        [_member(each, options, generator(seed, each.name)) for each in averages], corrections
    )


def _member(source: ExportedAverage, options: FileOptions, rng: np.random.Generator) -> Member:
    species, delay = options.species or "human", options.delay_ms or 0.0
    band = options.band_hz or BAND_HZ[species]
    window = WINDOW_MS[species]
    if options.window_ms:
        window = options.window_ms[0] - delay, options.window_ms[1] - delay
    rows, counts = _rows(source)
    if source.rate_hz < 2.5 * band[1]:
        raise InputError(
            f"{source.name} has a rate of {source.rate_hz:g} Hz. "
            f"Give a band under {0.4 * source.rate_hz:g} Hz."
        )
    time = source.start_ms - delay + np.arange(rows.shape[1]) * 1000 / source.rate_hz
    inside = (time >= window[0]) & (time < window[1])
    if inside.sum() < max(8, source.rate_hz / 1000):
        raise InputError(
            f"{source.name} runs from {time[0] + delay:.3g} to {time[-1] + delay:.3g} ms, which misses "
            "the window. Check the unit of its times, or give --window."
        )
    window = max(window[0], float(time[0])), min(window[1], float(time[-1]))
    rows = band_pass(_bridged(rows, time + delay, options.blank_ms), source.rate_hz, band)
    kept = (time >= min(-5, window[0])) & (time <= max(25, window[1]))
    weights = counts / counts.sum()
    mean = weights @ rows
    noise = noise_of_averages(rows, counts, time, window, rng)

    warnings = [] if len(rows) > 1 else [f"{source.name} has no replicate: {_ALONE[noise is not None]}."]
    if noise.rms_uv < _LEAST_NOISE_UV if noise else len(rows) > 1 or not np.ptp(mean[inside]):
        warnings.append(
            f"{source.name} is flat, duplicated or mis-scaled. Check the file's columns and unit."
        )
        noise = None
    present = noise is not None and noise.p_value < (options.alpha or 0.01)
    average = AbrAverage(
        time_ms=time[kept],
        mean=mean[kept],
        deviations=noise.deviations[:, kept] if noise else None,
        present=present,
        species=species,
        window_ms=window,
        late_ms=1.0 if options.delay_ms is None else 0.0,
    )
    bound = None if present else wave_bound(average, band)
    result = RecordingResult(
        name=source.name,
        test="abr",
        trials=sum(source.sweeps),
        stop="end",
        residual_noise_nv=1000 * noise.rms_uv if noise else None,
        # A few replicates make a weak test, so a near miss is not taken for absence.
        response=verdict(present, bound if noise and noise.p_value >= 0.05 else None),
        upper_bound=bound,
        p_value=noise.p_value if noise else None,
        level_db=source.level_db,
        level_scale=options.level_scale or source.level_scale,
        frequency_hz=source.frequency_hz,
        warnings=warnings,
    )
    result = AbrDetails(
        band_hz=list(band),
        window_ms=list(window),
        species=species,
        replicates=len(rows),
        delay_ms=options.delay_ms,
        times_from=times_from(options.delay_ms),
    ).onto(result)
    halves = difference = None
    if len(rows) > 1:
        halves = np.array([np.average(rows[k::2, kept], axis=0, weights=counts[k::2]) for k in (0, 1)])
    if source.polarities is not None:
        difference = band_pass(source.polarities[0] - source.polarities[1], source.rate_hz, band)[kept] / 2
    result = with_picks(
        with_waveform(result, average.time_ms, average.mean, average.window_ms, halves, difference),
        average,
        pick_waves(average),
    )
    return Member(result, average, series=(source.frequency_hz,))


def _rows(source: ExportedAverage) -> tuple[Floats, Floats]:
    """The independent averages and their sweeps. Two polarities stand in for missing replicates."""
    rows = np.atleast_2d(np.asarray(source.replicates, np.float64))
    if len(rows) == 1 and source.polarities is not None:
        rows = np.asarray(source.polarities, np.float64)
    if rows.shape[1] < 16 or not len(rows) or not np.isfinite(rows).all() or np.abs(rows).max() > 1e9:
        raise InputError(
            f"{source.name} is too short, or holds values that are not numbers. Export it again."
        )
    known = len(source.sweeps) == len(rows) and min(source.sweeps) > 0
    return rows, np.array(source.sweeps, float) if known else np.ones(len(rows))


def _bridged(rows: Floats, time_ms: Floats, blank_ms: tuple[float, float] | None) -> Floats:
    if blank_ms is None or not (clear := (time_ms <= blank_ms[0]) | (time_ms >= blank_ms[1])).any():
        return rows
    return np.array([np.interp(time_ms, time_ms[clear], row[clear]) for row in rows])
