"""Loudness growth from emissions: the cross-spectrum of two half averages (Silva & Epstein 2010)."""

from typing import get_args

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.seeds import generator
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.loudness.step import EMISSION_WINDOW_MS, HIGHEST_EMISSION_HZ
from stillear.dsp.kinds.oae.echo import latencies_ms, octave
from stillear.dsp.kinds.oae.teoae import RINGING_MS
from stillear.dsp.signal.filters import band_pass
from stillear.profiler.loudness import arrays
from stillear.profiler.loudness.curve import LoudnessCurve, Powers, from_powers, named, optional
from stillear.profiler.loudness.fits import Fit

METHOD = "emission"
LINEAR_SLOPE = 0.9
"""An echo of the sound has a slope of 1. A cochlea compresses."""
_TAIL_MS = 1.2


def emission_loudness(
    levels_db: ArrayLike,
    halves: ArrayLike,
    rate_hz: float,
    *,
    frequency_hz: float,
    onset_ms: float | None = None,
    fit: Fit = "polynomial",
    seed: int = 0,
) -> LoudnessCurve:
    """Estimate loudness growth from the ear canal's answer to a four-cycle burst at several levels.

    Args:
        levels_db: The burst's levels, in dB peSPL.
        halves: Levels × 2 independent half averages × samples, in any unit.
        rate_hz: The sampling rate, in Hz.
        frequency_hz: The burst's frequency, in Hz.
        onset_ms: When the burst starts, in ms after the first sample. By default it is found at the top
            level.
        fit: The curve through the levels' points: "polynomial", or "inex" for a shifted INEX curve.
        seed: Seeds the bootstrap.

    Returns:
        The curve, in log10 units with an arbitrary offset. Above 2 kHz there is none: `declined` says why.

    Example:
        >>> curve = stillear.emission_loudness(levels_db, halves_pa, 48000, frequency_hz=1000)
        >>> curve.declined or curve.slope.value
    """
    arrays.checked_choice("fit", fit, get_args(Fit))
    arrays.checked_frequency(frequency_hz)
    levels, waves = arrays.checked_levels(levels_db), arrays.numbers("halves", halves)
    if waves.shape[:-1] != (len(levels), 2) or not waves.size:
        raise InputError(
            f"`halves` has the shape {waves.shape}, for {len(levels)} levels. Give levels × 2 × samples."
        )
    burst_ms = 4000 / frequency_hz
    if reason := refusal(frequency_hz, burst_ms + RINGING_MS):
        return LoudnessCurve(method=METHOD, declined=reason)
    if rate_hz < 4 * frequency_hz:
        raise InputError(f"The rate of {rate_hz:g} Hz is too low. Give {4 * frequency_hz:g} Hz or more.")
    if onset_ms is None:
        onset_ms = _middle_ms(waves[levels.argmax()].mean(axis=0), rate_hz) - burst_ms / 2
    time_ms = arrays.time_axis(waves.shape[-1], rate_hz, onset_ms, EMISSION_WINDOW_MS[1] - 1)
    # The burst is cut off before any filter can spread it.
    after = slice(*np.searchsorted(time_ms, (burst_ms + RINGING_MS, EMISSION_WINDOW_MS[1] + 6)))
    order, time_ms = levels.argsort(), time_ms[after]
    waves = waves[order, :, after]
    steady = band_pass(waves.mean(axis=1), rate_hz, (frequency_hz / 2, 2 * frequency_hz))
    latencies = latencies_ms(steady, time_ms, octave(frequency_hz))
    return emission_curve(levels[order], waves, time_ms, frequency_hz, latencies, fit, seed)


def refusal(frequency_hz: float, quiet_ms: float) -> str | None:
    """Why the method cannot be used for a burst that has died away by `quiet_ms`."""
    if frequency_hz > HIGHEST_EMISSION_HZ:
        return (
            f"At {frequency_hz / 1000:g} kHz the ear canal rings, and the emission comes back too soon to be "
            "told from that ringing. The method failed at 4 kHz for Silva & Epstein (2010); use the ABR."
        )
    if quiet_ms > EMISSION_WINDOW_MS[0] + 0.05:
        return f"The burst still rings at {EMISSION_WINDOW_MS[0]:g} ms, where the emission's window starts."
    return None


def emission_curve(
    levels_db: Floats,
    halves: Floats,
    time_ms: Floats,
    frequency_hz: float,
    latencies: Floats,
    fit: Fit = "polynomial",
    seed: int = 0,
) -> LoudnessCurve:
    """`levels_db` ascends, and `time_ms` counts from the burst's onset."""
    start, stop = EMISSION_WINDOW_MS
    inside = (time_ms >= start) & (time_ms < stop)
    window = np.sin(np.pi * (time_ms[inside] - start) / (stop - start)) ** 2
    hz = np.fft.rfftfreq(len(window), (time_ms[1] - time_ms[0]) / 1000)
    band = (hz >= frequency_hz / 2 - 1) & (hz <= 2 * frequency_hz + 1)
    scale = np.sqrt(2 / (len(window) * (window @ window)))
    # A slow swell of many times the emission would leak through the window.
    waves = band_pass(halves, 1000 / (time_ms[1] - time_ms[0]), (frequency_hz / 8, 8 * frequency_hz))
    spectra = scale * np.fft.rfft(waves[..., inside] * window)[..., band]
    mean, gap = spectra.mean(axis=1), (spectra[:, 0] - spectra[:, 1]) / 2

    # Re(A B*) is |mean|² - |gap|². Noise is drawn white, then windowed, so that its bins correlate rightly.
    power = np.abs(gap) ** 2
    noise = power.sum(axis=1)
    shape = np.mean(power / np.maximum(noise, 1e-300)[:, None], axis=0)
    white = generator(seed, "loudness").standard_normal((512, len(window)))
    unit = np.fft.rfft(white * window)[:, band] / np.sqrt(window @ window)
    rng, sizes = generator(seed, "loudness", "levels"), np.sqrt(noise[:, None] * shape)
    in_mean, in_gap = np.split(np.stack([rng.permutation(unit) * each for each in sizes], axis=1), 2)
    clean = mean * np.sqrt(np.maximum(1 - sizes**2 / np.maximum(np.abs(mean) ** 2, 1e-300), 0))
    values, draws, null = (
        np.maximum(np.abs(summed) ** 2 - np.abs(differing) ** 2, 0).sum(axis=-1)
        for summed, differing in ((mean, gap), (clean + in_mean, in_gap), (in_mean, in_gap))
    )
    curve = from_powers(METHOD, Powers(levels_db, values, draws, null, noise), fit, None)
    latencies, notes = np.where(curve.detected, latencies, np.nan), list(curve.notes)
    if (curve.slope.value or 0) > LINEAR_SLOPE:
        notes.append("It grows as fast as the sound, so it may be ringing, not an emission.")
    if (early := latencies < time_ms[0] + _TAIL_MS).any():
        notes.append(
            f"At {named(levels_db[early])} the envelope peaks as the search starts: it may be ringing."
        )
    return msgspec.structs.replace(curve, latency_ms=optional(latencies), notes=notes)


def _middle_ms(pressure: Floats, rate_hz: float) -> float:
    """The centre of the burst's energy. The difference drops slow drift."""
    energy = np.diff(pressure, prepend=pressure[0]) ** 2
    if not energy.any():
        raise InputError("The top level holds no burst. Check the microphone's data, or give `onset_ms`.")
    loud = energy * (energy > energy.max() / 10)
    return float(np.average(np.arange(len(energy)), weights=loud)) * 1000 / rate_hz
