"""The middle ear and the nonlinear transmission line, fast: sound in, velocities and pressure out.

``plain.py`` states the same equations simply. Here the line is cut into 16 blocks that advance side by side,
one in each lane. Time is in samples, velocity in knees, and displacement in knees per radian of the section.
"""

import math

import numpy as np

from stillear.dsp.core.arrays import Floats, Ints
from stillear.model import anatomy, poles
from stillear.model.anatomy import NODES, SECTIONS, STIMULUS_RATE
from stillear.model.ear import Ear
from stillear.model.lanes import (
    LANES,
    absolute,
    compiled,
    floor,
    gather_four,
    inlined,
    load,
    maximum,
    minimum,
    polynomial,
    scatter,
    spread,
    sqrt,
    store,
    table,
)
from stillear.model.poles import KNEE_M_PER_S, PASSIVE_POLE

LOOKAHEAD = 3  # output k needs the sound up to sample k + 3

# A row of the membrane's table: constants, state, Runge-Kutta sums, and the cubic through the delayed past.
PER_KNEE, REST, HALF_SLOPE, BEND_SQUARED, ANGLE, PER_ANGLE, DELAY_GAIN, NEWEST = range(8)
V, Y, STAGE_V, SUM_V, SUM_A, RESTORING, DELAY, CENTRE, CUBIC = range(8, 17)
# A row of the fluid's table. A sweep starts each block from zero; REACH times the true start mends that.
PIVOT, FORWARD_REACH, UPPER, BACKWARD_REACH, SWEPT = range(5)
# The values that pass between the blocks.
ENDS, FROM_BASE, FROM_APEX = range(3)

_GRID = np.linspace(0.033, 0.311, 200)
_DAMPING, _FEEDBACK, _DELAY_RAD = (
    tuple(np.polyfit(_GRID, values, degree))
    for values, degree in zip(poles.oscillator(_GRID), (3, 6, 4), strict=True)
)
# A force far below hearing, which keeps a silent line out of the slow denormal numbers.
_TRICKLE = 1e-18
_SLIDE = 8192  # steps between two rewinds of the history


class Cochlea:
    """A cochlea that hears a sound piece by piece. The pieces' lengths do not change the result.

    ``taps`` are the sections (1 to 1000) whose velocity is wanted. Fewer ``sections`` make a coarser line.
    The part that is tuned below ``lowest_hz`` is left out, which tones well above it never reach.
    """

    def __init__(
        self, ear: Ear, taps: Ints | None = None, sections: int = SECTIONS, lowest_hz: float = 0.0
    ) -> None:
        line = anatomy.Line(sections)
        kept = int(np.sum(line.omega[1:] >= 2 * np.pi * lowest_hz))
        rows = math.ceil(kept / LANES)

        def blocks(per_node: Floats, padding: float = 0.0) -> Floats:
            padded = np.pad(per_node[1 : kept + 1], (0, rows * LANES - kept), constant_values=padding)
            return padded.reshape(LANES, rows).T

        nodes = np.round(np.linspace(0, NODES[-1], sections + 1)).astype(int)
        rest, knee, slope, bend = poles.trajectory(ear.active_pole[nodes], ear.roughness[nodes])
        angle = line.omega / STIMULUS_RATE
        membrane = self._membrane = table(rows, CUBIC + 4)
        membrane[:, PER_KNEE] = blocks(KNEE_M_PER_S / knee)
        membrane[:, REST] = blocks(rest, PASSIVE_POLE)
        membrane[:, HALF_SLOPE] = blocks(slope / 2)
        membrane[:, BEND_SQUARED] = blocks(bend**2)
        membrane[:, ANGLE] = blocks(angle)
        membrane[:, PER_ANGLE] = blocks(1 / angle, 1.0)
        # The published model's interpolation has this mean gain, and its tuning depends on it.
        membrane[:, DELAY_GAIN] = blocks(1 + angle**2 / 15)
        membrane[:, DELAY] = blocks(poles.oscillator(rest)[2] / angle, poles.LONGEST_DELAY_RAD)

        # All delay lines slide along one array, each overwriting what its neighbour no longer needs.
        lengths = np.ceil(poles.LONGEST_DELAY_RAD * membrane[:, PER_ANGLE]) + 4
        membrane[:, NEWEST] = np.cumsum(lengths).reshape(rows, LANES)
        self._history = np.zeros(int(lengths.sum()) + 1 + _SLIDE, np.float32)
        self._slid = 0

        pivots = line.inverse_pivots()
        pivot, upper = blocks(pivots), blocks(pivots * line.upper)
        fluid = self._fluid = table(rows, SWEPT + 1)
        fluid[:, PIVOT], fluid[:, FORWARD_REACH] = pivot, np.cumprod(pivot, axis=0)
        fluid[:, UPPER], fluid[:, BACKWARD_REACH] = upper, np.cumprod(upper[::-1], axis=0)[::-1]
        self._carry = table(1, 3)

        # The stapes' flow is kept as the pressure that it drops over the middle ear's resistance.
        pascals = line.pressure_per_acceleration * KNEE_M_PER_S * STIMULUS_RATE
        self._constants = (
            line.coupling,
            pivots[0] * line.stapes_drive / (KNEE_M_PER_S * STIMULUS_RATE),
            pivots[0] * line.upper[0],
            line.upper[0],
            pascals * anatomy.MIDDLE_EAR_RESISTANCE / line.section_mass / STIMULUS_RATE,
            pascals,
        )
        self._flow = 0.0

        tapped = np.zeros(0) if taps is None else taps * sections / SECTIONS
        lane, row = np.divmod(np.clip(np.round(tapped).astype(int), 1, kept) - 1, rows)
        self._taps = np.ravel_multi_index((row, np.full_like(row, V), lane), membrane.shape).astype(np.uint32)
        self._filter = anatomy.middle_ear_filter()
        self._inward, self._outward = np.zeros(2), np.zeros(2)
        self._drive = np.zeros(1)
        self._started = False

    def hear(self, sound_pa: Floats) -> tuple[Floats, Floats]:
        """The next velocities (m/s, samples × taps) and ear-canal pressures (Pa), at 100 kHz.

        Output k is the state at the end of the sound's sample k. It comes ``LOOKAHEAD`` samples late.
        """
        if len(sound_pa):
            filtered = _middle_ear(*self._filter, np.array(sound_pa, float), self._inward)
            self._drive = np.concatenate([self._drive, anatomy.MIDDLE_EAR_GAIN * filtered])
        steps = max(len(self._drive) - LOOKAHEAD, 0)
        velocity, pressure = np.empty((steps, len(self._taps)), np.float32), np.empty(steps)
        for start in range(0, steps, _SLIDE):
            piece = slice(start, start + _SLIDE)
            self._advance(self._drive[start:], velocity[piece], pressure[piece])
        self._drive = self._drive[steps:]
        if steps and not self._started:  # the first step only reports the state of rest
            velocity, pressure, self._started = velocity[1:], pressure[1:], True
        return velocity, _middle_ear(*self._filter, pressure, self._outward)

    def _advance(self, drive: Floats, velocity: Floats, pressure: Floats) -> None:
        if self._slid + len(pressure) > _SLIDE:
            self._history[: -self._slid] = self._history[self._slid :]
            self._slid = 0
        self._flow = _integrate(
            self._membrane, self._fluid, self._carry, self._history, self._slid, self._flow,
            self._constants, drive, self._membrane.reshape(-1), self._taps, velocity, pressure,
        )  # fmt: skip
        self._slid += len(pressure)


