"""The network that turns a DP-gram into hair-cell loss (Keshishzadeh 2021, 4.3.2 and chapter 5).

Its hidden layers are the published ones. Its input is a grid of f2 and L2 in which any cell may be empty or
an upper bound, and an audiogram. Its output is the loss at ``KNOTS_HZ``: the median and a 95% interval.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.kinds.oae.sounds import usual_l1_db
from stillear.model.ear import most_loss_db
from stillear.model.human_levels import LevelMapping
from stillear.profiler.cochlea.emulator import model_level_db
from stillear.profiler.cochlea.network import Network, shipped_network
from stillear.profiler.cochlea.points import Point
from stillear.profiler.cochlea.population import KNOTS_HZ

GRID_HZ = KNOTS_HZ[2:]
GRID_L2_DB = np.array([22, 31, 40, 52, 65])
GRID_PRIMARIES = np.array([(hz / 1.2, hz, usual_l1_db(l2), l2) for hz in GRID_HZ for l2 in GRID_L2_DB])
QUANTILES = (0.5, 0.025, 0.975)
DB_PER_UNIT = 10.0
MOST_SPREAD_DB, MOST_SCATTER_DB = 12.0, 7.0
# Many ears lie exactly at no loss or at the limit, where a bound that is off by a hair would miss them all.
_MARGIN_DB = 0.5
_FLAT_LOSSES = np.repeat(np.arange(0.0, 36, 2)[:, None], len(KNOTS_HZ), axis=1)


class Evidence(NamedTuple):
    """What is known of n ears, in the model's decibels. NaN is not measured."""

    change_db: Floats
    """(n, cells): each emission, or its upper bound, less the normal ear's."""
    sd_db: Floats
    """(n, cells): the emission's standard error; NaN for a bound."""
    audiogram_db: Floats
    """(n, knots)"""
    spread_db: Floats
    scatter_db: Floats

    def inputs(self) -> Floats:
        measured, detected = np.isfinite(self.change_db), np.isfinite(self.sd_db)
        columns = [
            np.nan_to_num(np.clip(self.change_db, -60, 25) / 12),
            np.nan_to_num(np.tanh(self.change_db / 8)),  # the first 15 dB of loss change an emission little
            np.where(measured & detected, 1 / (1 + self.sd_db / 4), 0),
            measured & ~detected,
            np.nan_to_num(np.clip(self.audiogram_db, -10, 50) / 15 - 1),
            np.isfinite(self.audiogram_db) / 2,
            np.minimum(self.spread_db, MOST_SPREAD_DB) / 3 - 1.5,
            np.minimum(self.scatter_db, MOST_SCATTER_DB) / 2 - 1,
        ]
        return np.column_stack(columns).astype(np.float32)


def loss_quantiles(evidence: Evidence, network: Network | None = None) -> Floats:
    """The median, lower and upper bound of each ear's loss in dB, of shape (3, n, knots)."""
    output = DB_PER_UNIT * (network or shipped_network("inverse"))(evidence.inputs())
    median, low, high = np.split(output, len(QUANTILES), axis=1)
    low, high = np.minimum(low, median) - _MARGIN_DB, np.maximum(high, median) + _MARGIN_DB
    return np.asarray(np.clip([median, low, high], 0, most_loss_db(KNOTS_HZ)))


def knot_of(frequency_hz: float) -> int | None:
    """The index of the knot that stands for a frequency, if one is within a third of an octave."""
    octaves = np.abs(np.log2(KNOTS_HZ / frequency_hz))
    return int(octaves.argmin()) if octaves.min() < 1 / 3 else None


def gather(points: Sequence[Point], audiogram: Mapping[int, float], mapping: LevelMapping) -> Evidence:
    """One ear's evidence, from one or more usable points."""
    cells, levels_db = _onto_grid(points, mapping)
    sds_db = np.array([point.sd_db for point in points]) / mapping.slope
    detected = np.array([point.detected for point in points])
    level_db, sd_db = np.full((2, len(GRID_PRIMARIES)), np.nan)
    for cell in np.unique(cells):
        found, bounds = (cells == cell) & detected, (cells == cell) & ~detected
        if found.sum() >= bounds.sum():
            variances = np.maximum(sds_db[found], 0.01) ** 2
            level_db[cell] = np.average(levels_db[found], weights=1 / (variances + 1))
            sd_db[cell] = np.sum(1 / variances) ** -0.5
        else:
            level_db[cell] = np.median(levels_db[bounds])

    hearing_db = np.full(len(KNOTS_HZ), np.nan)
    for knot in range(len(KNOTS_HZ)):
        if near := [db for hz, db in audiogram.items() if knot_of(hz) == knot]:
            hearing_db[knot] = np.mean(near)
    spread_db, scatter_db = np.array([[mapping.spread_db], [mapping.scatter_db]]) / mapping.slope
    return Evidence((level_db - normal_grid_db())[None], sd_db[None], hearing_db[None], spread_db, scatter_db)


def normal_grid_db(emulator: Network | None = None) -> Floats:
    """The normal model ear's level in each cell."""
    return model_level_db(np.zeros((len(GRID_PRIMARIES), len(KNOTS_HZ))), GRID_PRIMARIES, emulator)


def _onto_grid(points: Sequence[Point], mapping: LevelMapping) -> tuple[Floats, Floats]:
    """Each point's nearest cell, and its level there: that of the flat loss which gives its own level."""
    primaries = np.array([point.primaries for point in points])
    rows = np.abs(np.log(primaries[:, 1:2] / GRID_HZ)).argmin(axis=1)
    cells = rows * len(GRID_L2_DB) + np.abs(primaries[:, 3:] - GRID_L2_DB).argmin(axis=1)
    both = np.concatenate([primaries, GRID_PRIMARIES[cells]])
    curves = model_level_db(np.tile(_FLAT_LOSSES, (len(both), 1)), np.repeat(both, len(_FLAT_LOSSES), axis=0))
    as_played, in_cell = curves.reshape(2, len(points), -1)[:, :, ::-1]
    levels_db = mapping.to_model([point.db_spl for point in points], primaries[:, 1])
    shifts_db = [
        np.interp(level, np.maximum.accumulate(own), cell - own)
        for level, own, cell in zip(levels_db, as_played, in_cell, strict=True)
    ]
    return cells, levels_db + shifts_db
