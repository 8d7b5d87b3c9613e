"""Loudness growth from tone-burst ABRs (Silva & Epstein 2010), with the residual noise taken out."""

from typing import get_args

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.seeds import generator
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.loudness import segments
from stillear.dsp.kinds.loudness.segments import PointEstimate, Segmentation
from stillear.dsp.kinds.loudness.series import Series, centred, series_of
from stillear.profiler.loudness import arrays
from stillear.profiler.loudness.curve import LoudnessCurve, Powers, from_powers, named
from stillear.profiler.loudness.fits import Fit

THRESHOLD_NV = 10.0
INTERFERENCE_NV = 1000.0
_RINGS_MS = 0.5


def abr_loudness(
    levels_db: ArrayLike,
    averages_uv: ArrayLike,
    rate_hz: float,
    *,
    frequency_hz: float,
    onset_ms: float = 0.0,
    noise_nv: ArrayLike | None = None,
    artefact_ms: float | None = None,
    method: Segmentation = "fullsync",
    point: PointEstimate | None = None,
    fit: Fit = "polynomial",
    remove_noise: bool = True,
    seed: int = 0,
) -> LoudnessCurve:
    """Estimate loudness growth from the band-passed ABRs to one tone burst at several levels.

    Args:
        levels_db: The burst's levels, in dB peSPL.
        averages_uv: In µV: levels × 2 independent half averages × samples, or levels × samples.
        rate_hz: The sampling rate, in Hz.
        frequency_hz: The burst's frequency, in Hz.
        onset_ms: When the burst starts, in ms after the first sample.
        noise_nv: Each level's residual noise, as an rms in nV. Whole averages need it.
        artefact_ms: How much to leave out from the burst's start, in ms. By default four cycles and 0.5 ms.
        method: Which part of the response counts: "fullsync", "abrsync", "amlrsync", "fullblock", "abrblock",
            "amlrblock", "waveVamp" or "amlramp".
        point: "power" or "peak". By default the peak for "waveVamp" and "amlramp", else the power.
        fit: The curve through the levels' points: "polynomial", or "inex" for a shifted INEX curve.
        remove_noise: Take the residual noise's power out. False gives the published estimate.
        seed: Seeds the bootstrap.

    Returns:
        The curve, in log10 units with an arbitrary offset, with its slope and threshold.

    Example:
        >>> curve = stillear.abr_loudness(levels_db, halves_uv, 48000, frequency_hz=1000, onset_ms=5)
        >>> curve.log_loudness, curve.slope.value
    """
    arrays.checked_choice("method", method, segments.SEGMENTATIONS)
    arrays.checked_choice("point estimate", point or "power", get_args(PointEstimate))
    arrays.checked_choice("fit", fit, get_args(Fit))
    arrays.checked_frequency(frequency_hz)
    levels, waves = arrays.checked_levels(levels_db), arrays.numbers("averages_uv", averages_uv)
    if waves.shape[:-1] not in ((len(levels),), (len(levels), 2)):
        raise InputError(
            f"`averages_uv` has the shape {waves.shape}, for {len(levels)} levels. Give levels × 2 halves × "
            "samples, or levels × samples."
        )
    noise = None if noise_nv is None else arrays.numbers("noise_nv", noise_nv)
    if noise is None and waves.ndim == 2:
        raise InputError("Whole averages do not show their noise. Give `noise_nv`, or two halves a level.")
    if noise is not None and (noise.shape not in ((), levels.shape) or noise.min() < 0):
        raise InputError("`noise_nv` does not fit the levels. Give one rms of 0 or more, or one a level.")
    clear_ms = 4000 / frequency_hz + _RINGS_MS if artefact_ms is None else artefact_ms
    if not 0 <= clear_ms <= 20:
        raise InputError(f"The artefact would last {clear_ms:g} ms. Give an `artefact_ms` from 0 to 20.")
    series = series_of(
        levels,
        arrays.time_axis(waves.shape[-1], rate_hz, onset_ms, max(10.0, clear_ms + 5)),
        waves.mean(axis=1) if waves.ndim == 3 else waves,
        (waves[:, 0] - waves[:, 1]) / 2 if waves.ndim == 3 else None,
        None if noise is None else np.broadcast_to(noise, levels.shape),
        (max(clear_ms, segments.REGIONS_MS["full"][0]), segments.REGIONS_MS["full"][1]),
    )
    return Bootstrap(series, seed).curve(method, point, fit, remove_noise)


