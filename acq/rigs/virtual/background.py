"""What a virtual listener's electrodes pick up besides the response: 1/f noise, coughs, hum and offsets."""

import numpy as np

from stillear.acq.rigs.virtual.head import mixing
from stillear.acq.rigs.virtual.noise import Bursts, ColouredNoise
from stillear.configs.listener import Listener
from stillear.dsp.core.arrays import Floats

SHARES = (0.9, 0.1, 0.1)
"""Of the noise power at the vertex and at each ear, so that the vertex less one ear has `noise_uv`."""
COUGH_GAINS = (25.0, 100.0)
HUM_HARMONICS = {1: 1.0, 2: 0.03, 3: 0.1, 5: 0.05}
AMPLIFIER_UV = 0.004
"""The amplifier's own noise, far under any real one's, so that a listener can be made all but noiseless."""


def pink(frequencies_hz: Floats) -> Floats:
    """A 1/f power density with 1 µV rms after a second-order 100-1500 Hz band-pass run both ways."""
    grid = np.arange(1.0, 8000.0)
    band = 1 / (1 + ((grid**2 - 100 * 1500) / (grid * 1400)) ** 4)
    return np.asarray(1 / np.maximum(frequencies_hz, 1) / np.sum(band**2 / grid))


class Background:
    def __init__(
        self, listener: Listener, channels: int, rate_hz: float, mains_hz: float, rng: np.random.Generator
    ) -> None:
        noise_rng, burst_rng, other_rng = rng.spawn(3)
        self._rms, others = max(listener.noise_uv, AMPLIFIER_UV), channels - len(SHARES)
        self._others = ColouredNoise(pink, rate_hz, other_rng, others) if others else None
        self._mixing = mixing(others).astype(np.float32)
        self._noise = ColouredNoise(pink, rate_hz, noise_rng, len(SHARES))
        self._bursts = Bursts(listener.bursts_per_minute, COUGH_GAINS, rate_hz, burst_rng)
        self._scales = (self._rms * np.sqrt(SHARES)).astype(np.float32)
        self._offsets = (rng.uniform(-100, 100, len(SHARES)) * self._rms).astype(np.float32)
        hum_uv = self._rms if listener.hum_uv is None else listener.hum_uv
        turn = np.linspace(0, 2 * np.pi, 4096, endpoint=False)
        self._cycle = hum_uv * sum(
            size * np.sin(n * turn + rng.uniform(0, 7)) for n, size in HUM_HARMONICS.items()
        )
        self._step = (mains_hz + rng.uniform(-0.03, 0.03)) / rate_hz * len(turn)
        self._at = 0

    def next(self, count: int) -> Floats:
        """Samples × channels in µV: the vertex, the left ear, the right ear, and any others."""
        noise, swell = self._noise.next(count), self._bursts.next(count)[:, None]
        samples = noise * swell * self._scales + self._offsets
        places = (np.arange(self._at, self._at + count) * self._step).astype(np.int64)
        hum = np.take(self._cycle, places % 4096)
        samples[:, 0] += hum
        self._at += count
        if self._others is None:
            return samples
        others = np.hstack([noise[:, :1], self._others.next(count)]) @ self._mixing.T
        return np.hstack([samples, others * (swell * self._scales[0]) + hum.astype(np.float32)[:, None]])
