"""From the nerve's summed rate to waves I, III and V at the scalp.

Each nucleus is fast excitation less slow, late inhibition (Nelson & Carney 2004). The scale factors are those
of Osses Vecchi & Verhulst (2019).
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from stillear.dsp.core.arrays import Floats
from stillear.model.anatomy import RESPONSE_RATE

_VOLTS_PER_RATE = np.array([4.2767e-14, 5.1435e-14, 13.3093e-14])


class _Synapse:
    """A delay, and a double low-pass by the bilinear transform."""

    def __init__(self, strength: float, time_constant_s: float, delay_s: float = 0.0) -> None:
        eta = 2 * time_constant_s * RESPONSE_RATE
        self._numerator = strength * np.r_[np.zeros(round(delay_s * RESPONSE_RATE)), 1, 2, 1]
        self._denominator = np.convolve([eta + 1, 1 - eta], [eta + 1, 1 - eta])
        self._state = np.zeros(len(self._numerator) - 1)

    def __call__(self, rate: Floats) -> Floats:
        from scipy.signal import lfilter  # It takes a second to import, and a session never needs it.

        if len(rate):
            rate, self._state = lfilter(self._numerator, self._denominator, rate, zi=self._state)
        return rate

    def gain(self, delay: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """At the frequencies where a delay of one sample has these gains."""
        above, below = (np.polyval(each[::-1], delay) for each in (self._numerator, self._denominator))
        return np.asarray(above / below)


def _nuclei() -> list[tuple[_Synapse, _Synapse]]:
    """Each one's excitation and inhibition."""
    return [
        (_Synapse(1.5, 0.5e-3), _Synapse(1.5 * 0.6, 2e-3, delay_s=1e-3)),
        (_Synapse(1.0, 0.5e-3), _Synapse(1.5, 2e-3, delay_s=2e-3)),
    ]


class Brainstem:
    """The cochlear nucleus and the inferior colliculus. They start from zero and keep their state."""

    def __init__(self) -> None:
        self._nuclei = _nuclei()

    def waves(self, nerve_rate: Floats) -> Floats:
        """Volts of shape (samples, 3), without conduction delays, from all fibres' spikes/s at 20 kHz."""
        rates = [nerve_rate]
        for excite, inhibit in self._nuclei:
            rates.append(excite(rates[-1]) - inhibit(rates[-1]))
        return np.asarray(np.stack(rates, axis=1) * _VOLTS_PER_RATE)


def steady_waves(nerve_rate: Floats) -> Floats:
    """What `Brainstem.waves` settles to, for one period of a rate that repeats for ever."""
    count = len(nerve_rate)
    nuclei = np.fft.irfft(np.fft.rfft(nerve_rate) * _gains(count), count)
    return np.asarray(np.vstack([nerve_rate, nuclei]).T * _VOLTS_PER_RATE)


@lru_cache(maxsize=8)
def _gains(count: int) -> NDArray[np.complex128]:
    """From the nerve to each nucleus, at the harmonics of a period of so many samples."""
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(count))
    stages = [excite.gain(delay) - inhibit.gain(delay) for excite, inhibit in _nuclei()]
    return np.asarray(np.cumprod(stages, axis=0))
