"""A lab's own mapping between its DPOAE levels and the model's: the fit, and the file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec
import numpy as np
import tomli_w

from stillear.configs.settings import read_settings
from stillear.dsp.core.arrays import Floats, Ints
from stillear.dsp.errors import InputError
from stillear.model.human_levels import MODEL_NORMAL_DB, LevelMapping, at_frequency
from stillear.profiler.cochlea.emulator import model_level_db
from stillear.profiler.cochlea.inverse import knot_of
from stillear.profiler.cochlea.points import Point
from stillear.profiler.cochlea.population import KNOTS_HZ

LEAST_EARS = 5
# Up to here the emission changes so little with loss that an audiometer's error does no harm.
MOST_LOSS_DB = 15.0
_CLEAR_DB = 8.0
_IMAGINED_EARS = 3  # a small group's spreads are drawn toward the assumed ones by this many

MeasuredEar = tuple[Sequence[Point], Mapping[int, float]]
"""An ear's points and audiogram. An empty audiogram is normal hearing."""


class FittedMapping(msgspec.Struct, frozen=True):
    file: str
    mapping: LevelMapping
    fitted_hz: list[int]
    """The other frequencies of the mapping keep the assumed shape."""
    warnings: list[str]


def load_mapping(path: str | Path | None) -> LevelMapping:
    """The mapping in a TOML file; without one, the assumed mapping."""
    return LevelMapping() if path is None else read_settings(path, LevelMapping)


def mapping_toml(mapping: LevelMapping) -> str:
    return (
        "# DPOAE levels against the model's. Name this file as emission_mapping_file in the rig file.\n"
        "# The table normal_db_spl is at L1/L2 = 65/55 dB SPL, by f2 in Hz.\n"
    ) + tomli_w.dumps(msgspec.to_builtins(mapping, str_keys=True))


def fit_mapping(ears: Sequence[MeasuredEar], simulated: bool = False) -> tuple[LevelMapping, list[int]]:
    """The mapping under which these ears are typical, and the frequencies (Hz) that it was fitted at.

    Level = the frequency's normal + slope × the model's change + the ear's strength + scatter.
    """
    rows = np.array([(n, *row) for n, ear in enumerate(ears) for row in _comparisons(*ear)]).reshape(-1, 4)
    ear, knot = rows[:, :2].T.astype(int)
    fitted = [each for each in np.unique(knot) if len(set(ear[knot == each])) >= LEAST_EARS]
    if not fitted:
        raise InputError(
            f"No frequency has clear DPOAEs in {LEAST_EARS} or more ears with at most {MOST_LOSS_DB:g} dB of "
            f"loss (ears given: {len(ears)}). Give the sessions of more normal-hearing people, ideally 20."
        )
    kept = np.isin(knot, fitted)
    ear, knot = (np.unique(each[kept], return_inverse=True)[1] for each in (ear, knot))
    change_db, human_db = rows[kept, 2:].T
    n, assumed = int(ear.max()) + 1, LevelMapping()

    # The slope comes from growth with level within an ear and a frequency, which strength does not touch.
    pair = np.unique(ear * len(fitted) + knot, return_inverse=True)[1]
    x, y = (each - _means(pair, each)[pair] for each in (change_db, human_db))
    imagined = 100.0  # dB², about one growth function of the assumed slope
    slope = float(np.clip((x @ y + imagined * assumed.slope) / (x @ x + imagined), 0.3, 2))

    level_db = _means(pair, human_db - slope * change_db)
    first = np.unique(pair, return_index=True)[1]
    design = np.hstack([np.eye(n)[ear[first]], np.eye(len(fitted))[knot[first]]])
    effects, _, rank, _ = np.linalg.lstsq(design, level_db, rcond=None)
    strength_db, normal_db = effects[:n] - effects[:n].mean(), effects[n:] + effects[:n].mean()
    scatter = _pooled(np.sum((level_db - design @ effects) ** 2), len(first) - rank, assumed.scatter_db)
    between = max(np.sum(strength_db**2) - (n - 1) * scatter**2 * n / len(first), 0)
    spread = _pooled(between, n - 1, assumed.spread_db) * np.sqrt(1 + 1 / n)  # the mean is uncertain too

    # Frequencies that were not measured keep the assumed shape, and move with their neighbours.
    fitted_hz = KNOTS_HZ[fitted].tolist()
    shifts = dict(zip(fitted_hz, normal_db - at_frequency(assumed.normal_db_spl, fitted_hz), strict=True))
    all_hz = sorted({*assumed.normal_db_spl, *fitted_hz})
    levels = at_frequency(assumed.normal_db_spl, all_hz) + at_frequency(shifts, all_hz)
    try:
        return LevelMapping(
            normal_db_spl=dict(zip(all_hz, levels.round(1).tolist(), strict=True)),
            slope=round(slope, 2),
            spread_db=round(float(spread), 1),
            scatter_db=round(scatter, 1),
            ears=n,
            simulated=simulated,
        ), fitted_hz
    except ValueError as error:
        raise InputError(
            f"These DPOAEs give no plausible mapping ({str(error).partition('. ')[0]}). "
            "Check the microphone's calibration, and that all sessions are from one rig."
        ) from None


def _comparisons(points: Sequence[Point], audiogram: Mapping[int, float]) -> list[tuple[int, float, float]]:
    """For each point that can serve: its knot, the model's change from normal at 65/55, and its level."""
    hearing = {hz: min(max(db, 0.0), 100.0) for hz, db in audiogram.items()} or {1000: 0.0}
    rows = []
    for point in points:
        knot = knot_of(point.f2_hz)
        if knot is None or at_frequency(hearing, point.f2_hz) > MOST_LOSS_DB:
            continue
        model_db = model_level_db(at_frequency(hearing, KNOTS_HZ)[None], np.array([point.primaries]))[0]
        # Choosing by the measured level would keep only the strong ears. So the expected level chooses.
        if LevelMapping().to_human(model_db, point.f2_hz) > point.noise_db_spl + _CLEAR_DB:
            level_db = point.db_spl if point.detected else point.noise_db_spl
            rows.append((knot, float(model_db - at_frequency(MODEL_NORMAL_DB, point.f2_hz)), level_db))
    return rows


def _means(groups: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(groups, values) / np.bincount(groups))


def _pooled(squares: float | np.floating, freedom: int | np.integer, assumed_sd: float) -> float:
    return float(np.sqrt((squares + _IMAGINED_EARS * assumed_sd**2) / (freedom + _IMAGINED_EARS)))
