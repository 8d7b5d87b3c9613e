"""The model's equations as plain double-precision loops: the oracle for the fast model, and its baseline.

Nothing in the product calls this. It keeps every sample of every section, so it suits short sounds only.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from stillear.dsp.core.arrays import Floats
from stillear.model import anatomy, poles
from stillear.model.anatomy import CELL_SECTIONS, MIDDLE_EAR_RESISTANCE
from stillear.model.ear import Ear
from stillear.model.hair_cells import LOW_PASS, REST_V
from stillear.model.lanes import compiled, inlined
from stillear.model.poles import DOUBLE_POLE_CONSTANT, PASSIVE_POLE

STEP_S, NERVE_STEP_S = 1 / anatomy.STIMULUS_RATE, 1 / anatomy.RESPONSE_RATE

_LINE = anatomy.Line()
_OMEGA, _UPPER, _PIVOT = _LINE.omega, _LINE.upper, _LINE.inverse_pivots()
_COUPLING, _STAPES_DRIVE = _LINE.coupling, _LINE.stapes_drive
_PASCALS, _SECTION_MASS = _LINE.pressure_per_acceleration, _LINE.section_mass


class Stages(NamedTuple):
    emission_pa: Floats  # (samples,)
    velocity: Floats  # (samples, 1001), m/s
    potential: Floats  # (samples, 401), V
    rates: Floats  # (samples / 5, 3, 401), spikes/s


def run_plain(stimulus_pa: Floats, ear: Ear) -> Stages:
    """Every stage up to the nerve, for a sound at 100 kHz."""
    middle_ear = anatomy.middle_ear_filter()
    force = anatomy.MIDDLE_EAR_GAIN * lfilter(*middle_ear, np.pad(stimulus_pa, (0, 3)))
    velocity, pressure = _cochlea(force[None], poles.trajectory(ear.active_pole, ear.roughness))
    potential = _hair_cells(velocity[:, CELL_SECTIONS])
    drive = _low_pass(potential)
    rates = [_fibres(drive, *kind) for kind in ((68.5, 3000.0), (10.0, 1000.0), (1.0, 800.0))]
    return Stages(lfilter(*middle_ear, pressure), velocity, potential, np.stack(rates, axis=1))


@compiled
def _cochlea(force: Floats, trajectory: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    """Classical Runge-Kutta, one step a sample. The state's rows are displacement and velocity."""
    samples, nodes = force.shape[1] - 3, len(_OMEGA)
    history = np.zeros((nodes, samples + 2))
    velocity, pressure = np.empty((samples, nodes)), np.empty(samples)
    state, trial, slopes = np.zeros((2, nodes)), np.zeros((2, nodes)), np.zeros((4, 2, nodes))
    for k in range(samples + 1):
        for stage, part in enumerate((0.0, 0.5, 0.5, 1.0)):
            for i in range(2):
                for n in range(nodes):
                    trial[i, n] = state[i, n] + part * STEP_S * slopes[stage - 1, i, n]
            stapes_pa = _derivatives(k + part, trial, force, history, trajectory, slopes[stage])
            if stage == 0 and k > 0:
                pressure[k - 1] = stapes_pa
                for n in range(nodes):
                    velocity[k - 1, n] = state[1, n] if n else 0.0
        for n in range(nodes):
            for i in range(2):
                mean = (slopes[0, i, n] + 2 * slopes[1, i, n] + 2 * slopes[2, i, n] + slopes[3, i, n]) / 6
                state[i, n] += STEP_S * mean
            history[n, k + 1] = state[0, n]
    return velocity, pressure


@compiled
def _derivatives(
    time: float, state: Floats, force: Floats, history: Floats, trajectory: tuple[Floats, ...], out: Floats
) -> float:
    """Write the state's rate of change; return the pressure at the stapes, whose velocity is its flow."""
    rest, knee, slope, bend = trajectory
    q, g = np.empty(len(_OMEGA)), np.empty(len(_OMEGA))
    q[0] = _PIVOT[0] * _STAPES_DRIVE * (_between(force, 0, time) - MIDDLE_EAR_RESISTANCE * state[1, 0])
    for n in range(1, len(_OMEGA)):
        y, v, omega = state[0, n], state[1, n], _OMEGA[n]
        w = abs(v) / knee[n] - 1
        pole = min(PASSIVE_POLE, rest[n] + slope[n] / 2 * (w + math.sqrt(w**2 + bend[n] ** 2)))
        a = (pole + math.sqrt(pole**2 + DOUBLE_POLE_CONSTANT * (1 - pole**2))) / DOUBLE_POLE_CONSTANT
        damping = 2 * (pole - a)
        feedback = 2 * a * math.sqrt(1 - damping**2 / 4) * math.exp(-pole / a)
        delayed = _between(history, n, time - 1 / (a * omega * STEP_S)) * (1 + (omega * STEP_S) ** 2 / 15)
        g[n] = damping * omega * v + omega**2 * (y + feedback * delayed)
        q[n] = _PIVOT[n] * (_COUPLING * g[n] + q[n - 1])
    for n in range(len(_OMEGA) - 2, -1, -1):
        q[n] += _PIVOT[n] * _UPPER[n] * q[n + 1]
    for n in range(1, len(_OMEGA)):
        out[0, n], out[1, n] = state[1, n], q[n] - g[n]
    out[1, 0] = _PASCALS * (q[0] - _UPPER[0] * q[1]) / _SECTION_MASS
    return float(_PASCALS * q[0])


