"""The noise in an ear canal: the microphone's hiss, and the body's rumble, breathing and swallowing."""

import numpy as np

from stillear.acq.rigs.virtual.noise import Bursts, ColouredNoise
from stillear.configs.probe import Probe
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.sound import REFERENCE_PA

HISS_DB = -25.0
"""dB SPL in 1 Hz, and so the floor after one second of averaging."""
RUMBLE_HZ = (100.0, 1100.0)
"""Between these the body's noise falls by 12 dB an octave, down to the hiss."""
BREATH_S, BREATH_DB = 4.0, 5.0
SWALLOW_S, SWALLOW_GAINS = 0.6, (10.0, 50.0)


class CanalNoise:
    def __init__(self, probe: Probe, rate_hz: float, rng: np.random.Generator) -> None:
        hiss = REFERENCE_PA**2 * 10 ** ((HISS_DB + probe.noise_db) / 10)
        low, high = (1.0, 1.0) if probe.cavity else RUMBLE_HZ
        noise_rng, swallow_rng = rng.spawn(2)
        self._noise = ColouredNoise(
            lambda hz: hiss * ((hz**2 + high**2) / (hz**2 + low**2)) ** 2, rate_hz, noise_rng
        )
        swallows = 0.0 if probe.cavity else probe.swallows_per_minute
        self._swallows = Bursts(swallows, SWALLOW_GAINS, rate_hz, swallow_rng, SWALLOW_S)
        effort = np.sin(np.linspace(0, np.pi, round(BREATH_S * rate_hz), dtype=np.float32)) ** 4
        self._breath = 10 ** (effort * (0.0 if probe.cavity else BREATH_DB / 20))
        self._at = int(rng.integers(len(effort)))

    def next(self, count: int) -> Floats:
        """The next samples, in Pa; the same however they are asked for."""
        breath = self._breath.take(np.arange(self._at, self._at + count), mode="wrap")
        self._at = (self._at + count) % len(self._breath)
        return np.asarray(self._noise.next(count)[:, 0] * self._swallows.next(count) * breath)
