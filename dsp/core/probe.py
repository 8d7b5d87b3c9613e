"""What a rig knows of its probe, beyond the microphone's sensitivity."""

import functools

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Band, Complexes, Floats

Response = tuple[tuple[float, float], ...]
"""A microphone's: rising frequencies in Hz, each with how many dB more sensitive it is than at 1 kHz."""


def response_db(response: Response, frequency_hz: Floats) -> Floats:
    """Held steady beyond its ends. Without a response, a microphone is flat."""
    known_hz, gains_db = zip(*response or ((1000.0, 0.0),), strict=True)
    return np.asarray(np.interp(np.log(np.maximum(frequency_hz, 1)), np.log(known_hz), gains_db))


def minimum_phase(gain: Floats, count: int) -> Complexes:
    """The causal filter with the least delay for these gains, at the bins of `count` samples."""
    cepstrum = np.fft.irfft(np.log(gain), count)
    cepstrum[1 : (count + 1) // 2] *= 2
    cepstrum[count // 2 + 1 :] = 0
    return np.asarray(np.exp(np.fft.rfft(cepstrum)))


@functools.lru_cache(16)
def _inverse(response: Response, count: int, rate_hz: float) -> Complexes:
    return minimum_phase(10 ** (-response_db(response, np.fft.rfftfreq(count, 1 / rate_hz)) / 20), count)


def flattened(samples: Floats, response: Response, rate_hz: float) -> Floats:
    """Samples × channels, as a flat microphone would have given them."""
    if not response:
        return samples
    spectrum = np.fft.rfft(samples, axis=0) * _inverse(response, len(samples), rate_hz)[:, None]
    return np.fft.irfft(spectrum, len(samples), axis=0)


def as_pairs(values: Complexes) -> tuple[tuple[float, float], ...]:
    """To six digits, for a log."""
    return tuple((float(f"{each.real:.6g}"), float(f"{each.imag:.6g}")) for each in values)


class Source(msgspec.Struct, frozen=True, kw_only=True):
    """One of a probe's earphones as a pressure behind an impedance (its Thevenin equivalent)."""

    frequencies_hz: tuple[float, ...]
    pressure: tuple[tuple[float, float], ...]
    """Real and imaginary, for each Pa of an equalised sound. Its phase counts from an onset."""
    impedance: tuple[tuple[float, float], ...]
    """Real and imaginary, in cgs acoustic ohms."""
    level_band_hz: Band
    """Where a tone and an equalised sound are played alike, so that one tells the other's level."""


class ProbeSetup(msgspec.Struct, frozen=True, kw_only=True):
    """It is logged with each stream, so that a later analysis has what the session had."""

    delay_ms: float | None = None
    """From an onset to the arrival of a sound from the probe's own outputs. None: it has none of its own."""
    response: Response = ()
    sources: dict[str, tuple[Source, ...]] = {}
    """By ear, for each earphone in turn."""