@compiled
def _integrate(
    membrane: Floats,
    fluid: Floats,
    carry: Floats,
    history: Floats,
    slid: int,
    flow: float,
    constants: tuple[float, ...],
    drive: Floats,
    flat_membrane: Floats,
    taps: Ints,
    velocity: Floats,
    pressure: Floats,
) -> float:
    """One classical Runge-Kutta step a sample. Reports the state before each step; returns the flow."""
    coupling, stapes_pivot, stapes_upper, stapes_taper, flow_gain, pascals = constants
    for k in range(len(pressure)):
        for i in range(len(taps)):
            velocity[k, i] = flat_membrane[taps[i]] * np.float32(KNEE_M_PER_S)
        _recall(membrane, history, slid + k)
        halfway = (9 * (drive[k + 1] + drive[k + 2]) - drive[k] - drive[k + 3]) / 16
        flow_change = flow_sum = weight = 0.0
        for stage in range(4):
            time = (0.0, 0.5, 0.5, 1.0)[stage]
            force = (drive[k + 1], halfway, halfway, drive[k + 2])[stage]
            _sweep_membrane(membrane, fluid, carry, time, weight, coupling)
            source = stapes_pivot * (force - flow - time * flow_change)
            first = _sweep_back(fluid, carry, source)
            stapes = source + stapes_upper * first
            if stage == 0:
                pressure[k] = pascals * stapes
            weight = (1.0, 2.0, 2.0, 1.0)[stage]
            flow_change = flow_gain * (stapes - stapes_taper * first)
            flow_sum += weight * flow_change
        flow += flow_sum / 6
        _accept(membrane, fluid, carry)
    return flow


@inlined
def _recall(membrane: Floats, history: Floats, now: int) -> None:
    """Store the displacements, and fit a cubic to the four samples around mid-step's delayed time."""
    for row in range(len(membrane)):
        newest = load(membrane, row, NEWEST)
        scatter(history, now, newest, load(membrane, row, Y) * load(membrane, row, DELAY_GAIN))
        centre = floor(0.5 - load(membrane, row, DELAY))
        before, at, after, beyond = gather_four(history, now - 1, newest + centre)
        square = (before + after) * 0.5 - at
        cube = (beyond - before) * (1 / 6) + (at - after) * 0.5
        store(membrane, row, CENTRE, centre)
        store(membrane, row, CUBIC, cube)
        store(membrane, row, CUBIC + 1, square)
        store(membrane, row, CUBIC + 2, after - at - square - cube)
        store(membrane, row, CUBIC + 3, at)


