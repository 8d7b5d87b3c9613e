"""Synapses and auditory-nerve fibres of high, medium and low spontaneous rate: potential in, spikes/s out."""

import math

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.model.anatomy import RESPONSE_RATE
from stillear.model.lanes import LANES, compiled, exp, load, maximum, sqrt, store, table

_SPONTANEOUS, _PEAK = np.array([68.5, 10, 1]), np.array([3000.0, 1000, 800])  # releases a second
_CALIBRATION_V, _SLOPE_V = -57.03e-3, 1.5e-3
_READY_SIZE, _RESERVE_SIZE = 14, 60  # vesicles
_TRANSFER, _REFILL = 700 / RESPONSE_RATE, 220 / RESPONSE_RATE  # vesicles a sample, at most
_GATE_STEP, _RECOVERY_STEP = (-math.expm1(-1 / (RESPONSE_RATE * seconds)) for seconds in (0.2e-3, 0.6e-3))
_DEAD_SAMPLES = 12

# The pools are kept as the share that is missing: a slow fibre's are nearly full, and would round away.
_RESERVE_LACK = _SPONTANEOUS / 220
_READY_LACK = _RESERVE_LACK + _SPONTANEOUS / 700
_RELEASE = tuple(_PEAK / (1 - _READY_LACK) / RESPONSE_RATE)
_SHUT_ODDS = tuple((_PEAK - _SPONTANEOUS) / _SPONTANEOUS)

GATE, READY_LACK, RESERVE_LACK, ABSOLUTE, RELATIVE, FIRED = range(6)


class Nerve:
    """One fibre of each type on each of ``count`` hair cells, a multiple of 16."""

    def __init__(self, count: int) -> None:
        groups = count // LANES
        self._state = table(3 * groups, FIRED + _DEAD_SAMPLES)
        start = np.stack([np.sqrt(_SPONTANEOUS / _PEAK), _READY_LACK, _RESERVE_LACK], axis=1)
        self._state[:, :ABSOLUTE] = np.tile(start, (groups, 1))[:, :, None]
        self._sample = 0
        # The published model settles for 50 ms at a potential a little above the hair cell's rest.
        self.rates(np.full((1000, count), _CALIBRATION_V, np.float32))

    def rates(self, drive_v: Floats) -> Floats:
        """Spikes/s of shape (samples, 3, count), from potentials (samples, count) at 20 kHz."""
        samples, groups = len(drive_v), len(self._state) // 3
        drive = np.ascontiguousarray(drive_v, np.float32).reshape(samples, groups, LANES)
        rates = np.empty((samples, 3 * groups, LANES), np.float32)
        _fire(self._state, self._sample, drive, rates)
        self._sample += samples
        return rates.reshape(samples, 3, groups * LANES)


@compiled
def _fire(state: Floats, first_sample: int, drive: Floats, rates: Floats) -> None:
    groups = drive.shape[1]
    for j in range(len(drive)):
        oldest = FIRED + (first_sample + j) % _DEAD_SAMPLES
        for group in range(groups):
            closing = exp((_CALIBRATION_V - load(drive, j, group)) * (1 / _SLOPE_V))
            for kind in range(3):
                row = 3 * group + kind
                gate = load(state, row, GATE)
                gate = gate + _GATE_STEP * (1.0 / sqrt(1.0 + _SHUT_ODDS[kind] * closing) - gate)
                ready, reserve = load(state, row, READY_LACK), load(state, row, RESERVE_LACK)
                released = _RELEASE[kind] * gate * gate * (1.0 - ready)
                moved = _TRANSFER * maximum(ready - reserve, 0.0)
                absolute, relative = load(state, row, ABSOLUTE), load(state, row, RELATIVE)
                fired, recovering = (1.0 - absolute - relative) * released, load(state, row, oldest)
                store(state, row, GATE, gate)
                store(state, row, READY_LACK, ready + (released - moved) * (1 / _READY_SIZE))
                store(state, row, RESERVE_LACK, reserve + (moved - _REFILL * reserve) * (1 / _RESERVE_SIZE))
                store(state, row, RELATIVE, relative + _RECOVERY_STEP * (recovering - relative))
                store(state, row, ABSOLUTE, absolute + (fired - recovering))
                store(state, row, oldest, fired)
                store(rates, j, kind * groups + group, fired * RESPONSE_RATE)
