"""Whether onsets keep step with the mains, or with anything else that is periodic."""

import math

import numpy as np

from stillear.dsp.core.epoch import Epoch

_MAINS_HZ = np.array([(mains, mains * number) for number in range(1, 8) for mains in (50, 60)])
_LEAST = 10


class OnsetWatch:
    """Interference averages away only if the onsets fall at all of its phases."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._turns = rate_hz, 2j * np.pi * _MAINS_HZ[:, 1] / rate_hz
        self._phasors = np.zeros(len(_MAINS_HZ), complex)
        self._count = self._between = self._even = 0

    def add(self, epoch: Epoch) -> None:
        if epoch.onset is None:
            return
        self._count += 1
        self._phasors += np.exp(self._turns * epoch.onset)
        before = max((each for each in epoch.neighbours if each < 0), default=None)
        after = min((each for each in epoch.neighbours if each > 0), default=None)
        if before is not None and after is not None:
            self._between += 1
            # Markers are rounded to samples, and a computer's are late by some tens of microseconds.
            self._even += abs(before + after) <= max(1.5, 1e-4 * self._rate_hz)

    @property
    def regular(self) -> bool:
        return self._between >= _LEAST and self._even > 0.8 * self._between

    @property
    def mains(self) -> list[int]:
        """The mains frequencies, in Hz, with a harmonic that stays in the average."""
        if self._count < _LEAST:
            return []
        # Onsets with little jitter keep some step by chance.
        most = min(max(7 / math.sqrt(self._count), 0.3), 0.9)
        return sorted(set(_MAINS_HZ[np.abs(self._phasors) > most * self._count, 0].tolist()))