@inlined
def _between(samples: Floats, row: int, time: float) -> float:
    """The Lagrange cubic through a row's four nearest samples; zero outside the record."""
    j = math.floor(time)
    f = time - j
    weights = (
        -f * (f - 1) * (f - 2) / 6,
        (f + 1) * (f - 1) * (f - 2) / 2,
        -(f + 1) * f * (f - 2) / 2,
        (f + 1) * f * (f - 1) / 6,
    )
    total = 0.0
    for i in range(4):
        if 0 <= j - 1 + i < samples.shape[1]:
            total += weights[i] * samples[row, j - 1 + i]
    return total


@inlined
def _transducer_opening(deflection_m: float) -> float:
    shift = min(20e-9 - deflection_m, 5e-6)
    return 1 / (1 + math.exp(shift / 48e-9) * (1 + math.exp(shift / 16e-9)))


@inlined
def _potassium_opening(volts: float) -> float:
    return 1 / (1 + math.exp(-(volts + 31e-3) / 10.5e-3))


@compiled
def _hair_cells(velocity: Floats) -> Floats:
    potential = np.empty(velocity.shape)
    for cell in range(velocity.shape[1]):
        v, transducer = REST_V, _transducer_opening(0.0)
        fast = slow = _potassium_opening(v)
        for k in range(len(velocity)):
            target = _transducer_opening(0.118 * velocity[k, cell])
            transducer += (1 - math.exp(-STEP_S / 50e-6)) * (target - transducer)
            target = _potassium_opening(v)
            fast += (1 - math.exp(-STEP_S / 0.3e-3)) * (target - fast)
            slow += (1 - math.exp(-STEP_S / 8e-3)) * (target - slow)
            current = 30e-9 * transducer * (v - 90e-3) + 230e-9 * (fast * (v + 71e-3) + slow * (v + 78e-3))
            v -= STEP_S * current / 12.5e-12
            potential[k, cell] = v
    return potential


@compiled
def _low_pass(potential: Floats) -> Floats:
    drive = np.zeros((len(potential) // 5, potential.shape[1]))
    for j in range(len(drive)):
        for i in range(len(LOW_PASS)):
            k = min(5 * j + i - 15, len(potential) - 1)
            for cell in range(potential.shape[1]):
                drive[j, cell] += LOW_PASS[i] * (potential[k, cell] if k >= 0 else REST_V)
    return drive


@compiled
def _fibres(drive: Floats, spontaneous: float, peak: float) -> Floats:
    rates = np.empty(drive.shape)
    half_v = -57.03e-3 + 1.5e-3 * math.log((peak - spontaneous) / spontaneous)
    resting_reserve = 60 * (1 - spontaneous / 220)
    resting_ready = 14 * (resting_reserve / 60 - spontaneous / 700)
    for cell in range(drive.shape[1]):
        gate, ready, reserve = math.sqrt(spontaneous / peak), resting_ready, resting_reserve
        absolute = relative = 0.0
        past = np.zeros(12)
        for j in range(-1000, len(drive)):
            if j >= 0:
                target = 1 / math.sqrt(1 + math.exp(-(drive[j, cell] - half_v) / 1.5e-3))
                gate += (1 - math.exp(-NERVE_STEP_S / 0.2e-3)) * (target - gate)
            released = NERVE_STEP_S * peak / resting_ready * gate**2 * ready
            moved = NERVE_STEP_S * 700 * max(reserve / 60 - ready / 14, 0.0)
            ready += moved - released
            reserve += NERVE_STEP_S * 220 * (1 - reserve / 60) - moved
            fired = (1 - absolute - relative) * released
            relative += (1 - math.exp(-NERVE_STEP_S / 0.6e-3)) * (past[j % 12] - relative)
            absolute += fired - past[j % 12]
            past[j % 12] = fired
            if j >= 0:
                rates[j, cell] = fired / NERVE_STEP_S
    return rates
