"""Endless noise with a given spectrum, and the bursts that make it swell."""

from collections.abc import Callable

import numpy as np

from stillear.dsp.core.arrays import Floats


class ColouredNoise:
    """Gaussian noise whose one-sided power density is `density(frequencies_hz)`, in unit²/Hz."""

    def __init__(
        self, density: Callable[[Floats], Floats], rate_hz: float, rng: np.random.Generator, channels: int = 1
    ) -> None:
        # Independent frames overlap by half under a sine window, whose squares add up to one.
        self._size = 2 ** int(np.log2(rate_hz))
        self._rng, self._channels = rng, channels
        frequencies = np.fft.rfftfreq(self._size, 1 / rate_hz)
        self._shape = np.sqrt(density(frequencies) * rate_hz * self._size / 4).astype(np.float32)
        self._shape[[0, -1]] = 0
        self._window = np.sin(np.pi * (np.arange(self._size) + 0.5) / self._size).astype(np.float32)
        self._tail = self._frame()[:, self._size // 2 :]
        self._ready = self._tail[:, :0]

    def _frame(self) -> Floats:
        parts = self._rng.standard_normal((self._channels, 2 * len(self._shape)), np.float32)
        return np.asarray(np.fft.irfft(parts.view(np.complex64) * self._shape) * self._window)

    def next(self, count: int) -> Floats:
        """The next samples × channels; the same however they are asked for."""
        pieces, have = [self._ready], self._ready.shape[1]
        while have < count:
            frame = self._frame()
            pieces.append(self._tail + frame[:, : self._size // 2])
            self._tail, have = frame[:, self._size // 2 :], have + self._size // 2
        joined = np.concatenate(pieces, axis=1)
        self._ready = joined[:, count:]
        return joined[:, :count].T


class Bursts:
    """A gain of 1 that now and then rises for about `seconds`, by a factor within `gains`."""

    def __init__(
        self,
        per_minute: float,
        gains: tuple[float, float],
        rate_hz: float,
        rng: np.random.Generator,
        seconds: float = 1.0,
    ) -> None:
        self._per_minute, self._gains, self._seconds = per_minute, gains, seconds
        self._rate_hz, self._rng = rate_hz, rng
        self._at = self._stop = 0
        self._draw()

    def _draw(self) -> None:
        wait_s = self._rng.exponential(60 / self._per_minute) if self._per_minute else 1e9
        self._start = self._stop + round(wait_s * self._rate_hz)
        self._stop = self._start + round(self._rng.uniform(0.5, 1.5) * self._seconds * self._rate_hz)
        self._gain = float(np.exp(self._rng.uniform(*np.log(self._gains))))

    def next(self, count: int) -> Floats:
        gain = np.ones(count, np.float32)
        end = self._at + count
        while self._start < end:
            samples = np.arange(max(self._start, self._at), min(self._stop, end))
            edge_s = np.minimum(samples - self._start, self._stop - samples) / self._rate_hz
            gain[samples - self._at] += (self._gain - 1) * np.minimum(edge_s / 0.05, 1)
            if self._stop > end:
                break
            self._draw()
        self._at = end
        return gain
