"""Which mains a recording was made under, as far as its hum shows."""

from functools import cached_property

import numpy as np

from stillear.dsp.core.arrays import Bools, Floats
from stillear.dsp.signal.timing import OnsetWatch

MAINS_HZ = (50, 60)
_SHORTEST_S = 0.1
_LEAST_EPOCHS = 10


def off_mains_hz(frequency_hz: Floats, mains_hz: float) -> Floats:
    """How far each frequency is from the nearest harmonic of the mains."""
    return np.abs(frequency_hz - mains_hz * np.maximum(np.round(frequency_hz / mains_hz), 1))


def in_step(onsets: OnsetWatch, joined: bool) -> list[int]:
    """The mains whose hum could stay in an average. The timing of `joined` epochs is unknown."""
    return [*MAINS_HZ] if joined or onsets.regular else onsets.mains


class HumWatch:
    """Compares the first and third harmonics of each mains with the spectrum on either side of them."""

    def __init__(self, count: int, rate_hz: float) -> None:
        self._seconds = np.arange(count) / rate_hz
        self._usable = count / rate_hz >= _SHORTEST_S and rate_hz > 400
        self._probes = np.outer(MAINS_HZ, (1, 3))[..., None] + 2 * rate_hz / count * np.array([0, -1, 1])
        self._sum, self._power = np.zeros(self._probes.shape, complex), np.zeros(self._probes.shape)
        self._count = 0

    @cached_property
    def _basis(self) -> Floats:
        """Made on first use, as the model's predictions start many recordings and add no epoch."""
        seconds = self._seconds
        turns = np.exp(-2j * np.pi * np.outer(seconds, self._probes)) * np.hanning(seconds.size)[:, None]
        # An electrode's offset and drift are far larger than any hum.
        trend = np.linalg.qr(np.column_stack([seconds**0, seconds]))[0]
        return np.asarray(turns - trend @ (trend.T @ turns)).view(np.float64)

    def add(self, samples: Floats) -> None:
        lines = (samples @ self._basis).view(np.complex128).reshape(self._sum.shape)
        # Each epoch counts equally, so that a cough hides nothing.
        if self._usable and 0 < (size := float(np.linalg.norm(lines))) < np.inf:
            self._sum += lines / size
            self._power += np.abs(lines / size) ** 2
            self._count += 1

    def seen(self) -> list[int]:
        """The mains whose hum shows, in single epochs or in their average."""
        locked = np.abs(self._sum) ** 2
        # Noise alone passes 9 once in 8,000 recordings.
        averaged = (locked[..., 0] > 9 * self._power[..., 0]) & _stand_out(locked)
        return self._those((averaged | _stand_out(self._power)).any(axis=1))

    def possible(self) -> list[int]:
        """Both, unless the hum of just one is plain in single epochs."""
        plain = self._those(_stand_out(self._power)[:, 0])
        return plain if len(plain) == 1 else list(MAINS_HZ)

    def _those(self, chosen: Bools) -> list[int]:
        return [
            each for each, yes in zip(MAINS_HZ, chosen, strict=True) if yes and self._count >= _LEAST_EPOCHS
        ]


def _stand_out(power: Floats) -> Bools:
    return np.asarray(power[..., 0] > 3 * np.sqrt(power[..., 1] * power[..., 2]))
