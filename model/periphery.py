"""The whole chain, streaming: sound in, nerve rates, waves and ear-canal pressure out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.model import cochlea, hair_cells
from stillear.model.anatomy import CELL_SECTIONS
from stillear.model.brainstem import Brainstem
from stillear.model.ear import Ear
from stillear.model.fibres import PROFILES, checked_counts
from stillear.model.lanes import LANES
from stillear.model.nerve import Nerve
from stillear.model.sound import checked_sound, pieces

LOOKAHEAD = cochlea.LOOKAHEAD + hair_cells.LOOKAHEAD
CELLS = len(CELL_SECTIONS)
# The kernels work on whole groups of lanes, so the last cell is repeated; its copies are never counted.
TAPS = np.pad(CELL_SECTIONS, (0, math.ceil(CELLS / LANES) * LANES - CELLS), mode="edge")


class Output(NamedTuple):
    emission_pa: Floats  # (samples,) at 100 kHz: ear-canal pressure, with the stimulus
    population_rate: Floats  # (samples, 3) at 20 kHz: spikes/s of one fibre of each type per cell, summed
    waves_v: Floats  # (samples, 3) at 20 kHz: I, III and V, with their baseline and no conduction delay


class Periphery:
    """An ear and its fibres, which hear a sound of any length piece by piece in constant memory."""

    def __init__(self, ear: Ear, counts: ArrayLike = PROFILES["N"]) -> None:
        self._counts = checked_counts(counts).T.astype(np.float32, order="C")
        self._cochlea = cochlea.Cochlea(ear, TAPS)
        self._hair_cells = hair_cells.HairCells(len(TAPS))
        self._nerve = Nerve(len(TAPS))
        self._brainstem = Brainstem()

    def hear(self, sound_pa: ArrayLike) -> Output:
        """The output that this next piece of sound (100 kHz) completes; it lags by ``LOOKAHEAD`` at most."""
        pressures, populations, totals = [], [], []
        for piece in pieces(checked_sound(sound_pa)):
            velocity, pressure = self._cochlea.hear(piece)
            rates = self._nerve.rates(self._hair_cells.synaptic_drive(velocity))[:, :, :CELLS]
            pressures.append(pressure)
            populations.append(rates.sum(axis=2))
            totals.append((rates * self._counts).sum(axis=2).sum(axis=1, dtype=float))
        waves = self._brainstem.waves(np.concatenate(totals))
        return Output(np.concatenate(pressures), np.concatenate(populations), waves)
