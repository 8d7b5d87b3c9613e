"""How much gain a section loses as its pole rises, and the reverse.

The table ships as ``gain.npz``. ``python -m stillear.model.gain`` makes it again.
"""

from functools import cache
from pathlib import Path

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.model import anatomy
from stillear.model.anatomy import NODES, STIMULUS_RATE
from stillear.model.poles import LEAST_POLE, MOST_POLE, NORMAL_POLE, oscillator

_TABLE = Path(__file__).with_name("gain.npz")
# Close enough that straight lines between them are right to 0.01 dB.
_LOG_POLES = np.linspace(np.log(LEAST_POLE), np.log(MOST_POLE), 48)
_STEP = _LOG_POLES[1] - _LOG_POLES[0]


def gain_loss_db(active_pole: Floats) -> Floats:
    """Each section's loss of peak gain against a normal ear's, for poles of shape (1001,)."""
    return _drop_db(active_pole) - _drop_db(NORMAL_POLE)


def pole_for_loss(loss_db: Floats) -> Floats:
    """The smallest allowed pole that loses this much gain, or else the largest; shape (1001,)."""
    table = np.maximum.accumulate(_table(), axis=1)
    wanted = loss_db + _drop_db(NORMAL_POLE)
    left = np.clip((table < wanted[:, None]).sum(axis=1) - 1, 0, len(_LOG_POLES) - 2)
    low, high = table[NODES, left], table[NODES, left + 1]
    position = left + (wanted - low) / np.maximum(high - low, 1e-9)
    log_pole = np.interp(position, np.arange(len(_LOG_POLES)), _LOG_POLES)
    return np.asarray(np.clip(np.exp(log_pole), LEAST_POLE, MOST_POLE))


def peak_gain_db(pole: float) -> Floats:
    """Each node's peak velocity per pascal over frequency, in a linear cochlea that has only this pole."""
    line = anatomy.Line()
    s = 2j * np.pi * np.geomspace(15, 25_000, 2400)
    angle = s.imag / STIMULUS_RATE
    damping, feedback, delay = oscillator(np.array(pole))
    omega = line.omega[:, None]
    interpolation_gain = 1 + angle**2 / 15 - 3 * angle**4 / 112
    stiffness = 1 + feedback * interpolation_gain * np.exp(-s * delay / omega)
    impedance = s + damping * omega + omega**2 * stiffness / s

    # From the apex, each node's acceleration as a share of the one before it.
    diagonal = line.diagonal[:, None] - line.coupling * (1 - s / impedance)
    share = np.zeros((len(NODES) + 1, len(s)), complex)
    for n in NODES[:0:-1]:
        share[n] = 1 / (diagonal[n] - line.upper[n] * share[n + 1])

    numerator, denominator = anatomy.middle_ear_filter()
    z = np.exp(1j * angle)
    drive = anatomy.MIDDLE_EAR_GAIN * np.polyval(numerator, z) / np.polyval(denominator, z)
    cochlea = s * line.section_mass / (1 - line.upper[0] * share[1])
    middle_ear = anatomy.MIDDLE_EAR_RESISTANCE + s * anatomy.MIDDLE_EAR_MASS
    share[0] = drive * cochlea / (cochlea + middle_ear) / line.pressure_per_acceleration
    velocity = np.cumprod(np.abs(share[:-1]), axis=0) / np.abs(impedance)
    return np.asarray(20 * np.log10(velocity.max(axis=1)))


def _drop_db(pole: Floats) -> Floats:
    position = (np.log(pole) - _LOG_POLES[0]) / _STEP
    left = np.clip(position.astype(int), 0, len(_LOG_POLES) - 2)
    low, high = _table()[NODES, left], _table()[NODES, left + 1]
    return np.asarray(low + (position - left) * (high - low))


@cache
def _table() -> Floats:
    """The drop in gain from the smallest pole, in dB, of shape (1001, poles)."""
    with np.load(_TABLE) as stored:
        return np.asarray(np.cumsum(stored["steps_millidb"], axis=1) / 1000)


def _write_table() -> None:
    gain = np.stack([peak_gain_db(pole) for pole in np.exp(_LOG_POLES)], axis=1)
    gain[0] = gain[1]  # the stapes has no membrane
    drop = np.round(1000 * (gain[:, :1] - gain))
    np.savez_compressed(_TABLE, steps_millidb=np.diff(drop, axis=1, prepend=0).astype(np.int16))


if __name__ == "__main__":
    _write_table()