class Bootstrap:
    """A series with draws of its noise, which every method shares."""

    def __init__(self, series: Series, seed: int) -> None:
        self._series, rng = series, generator(seed, "loudness")
        noise = centred(arrays.noise_draws(series.differences, series.noise_nv, series.time_ms, rng))
        self._variance = np.mean(noise**2, axis=(0, 2))
        # The mean holds noise already. Shrunk to the response's own power, a draw holds it only once.
        share = 1 - self._variance / np.maximum(np.mean(series.means**2, axis=1), 1e-100)
        draws = series.means * np.sqrt(np.maximum(share, 0))[:, None] + noise
        self._waves = np.concatenate([series.means[None], draws, noise])
        self._assumed = np.tile(self._variance, (len(self._waves), 1))
        if not series.noise_known:
            # Two halves give the noise only roughly, and what is taken out is as rough in each draw.
            self._assumed[1:] = np.tile(np.mean(np.roll(noise, 1, axis=0) ** 2, axis=2), (2, 1))

    def curve(
        self,
        method: Segmentation,
        point: PointEstimate | None = None,
        fit: Fit = "polynomial",
        remove_noise: bool = True,
    ) -> LoudnessCurve:
        levels, time_ms = self._series.levels_db, self._series.time_ms
        inside = segments.region(method, time_ms)
        if inside.sum() * (time_ms[1] - time_ms[0]) < 1:
            span = f"{time_ms[0]:.1f} to {time_ms[-1]:.1f} ms"
            return LoudnessCurve(method=method, declined=f"Its region is not in the usable span, {span}.")
        chosen = segments.select(method, self._waves, time_ms, levels)
        nulls = slice(1 + len(self._waves) // 2, None)
        variance = remove_noise * self._assumed[..., None]
        if (point or segments.usual_estimate(method)) == "peak":
            values = segments.peak_power(method, self._waves, chosen)
            values = values - remove_noise * values[nulls].mean(axis=0)
        elif method.endswith("amp"):
            chosen = segments.about_peak(method, self._waves, chosen, time_ms)
            values = segments.power(self._waves, chosen, variance, chosen.sum(axis=-1))
        else:
            values = segments.power(self._waves, chosen, variance, int(inside.sum()))
        powers = Powers(
            levels, values[0], values[1 : nulls.start], values[nulls], self._variance, remove_noise
        )
        curve = from_powers(method, powers, fit, THRESHOLD_NV**2)
        return msgspec.structs.replace(curve, notes=curve.notes + self._doubts())

    def _doubts(self) -> list[str]:
        series, doubts = self._series, []
        if (swamped := series.noise_nv > INTERFERENCE_NV).any():
            doubts.append(f"The noise at {named(series.levels_db[swamped])} is over 1 µV: interference.")
        early, late = (self._swing(*span) for span in (segments.REGIONS_MS["waveV"], (10.0, 21.0)))
        if late > max(2 * early, 700.0, 8 * series.noise_nv[-1]) and early:
            doubts.append(
                "At the top level a wave at 10-21 ms dwarfs wave V. It may be the reflex of the muscle "
                "behind the ear, which steepens every curve but waveVamp's."
            )
        return doubts

    def _swing(self, from_ms: float, to_ms: float) -> float:
        part: Floats = self._series.means[-1, slice(*np.searchsorted(self._series.time_ms, (from_ms, to_ms)))]
        return float(np.ptp(part)) if part.size else 0.0
