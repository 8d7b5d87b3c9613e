"""The model's emissions, brought down to human levels."""

import math

import numpy as np

from stillear.acq.rigs.virtual import mouse
from stillear.configs.listener import Listener
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.species import species_of
from stillear.dsp.kinds.oae.sounds import Primaries, SweptPrimaries, gate
from stillear.model.anatomy import STIMULUS_RATE
from stillear.model.cache import cached_array
from stillear.model.ear import Ear
from stillear.model.human_levels import LevelMapping

REFLECTION_DB = -10.0
"""Assumed: it brings the normal model's answer to a click of 70 dB peSPL to about 12 dB SPL."""
HAIR_CELL_LOSS_DB = 35.0
"""The model has no loss beyond this. Any more takes from the emission decibel for decibel."""
_ECHO_S = 0.035
_PER_OCTAVE = 24


def emission(sound: Sound, ear: Ear, listener: Listener, rate_hz: float) -> Floats:
    """Pa from the sound's arrival. Empty for a steady sound other than two tones."""
    if not species_of(listener).person:
        return mouse.emission_pa(listener, sound, rate_hz)
    if isinstance(sound, Primaries):
        pressure, frequency_hz = _distortion_product(sound, ear, rate_hz), sound.f2_hz
    elif sound.transient:
        pressure, frequency_hz = _echo(sound, ear, rate_hz), (*sound.frequencies_hz, 1500.0)[0]
    else:
        return np.zeros(0)
    gain_db = listener.probe.emission_db - max(hearing_level(listener, frequency_hz) - HAIR_CELL_LOSS_DB, 0)
    return pressure * math.pow(10, gain_db / 20)


def hearing_level(listener: Listener, frequency_hz: float) -> float:
    """In dB HL, from the listener's true audiogram."""
    if not listener.audiogram:
        return 0.0
    frequencies, levels = np.array(sorted(listener.audiogram.items())).T
    return float(np.interp(math.log(frequency_hz), np.log(frequencies), np.minimum(levels, 130)))


def _distortion_product(sound: Primaries, ear: Ear, rate_hz: float) -> Floats:
    """A sweep is slow enough to pass through the steady answers, and their phases give it its delay."""
    times = np.arange(round(sound.duration_s * rate_hz)) / rate_hz
    octaves = sound.duration_s / sound.seconds_per_octave if isinstance(sound, SweptPrimaries) else 0.0
    steps = np.linspace(0, 1, math.ceil(octaves * _PER_OCTAVE) + 1)
    phasors = np.array(
        [_phasor(sound, ear, 2 ** (octaves * step), step * sound.duration_s) for step in steps]
    )
    size = np.interp(times, steps * sound.duration_s, np.abs(phasors))
    phase = np.interp(times, steps * sound.duration_s, np.unwrap(np.angle(phasors)))
    cycles = (2 * sound.f1_hz - sound.f2_hz) * sound.elapsed(times)
    return np.asarray(
        math.sqrt(2) * size * np.sin(2 * np.pi * cycles + phase) * gate(times, sound.duration_s)
    )


def _phasor(sound: Primaries, ear: Ear, rise: float, time_s: float) -> complex:
    primaries = sound.f1_hz * rise, sound.f2_hz * rise, *sound.levels_db(np.array([time_s]))[0].tolist()

    def simulated() -> Floats:
        from stillear.model.emission import dpoae

        phasor = dpoae(ear, *primaries)
        return np.array([phasor.real, phasor.imag])

    parts = cached_array(b"dpoae" + bytes(ear) + np.array(primaries, float).tobytes(), simulated)
    return LevelMapping().human_phasor(complex(*parts), primaries[1])


def _echo(sound: Sound, ear: Ear, rate_hz: float) -> Floats:
    stimulus = np.pad(sound.waveform(STIMULUS_RATE).sum(axis=1), (0, round(_ECHO_S * STIMULUS_RATE)))

    def simulated() -> Floats:
        from scipy.signal import resample_poly

        from stillear.model.emission import reflection_emission

        return np.asarray(resample_poly(reflection_emission(stimulus, ear), round(rate_hz), STIMULUS_RATE))

    echo = cached_array(b"echo at %d" % round(rate_hz) + bytes(ear) + stimulus.tobytes(), simulated)
    return np.asarray(echo * 10 ** (REFLECTION_DB / 20))
