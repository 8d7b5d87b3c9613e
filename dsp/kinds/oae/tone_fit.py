"""A least-squares fit of two tones and their distortion products (Long et al. 2008).

It needs no whole periods, and follows a sweep as well as a steady tone.
"""

from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.kinds.oae.sounds import gate

TAPER = 0.2
"""The share of a window that each of its ramps takes. They keep the body's rumble out of the fit."""


class Fitted(NamedTuple):
    """Rms pressures in units of 20 µPa."""

    product: complex
    """At 2 f1 - f2, with its phase less 2 φ1 - φ2, so that no error of timing turns it."""
    primaries: Floats
    noise: float
    """The product's variance, from the frequencies beside it."""
    rest: Floats
    """The samples less the fit, windowed so that their Fourier transform is in the same unit."""


class ToneFit:
    """`elapsed` has, for each sample of the window, the cycles so far of a component of 1 Hz.

    A `periodic` window holds whole periods of everything, so it is not tapered, and gives the plain Fourier
    transform.
    """

    def __init__(
        self,
        f1_hz: float,
        f2_hz: float,
        elapsed: Floats,
        *,
        neighbours: int = 8,
        periodic: bool = False,
    ) -> None:
        count = len(elapsed)
        along = (np.arange(count) + 0.5) / count
        taper = np.ones(count) if periodic else gate(along, 1.0, TAPER)
        frequencies = f1_hz + (f2_hz - f1_hz) * np.array([-1, 0, 1, 2, -2])
        # The outer two are fitted only to be rid of them, and cannot be where they would fold over.
        cycles = np.outer(elapsed - elapsed[0], frequencies)
        clear = (cycles[-1] > 2) & (cycles[-1] < 0.49 * count)
        clear[:3] = True
        turns = np.exp(-2j * np.pi * cycles[:, clear])
        self._shapes = np.ascontiguousarray(turns).view(np.float64)
        if not periodic:
            self._shapes = np.column_stack([self._shapes, np.ones(count), along - 0.5])
        weighted = self._shapes.T * taper
        self._solve = np.linalg.solve(weighted @ self._shapes, weighted)
        self._window = taper * np.sqrt(2) / (taper.sum() * REFERENCE_PA)
        # A taper smears the fit's hole over the nearest bins.
        steps = np.arange(1, neighbours + 1) * (1.0 if periodic else 1 / (1 - TAPER)) + (not periodic) / 2
        beside = turns[:, :1] * np.exp(-2j * np.pi * np.outer(along, np.concatenate([-steps, steps])))
        self._beside = np.ascontiguousarray(beside).view(np.float64)
        self.freedom = 2 * neighbours

    def __call__(self, pressure_pa: Floats) -> Fitted:
        amounts = self._solve @ pressure_pa
        rest = (pressure_pa - self._shapes @ amounts) * self._window
        beside = rest @ self._beside
        phasors: Complexes = amounts[:6].view(np.complex128) / (np.sqrt(2) * REFERENCE_PA)
        turn = np.exp(-1j * (2 * np.angle(phasors[1]) - np.angle(phasors[2])))
        noise = float(beside @ beside) / self.freedom
        return Fitted(complex(phasors[0] * turn), np.abs(phasors[1:]), noise, rest)
