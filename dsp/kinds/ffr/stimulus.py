"""What a response can follow in a sound: its envelope, its waveform and its pitch."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Band, Complexes, Floats
from stillear.dsp.core.sound import Sound, amplitude_pa
from stillear.dsp.signal.filters import butterworth_gain, fast_length
from stillear.dsp.signal.stimuli import Modulated, ramps

_RATE_HZ = 200_000
_MARGIN_S = 0.06
"""The band's filter rings this long before and after the sound."""
_LEAST_SHARE = 0.1
"""Of its rms, that must lie in the band for a response to follow it."""
_STEADY_SHARE = 0.6
"""A sound has a steady pitch if the harmonics of one frequency hold this much of its power."""


class Tone(Sound, frozen=True, kw_only=True):
    """Its level is the rms between its ramps."""

    frequency_hz: float
    duration_s: float
    ramp_s: float

    def waveform(self, rate_hz: float) -> Floats:
        time = np.arange(round(self.duration_s * rate_hz)) / rate_hz
        tone = np.sin(2 * np.pi * self.frequency_hz * time) * ramps(time, self.duration_s, self.ramp_s)
        return np.multiply(amplitude_pa(self.level_db), tone[:, None])

    @property
    def seconds(self) -> float:
        return self.duration_s

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return (self.frequency_hz,)

    @property
    def family(self) -> str:
        return "tone"

    @property
    def label(self) -> str:
        return f"{self.frequency_hz / 1000:g} kHz tone, {self.level_db:g} dB SPL"


class Template(NamedTuple):
    """A band-passed analytic signal, whose real part is what a perfect follower would give."""

    time_ms: Floats
    values: Complexes

    def at(self, time_ms: Floats) -> Complexes:
        return np.asarray(np.interp(time_ms, self.time_ms, self.values, left=0, right=0))


class Stimulus(NamedTuple):
    """A template is None where too little of it lies in the band."""

    envelope: Template | None
    """What both polarities share. For a plain tone, that is its rectified waveform."""
    waveform: Template | None
    """What reverses with the polarity."""
    fundamental_hz: float | None
    """None unless the pitch is steady."""
    duration_ms: float


@lru_cache(maxsize=8)
def analysed(sound: Sound, band_hz: Band, highest_hz: float = math.inf) -> Stimulus:
    """`highest_hz` is the most that the recording can carry."""
    pressure, margin = sound.waveform(_RATE_HZ).sum(axis=1), round(_MARGIN_S * _RATE_HZ)
    length = fast_length(pressure.size + 2 * margin)
    frequency = np.fft.rfftfreq(length, 1 / _RATE_HZ)
    gain = butterworth_gain(frequency, band_hz) * (frequency < highest_hz)
    padded = np.pad(pressure, (margin, length - margin - pressure.size))
    kept = length if band_hz[1] > 2500 else length // 4

    def template(signal: Floats) -> Template | None:
        values = 2 * np.fft.ifft(np.fft.rfft(signal) * gain, kept) * kept / length
        if np.mean(values.real**2) < _LEAST_SHARE**2 * np.mean(signal**2):
            return None
        return Template(1000 * (np.arange(kept) * length / kept - margin) / _RATE_HZ, values)

    envelope = template(np.abs(2 * np.fft.ifft(np.fft.rfft(padded), length)))
    waveform = template(padded)
    if isinstance(sound, Modulated | Tone):
        pitch: float | None = sound.modulation_hz if isinstance(sound, Modulated) else sound.frequency_hz
    else:
        pitches = (_steady_pitch(each, band_hz) for each in (envelope, waveform) if each)
        pitch = next(filter(None, pitches), None)
    return Stimulus(envelope or template(np.abs(padded)), waveform, pitch, 1000 * sound.seconds)


def _steady_pitch(template: Template, band_hz: Band) -> float | None:
    """The highest frequency whose harmonics hold nearly as much of the power as those of any other."""
    step_s, energy = (template.time_ms[1] - template.time_ms[0]) / 1000, np.abs(template.values) ** 2
    # The length of a steady sound whose spectral lines would be as narrow as this one's can be.
    seconds = step_s * np.sqrt(energy).sum() ** 2 / energy.sum()
    length = fast_length(8 * energy.size)
    shares = np.abs(np.fft.fft(template.values, length)) ** 2 * step_s / (seconds * energy.sum())
    frequency = np.arange(length) / (length * step_s)
    # Harmonics that lie closer than this would cover any spectrum.
    pitches = np.arange(max(0.7 * band_hz[0], 3 / seconds), band_hz[1], 0.02 / seconds)
    held = sum(np.interp(number * pitches, frequency, shares, right=0) for number in range(1, 21))
    if not pitches.size or np.max(held) < _STEADY_SHARE:
        return None
    highest = pitches[held >= 0.95 * np.max(held)][-1]
    return round(float(pitches[np.argmax(held * (pitches > 0.8 * highest))]), 2)