@inlined
def _sweep_membrane(
    membrane: Floats, fluid: Floats, carry: Floats, time: float, weight: float, coupling: float
) -> None:
    """Add the last stage to the sums, go ``time`` into the step, and sweep the forces toward the apex."""
    from_apex, swept = load(carry, 0, FROM_APEX), spread(0.0)
    for row in range(len(membrane)):
        angle, last_v = load(membrane, row, ANGLE), load(membrane, row, STAGE_V)
        last_q = load(fluid, row, SWEPT) + from_apex * load(fluid, row, BACKWARD_REACH)
        last_a = last_q - load(membrane, row, RESTORING)
        store(membrane, row, SUM_V, load(membrane, row, SUM_V) + weight * last_v)
        store(membrane, row, SUM_A, load(membrane, row, SUM_A) + weight * last_a)
        v = load(membrane, row, V) + time * last_a
        y = load(membrane, row, Y) + time * angle * last_v

        w = absolute(v) * load(membrane, row, PER_KNEE) - 1.0
        rise = w + sqrt(w * w + load(membrane, row, BEND_SQUARED))
        pole = minimum(load(membrane, row, REST) + load(membrane, row, HALF_SLOPE) * rise, PASSIVE_POLE)
        delay = polynomial(_DELAY_RAD, pole) * load(membrane, row, PER_ANGLE)
        cubic = (
            load(membrane, row, CUBIC),
            load(membrane, row, CUBIC + 1),
            load(membrane, row, CUBIC + 2),
            load(membrane, row, CUBIC + 3),
        )
        past = polynomial(cubic, minimum(maximum(time - load(membrane, row, CENTRE) - delay, -1.5), 2.5))
        restoring = (
            angle * (polynomial(_DAMPING, pole) * v + y + polynomial(_FEEDBACK, pole) * past) + _TRICKLE
        )

        swept = (swept + coupling * restoring) * load(fluid, row, PIVOT)
        store(membrane, row, STAGE_V, v)
        store(membrane, row, RESTORING, restoring)
        store(membrane, row, DELAY, delay)
        store(fluid, row, SWEPT, swept)
    store(carry, 0, ENDS, swept)


@inlined
def _sweep_back(fluid: Floats, carry: Floats, source: float) -> float:
    """Join the blocks, sweep toward the base, and join them again. Returns the first section's q."""
    last = len(fluid) - 1
    passed = np.float32(source)
    for lane in range(LANES):
        carry[0, FROM_BASE, lane] = passed
        passed = carry[0, ENDS, lane] + passed * fluid[last, FORWARD_REACH, lane]
    from_base, swept = load(carry, 0, FROM_BASE), spread(0.0)
    for row in range(last, -1, -1):
        forward = load(fluid, row, SWEPT) + from_base * load(fluid, row, FORWARD_REACH)
        swept = forward + swept * load(fluid, row, UPPER)
        store(fluid, row, SWEPT, swept)
    passed = np.float32(0)
    for lane in range(LANES - 1, -1, -1):
        carry[0, FROM_APEX, lane] = passed
        passed = fluid[0, SWEPT, lane] + passed * fluid[0, BACKWARD_REACH, lane]
    return float(passed)


@inlined
def _accept(membrane: Floats, fluid: Floats, carry: Floats) -> None:
    from_apex = load(carry, 0, FROM_APEX)
    for row in range(len(membrane)):
        q = load(fluid, row, SWEPT) + from_apex * load(fluid, row, BACKWARD_REACH)
        sum_a = load(membrane, row, SUM_A) + q - load(membrane, row, RESTORING)
        sum_v = load(membrane, row, SUM_V) + load(membrane, row, STAGE_V)
        store(membrane, row, V, load(membrane, row, V) + sum_a * (1 / 6))
        store(membrane, row, Y, load(membrane, row, Y) + sum_v * load(membrane, row, ANGLE) * (1 / 6))
        store(membrane, row, SUM_A, spread(0.0))
        store(membrane, row, SUM_V, spread(0.0))


@compiled
def _middle_ear(numerator: Floats, denominator: Floats, samples: Floats, state: Floats) -> Floats:
    """Filters `samples` in place, and carries `state` on. SciPy's filter would take a second to import."""
    for k in range(len(samples)):
        given = samples[k]
        samples[k] = state[0] + numerator[0] * given
        state[0] = state[1] + numerator[1] * given - denominator[1] * samples[k]
        state[1] = numerator[2] * given - denominator[2] * samples[k]
    return samples
