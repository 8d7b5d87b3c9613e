"""What tells a dead lead from a quiet person: EEG is strongest low down, and an amplifier's noise is flat."""

from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats

FLAT_TILT = 2.5
"""White noise has a tilt of 1, and 1/f noise about 10."""


class Spectrum(NamedTuple):
    rms: float
    """Of white noise with the same power density, from 100 to 1,500 Hz."""
    tilt: float
    """The power density low down, over that at the top of the band."""


class SpectrumMeter:
    """For stretches of `count` unfiltered samples."""

    def __init__(self, count: int, rate_hz: float) -> None:
        self._window = np.hanning(count + 2)[1:-1]
        top = min(1500.0, 0.4 * rate_hz)
        hz = np.fft.rfftfreq(count, 1 / rate_hz)
        hz = hz[hz <= top]
        # The middle band speaks for an amplifier that filters out the lowest one.
        edges = ((max(top / 75, 2 * rate_hz / count), 0.15 * top), (0.15 * top, 0.4 * top), (0.4 * top, top))
        bands = np.array([(hz >= low) & (hz <= high) for low, high in edges]).T
        self._bands = (
            bands / np.maximum(bands.sum(axis=0), 1) * 2800 / (rate_hz * self._window @ self._window)
        )

    def powers(self, samples: Floats) -> Floats:
        """The power density in a low, a middle and a high band, in place of the last axis."""
        lines = np.fft.rfft((samples - samples.mean(axis=-1, keepdims=True)) * self._window)
        return np.asarray(np.abs(lines[..., : len(self._bands)]) ** 2 @ self._bands)

    def __call__(self, samples: Floats) -> Spectrum:
        low, middle, high = self.powers(samples).tolist()
        return Spectrum(high**0.5, max(low, middle) / max(high, 1e-300))
