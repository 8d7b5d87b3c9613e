"""Inner hair cells (Altoè et al. 2018): basilar-membrane velocity in, receptor potential out."""

import math

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.model.anatomy import DECIMATION, STIMULUS_RATE
from stillear.model.lanes import LANES, compiled, exp, load, spread, store, table

REST_V = -57.6563e-3
LOOKAHEAD = 15  # of the centred low-pass before the synapse, in samples at 100 kHz

TRANSDUCER, FAST, SLOW, POTENTIAL = range(4)
_TRANSDUCER_STEP, _FAST_STEP, _SLOW_STEP = (
    -math.expm1(-1 / (STIMULUS_RATE * seconds)) for seconds in (50e-6, 0.3e-3, 8e-3)
)
# Conductances, as the share of the driving voltage that one sample moves on 12.5 pF.
_TRANSDUCER_PULL, _POTASSIUM_PULL = (siemens / 12.5e-12 / STIMULUS_RATE for siemens in (30e-9, 230e-9))

_OFFSETS = np.arange(-LOOKAHEAD, LOOKAHEAD + 1)
_WINDOWED_SINC = np.sinc(_OFFSETS / DECIMATION) * np.hamming(len(_OFFSETS))
LOW_PASS = _WINDOWED_SINC / _WINDOWED_SINC.sum()


class HairCells:
    """``count`` cells, a multiple of 16, that start at rest and keep their state from call to call."""

    def __init__(self, count: int) -> None:
        self._state = table(count // LANES, 4)
        self._state[:, TRANSDUCER] = 1 / (1 + math.exp(20 / 48) * (1 + math.exp(20 / 16)))
        self._state[:, FAST] = self._state[:, SLOW] = 1 / (1 + math.exp(-(REST_V + 31e-3) / 10.5e-3))
        self._state[:, POTENTIAL] = REST_V
        self._waiting = np.full((LOOKAHEAD, count // LANES, LANES), REST_V, np.float32)

    def potential(self, velocity: Floats) -> Floats:
        """Volts from m/s, both of shape (samples, count) at 100 kHz."""
        volts = np.empty(velocity.shape, np.float32)
        _transduce(self._state, self._grouped(velocity), self._grouped(volts))
        return volts

    def synaptic_drive(self, velocity: Floats) -> Floats:
        """The potential as the synapse meets it: low-passed, at 20 kHz, ``LOOKAHEAD`` samples late."""
        kept = len(self._waiting)
        volts = np.empty((kept + len(velocity), *self._waiting.shape[1:]), np.float32)
        volts[:kept] = self._waiting
        _transduce(self._state, self._grouped(velocity), volts[kept:])
        ready = max((len(volts) - len(LOW_PASS)) // DECIMATION + 1, 0)
        drive = np.empty((ready, velocity.shape[1]), np.float32)
        _decimate(volts, LOW_PASS, self._grouped(drive))
        self._waiting = volts[ready * DECIMATION :].copy()
        return drive

    def _grouped(self, samples: Floats) -> Floats:
        return np.ascontiguousarray(samples, np.float32).reshape(len(samples), len(self._state), LANES)


@compiled
def _transduce(state: Floats, velocity: Floats, volts: Floats) -> None:
    for k in range(len(velocity)):
        for group in range(len(state)):
            # The bundle moves 0.118 s times the velocity. One exponential serves its slopes, 48 and 16 nm.
            shut = exp(20 / 48 - load(velocity, k, group) * (0.118 / 48e-9))
            transducer = load(state, group, TRANSDUCER)
            transducer = transducer + _TRANSDUCER_STEP * (
                1.0 / (1.0 + shut * (1.0 + shut * shut * shut)) - transducer
            )
            v = load(state, group, POTENTIAL)
            opening = 1.0 / (1.0 + exp((v + 31e-3) * (-1 / 10.5e-3)))
            fast, slow = load(state, group, FAST), load(state, group, SLOW)
            fast = fast + _FAST_STEP * (opening - fast)
            slow = slow + _SLOW_STEP * (opening - slow)
            potassium = fast * (v + 71e-3) + slow * (v + 78e-3)
            v = v - (_TRANSDUCER_PULL * transducer * (v - 90e-3) + _POTASSIUM_PULL * potassium)
            store(state, group, TRANSDUCER, transducer)
            store(state, group, FAST, fast)
            store(state, group, SLOW, slow)
            store(state, group, POTENTIAL, v)
            store(volts, k, group, v)


@compiled
def _decimate(volts: Floats, low_pass: Floats, drive: Floats) -> None:
    for j in range(len(drive)):
        for group in range(drive.shape[1]):
            total = spread(0.0)
            for i in range(2 * LOOKAHEAD + 1):
                total = total + low_pass[i] * load(volts, DECIMATION * j + i, group)
            store(drive, j, group, total)
