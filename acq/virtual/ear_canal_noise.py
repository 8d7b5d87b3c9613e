"""The noise in an ear canal: the microphone's hiss, and the body's rumble, breathing and swallowing."""

import math

import numpy as np

from stillear.configs.probe import Probe
from stillear.dsp.arrays import Floats
from stillear.dsp.sound import REFERENCE_PA

HISS_DB = -25.0
"""dB SPL in 1 Hz, and so the floor after one second of averaging."""
RUMBLE_HZ = (100.0, 1100.0)
"""Between these the body's noise falls by 12 dB an octave, down to the hiss."""
BREATH_S, BREATH_DB = 4.0, 5.0
SWALLOW_S, SWALLOW_DB = 0.8, 30.0
_TICK = 256
"""Samples for which the loudness holds."""


class CanalNoise:
    """The same samples however they are asked for."""

    def __init__(self, probe: Probe, rate_hz: float, rng: np.random.Generator) -> None:
        self._rate_hz, self._alive = rate_hz, not probe.cavity
        self._white, self._events = rng.spawn(2)
        self._rms = REFERENCE_PA * 10 ** ((HISS_DB + probe.noise_db) / 20) * math.sqrt(rate_hz / 2)
        pole, zero = (math.exp(-2 * math.pi * edge / rate_hz) for edge in RUMBLE_HZ)
        self._filter = np.poly([zero, zero]) * ((1 + pole) / (1 + zero)) ** 2, np.poly([pole, pole])
        self._state = np.zeros(2)
        self._at = 0
        self._breath = self._events.uniform(0, BREATH_S)
        self._gap_s = 60 / probe.swallows_per_minute if probe.swallows_per_minute else math.inf
        self._swallow_s = self._gap_s * self._events.exponential()

    def next(self, count: int) -> Floats:
        """The next samples, in Pa."""
        from scipy.signal import lfilter

        white = self._white.standard_normal(count) * self._rms
        if not (self._alive and count):
            return white
        first, skipped = divmod(self._at, _TICK)
        self._at += count
        gain = self._gain(np.arange(first, self._at // _TICK + 1) * _TICK / self._rate_hz)
        noise, self._state = lfilter(
            *self._filter, white * np.repeat(gain, _TICK)[skipped : skipped + count], zi=self._state
        )
        return np.asarray(noise)

    def _gain(self, times_s: Floats) -> Floats:
        gain_db = BREATH_DB * np.sin(np.pi * (times_s + self._breath) / BREATH_S) ** 4
        while self._swallow_s < times_s[-1]:
            gain_db += SWALLOW_DB * np.sin(np.pi * np.clip((times_s - self._swallow_s) / SWALLOW_S, 0, 1))
            if self._swallow_s + SWALLOW_S > times_s[-1]:
                break
            self._swallow_s += SWALLOW_S + self._gap_s * self._events.exponential()
        return np.asarray(10 ** (gain_db / 20))
