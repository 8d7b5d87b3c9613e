"""A click whose low frequencies are sent early, so that the whole cochlea responds at once."""

from functools import lru_cache

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.sound import Sound, amplitude_pa
from stillear.dsp.signal.stimuli import ramps, require_rate

DELAY_S, DELAY_POWER = 0.0920, 0.4356
"""A frequency f reaches its place in a person's cochlea after DELAY_S × f^-DELAY_POWER (Elberling & Don
2008, JASA 124:3022)."""
TIMED_HZ = 10_000.0
"""Latencies count from when this frequency is sent, which makes them like a click's."""
BROAD_HZ = (500.0, 8000.0)
"""The centres of the lowest and the highest octave band, which add up to the broadband chirp."""
_SHOULDER_OCTAVES = 0.25
_SPACING_HZ = 20.0
_FINE_HZ = 1_000_000
_LEFT_OUT = 5e-4
"""The share of the energy that lies in each of the two ramps, or beyond it."""


def advance_s(frequency_hz: float) -> float:
    """How long before time zero this frequency is sent."""
    return float(DELAY_S * (frequency_hz**-DELAY_POWER - TIMED_HZ**-DELAY_POWER))


class Chirp(Sound, frozen=True, kw_only=True):
    """Its spectrum is flat, over five octaves or over the one about `centre_hz`."""

    centre_hz: float | None = None

    transient = True
    correction = "peak"
    profiled = False

    def waveform(self, rate_hz: float) -> Floats:
        require_rate(self, _components(self.centre_hz)[0][-1], rate_hz)
        fine, _ = _shape(self.centre_hz)
        time = np.arange(round(self.seconds * rate_hz)) / rate_hz
        pressure = np.interp(time, np.arange(len(fine)) / _FINE_HZ, fine)
        return np.multiply(2 * amplitude_pa(self.level_db), pressure[:, None])

    @property
    def seconds(self) -> float:
        return len(_shape(self.centre_hz)[0]) / _FINE_HZ

    @property
    def time_zero_s(self) -> float:
        return _shape(self.centre_hz)[1]

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return () if self.centre_hz is None else (self.centre_hz,)

    @property
    def family(self) -> str:
        return "chirp" if self.centre_hz is None else "octave_chirp"

    @property
    def label(self) -> str:
        band = "" if self.centre_hz is None else f"{self.centre_hz / 1000:g} kHz octave "
        return f"{band}chirp, {self.level_db:g} dB peSPL"


def _components(centre_hz: float | None) -> tuple[Floats, Floats]:
    """Frequencies and their amplitudes, which are a half at the edges of an octave."""
    lowest, highest = BROAD_HZ if centre_hz is None else (centre_hz, centre_hz)
    frequency = np.arange(_SPACING_HZ, 2 * highest, _SPACING_HZ)
    octaves = np.log2(frequency / lowest) + 0.5 + _SHOULDER_OCTAVES
    gain = ramps(octaves, np.log2(highest / lowest) + 1 + 2 * _SHOULDER_OCTAVES, 2 * _SHOULDER_OCTAVES)
    return frequency[gain > 0], gain[gain > 0]


@lru_cache(maxsize=32)
def _shape(centre_hz: float | None) -> tuple[Floats, float]:
    """The waveform at a fine rate, with a span of 1, and its time zero."""
    frequency, gain = _components(centre_hz)
    count = round(_FINE_HZ / _SPACING_HZ)
    # The phase is the integral of each frequency's delay. Time zero is put in the middle.
    early = DELAY_S * frequency ** (1 - DELAY_POWER) / (1 - DELAY_POWER)
    late = frequency * (DELAY_S * TIMED_HZ**-DELAY_POWER + 0.5 / _SPACING_HZ)
    spectrum = np.zeros(count // 2 + 1, complex)
    spectrum[np.rint(frequency / _SPACING_HZ).astype(int)] = gain * np.exp(2j * np.pi * (early - late))
    wave = np.fft.irfft(spectrum)
    energy = np.cumsum(wave**2) / np.sum(wave**2)
    first, last = np.searchsorted(energy, (_LEFT_OUT, 1 - _LEFT_OUT))
    ramp = (last - first) // 20
    kept = wave[first - ramp : last + ramp]
    kept = kept * ramps(np.arange(len(kept), dtype=float), len(kept), ramp)
    return kept / np.ptp(kept), float(count // 2 - first + ramp) / _FINE_HZ
