"""Which levels of an exported series respond, and whether the series is orderly."""

from typing import Any, NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Band, Bools, Floats
from stillear.dsp.core.options import Species
from stillear.dsp.kinds.abr.likeness import Spectra, follows_sound, likeness, log_ratios
from stillear.dsp.kinds.abr.thresholds import reach

_CLEAR = np.log(100)
"""A log likelihood ratio that leaves little doubt."""


class Judged(NamedTuple):
    responds: Bools
    """By level, loudest first."""
    reached: int
    """How many levels lie at the threshold or above it."""
    threshold: dict[str, Any]
    doubts: list[str]
    """Why a person should look at the series."""


def judge_series(
    levels_db: Floats,
    traces: Floats,
    shapes: Floats,
    p_values: list[float | None],
    void: Bools,
    *,
    rate_hz: float,
    band_hz: Band,
    species: Species,
    alpha: float,
) -> Judged:
    """From filtered averages × the window's samples, loudest first, and their replicates' tests if any.

    `shapes` are the averages without interfering tones.
    In noise, an average's shape is independent of its size, so the two kinds of evidence add.
    A `void` level can give evidence against a response, but none for one.
    """
    from scipy.special import ndtri

    alike = likeness(Spectra(shapes, rate_hz, band_hz), levels_db, species)
    own = np.array([0.0 if p is None else log_ratios(np.array(-ndtri(p))) for p in p_values])
    ratios = np.where(void, np.minimum(alike + own, -1), alike + own)
    sizes, doubts = traces.std(axis=1), []
    copied = np.abs(np.diff(traces, axis=0)).max(axis=1) < 1e-6 * sizes[1:]
    if copied.any():
        ratios[1:][copied] = 0
        doubts.append(f"{_listed(levels_db[1:][copied])}: the same samples as the level above.")
    found = reach(ratios, alpha)
    count = found.likeliest if found else 0
    above = np.arange(len(ratios)) < count
    # Two averages are alike only if both respond, so a level also has the support of the next softer one.
    support = np.maximum(ratios, np.append(alike[1:], -np.inf) + np.minimum(own, 0))
    small = sizes < 0.5 * np.maximum.accumulate((sizes * (ratios > _CLEAR))[::-1])[::-1]
    responds = above & ~void & (support > _CLEAR * small)
    if (gaps := above & ~responds).any():
        doubts.append(f"{_listed(levels_db[gaps])}: no response shows, though softer levels have one.")
    if (strays := ~above & (ratios > _CLEAR)).any():
        doubts.append(f"{_listed(levels_db[strays])}: like a response, though louder levels show none.")
    if (shrunk := responds & small).any():
        doubts.append(f"{_listed(levels_db[shrunk])}: under half the size of a softer level's response.")
    if not count and sizes[0] > 1.8 * np.median(sizes[1:]):
        doubts.append(f"{_listed(levels_db[:1])}: larger than the rest, but no other level is like it.")
    if count and follows_sound(traces, Spectra(traces, rate_hz, band_hz), levels_db, species):
        doubts.append(
            "The waveform grows as fast as the sound and comes no earlier, as a stimulus artefact does."
        )
    threshold = {
        "threshold_db": float(levels_db[count - 1]) if found else None,
        "threshold_low_db": float(levels_db[found.most - 1]) if found and count < len(ratios) else None,
        "threshold_high_db": float(levels_db[found.fewest - 1]) if found else None,
    }
    return Judged(responds, count, threshold, doubts)


def _listed(levels_db: Floats) -> str:
    return f"{', '.join(f'{each:g}' for each in levels_db)} dB"
