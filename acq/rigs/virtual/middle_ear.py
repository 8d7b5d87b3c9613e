"""A virtual listener's middle-ear reflex, and the probe's drift. Both are described, and not modelled."""

import math
from collections.abc import Mapping

import numpy as np

from stillear.acq.rigs.interface import Cue
from stillear.configs.listener import Listener
from stillear.configs.reflex import MiddleEarReflex
from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.core.train import Side
from stillear.dsp.kinds.reflex.details import BAND_HZ, CRITERION_DB
from stillear.dsp.signal.filters import fast_length

KNEE_DB = 5.0
"""Under its threshold, the reflex shrinks by a factor of e in about this many dB."""
RELAX_S, HOLD_S = 0.1, 0.03
CROSSED_DB = 5.0
"""Noise in the other ear must be this much louder."""
PULSE_DB = 0.03
"""The SD by which the pulse and the breath change one click, in stiffness and again in level."""
MOST_DB = 6.0
MOST_DRIFT_DB = 20.0
_BAND = np.linspace(*BAND_HZ, 151)


def size_db(reflex: MiddleEarReflex, level_db: float) -> float:
    """The mean absolute change from 0.5 to 2 kHz, just after noise of this level."""
    unit = reflex.growth_db_per_db * KNEE_DB
    above = (level_db - reflex.threshold_db) / KNEE_DB + math.log(math.expm1(CRITERION_DB / unit))
    return min(unit * float(np.logaddexp(0, above)), MOST_DB) * reflex.present


def _stiffening(frequency_hz: Floats) -> Complexes:
    """The logarithm of a causal gain. A stiff eardrum raises the pressure to 1.1 kHz, and lowers it above."""
    s = 1j * frequency_hz / 1100
    return np.asarray(1 / (1 + s / 1.5 + s**2))


def _leaking(frequency_hz: Floats) -> Complexes:
    return np.asarray(-1 / (1 + 1j * frequency_hz / 1000))


class MiddleEar:
    """Changes what the probe hears during one take. Sounds must come in the order of their playing."""

    def __init__(self, ears: Mapping[Side, Listener], rate_hz: float, rng: np.random.Generator) -> None:
        self._ears, self._rate_hz, self._rng = ears, rate_hz, rng
        self._measuring: Cue | None = None
        self._burst: tuple[Cue, float] | None = None
        """The latest, and when it ended."""

    def heard(self, cue: Cue, pressure: Floats, now_s: float) -> Floats:
        """`now_s` counts the seconds of playing."""
        if "reflex" in cue.tests:
            self._measuring = cue
        listener = self._ears[cue.side]
        drift = listener.probe.drift_db_per_minute * now_s / 60
        stiffer = louder = 0.0
        if self._measuring and cue.company == self._measuring.company and not listener.probe.cavity:
            if not cue.sound.transient:
                self._burst = cue, now_s + cue.sound.seconds
            else:
                stiffer, louder = self._rng.normal(0, PULSE_DB, 2)
                stiffer += self._contraction_db(cue.side, now_s)
        if not (drift or stiffer):
            return pressure
        # The change rings on for a little, and must not wrap around.
        count = len(pressure) + round(0.005 * self._rate_hz)
        hertz = np.fft.rfftfreq(length := fast_length(2 * count), 1 / self._rate_hz)
        change_db: Complexes = np.full(len(hertz), louder, complex)
        for shape, size in (_stiffening, stiffer), (_leaking, np.clip(drift, -MOST_DRIFT_DB, MOST_DRIFT_DB)):
            change_db += size * shape(hertz) / np.abs(shape(_BAND).real).mean()
        return np.fft.irfft(np.fft.rfft(pressure, length) * 10 ** (change_db / 20), length)[:count]

    def _contraction_db(self, side: Side, now_s: float) -> float:
        if self._burst is None or self._ears[self._burst[0].side].deaf:
            return 0.0
        burst, ended_s = self._burst
        level_db = burst.sound.level_db - CROSSED_DB * (burst.side != side)
        relaxed = math.exp(-max(now_s - ended_s - HOLD_S, 0) / RELAX_S)
        return size_db(self._ears[side].reflex, level_db) * relaxed
